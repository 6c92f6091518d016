"""What a policy is paid on a lapse: a value by the nonforfeiture law, or from the product's own table."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import Cohort, Column, Floats, Leg, Paid
from kernels.projection import SurrenderValues
from kernels.values import present_values, yearly_values
from valuation.binding.cohorts import lifetime
from valuation.binding.cover import Cover
from valuation.binding.policies import Policies
from valuation.binding.truths import some
from valuation.binding.year_tables import TableRows


@dataclass(frozen=True)
class ByLaw:
    """The benefits less the adjusted premiums, on the law's own basis, and never below 0."""

    cohort: Cohort
    adjusted_premium: Column
    figures: dict[str, Column]

    def by_anniversary(self, cover: Cover, years: int) -> Floats:
        """By state, anniversary and policy."""
        values = yearly_values(replace(self.cohort, duration=0.0), self._legs(cover), years)
        return np.maximum(values, 0.0, out=values)

    def on_lapses(self, cover: Cover, since: Column, monthly: Column, needed: Column) -> SurrenderValues:
        """Lapses come before whatever falls due at an anniversary."""
        # In the year in which the last life must die, the value runs to that of one who must die in the next.
        until = functools.reduce(np.maximum, [life.valued_until + 1 for life in self.cohort.lives])
        until = np.maximum(until, lifetime(self.cohort))
        lives = tuple(life._replace(valued_until=until) for life in self.cohort.lives)
        cohort = replace(self.cohort, lives=lives, duration=since, paid=Paid.NOTHING)
        years = int(np.ceil(np.max(np.minimum(cover.end, np.inf if _is_endless(cover) else until)))) + 1
        values = yearly_values(cohort, self._legs(cover), years)
        part_year = np.flatnonzero(np.broadcast_to(monthly & (cover.end > np.floor(cover.end)), cohort.size))
        if len(part_year):
            self._set_final_values(values, cover, part_year)
        # The policies of one anniversary may be followed by unused lanes, which the strides step over.
        state_stride, year_stride, _ = (stride // values.itemsize for stride in values.strides)
        flat = np.lib.stride_tricks.as_strided(
            values,
            ((len(values) - 1) * state_stride + (years - 1) * year_stride + cohort.size,),
            (values.itemsize,),
        )
        policy = np.arange(float(cohort.size))
        return SurrenderValues(flat, policy, state_stride, year_stride, years - 1, end=cover.end)

    def _set_final_values(self, values: Floats, cover: Cover, policies: Column) -> None:
        """The value at the end of a last part year stands in the place of the next anniversary's."""
        end = np.where(np.isfinite(cover.end), cover.end, 0.0) + np.zeros(self.cohort.size)
        policies = policies[np.ceil(end[policies]) < values.shape[1]]
        maturities = [flow.scaled() for flow in cover.benefits if flow.leg.maturity]
        for state in range(len(values) if maturities else 0):
            then = replace(self.cohort.starting_in(state), duration=end)
            final = present_values(then, maturities)[1].sum(axis=0)
            values[state, np.ceil(end[policies]).astype(int), policies] = final[policies]

    def _legs(self, cover: Cover) -> list[Leg]:
        return [
            *(flow.scaled() for flow in cover.benefits),
            cover.premiums_due.leg.times(-self.adjusted_premium),
        ]


@dataclass(frozen=True)
class ByTable:
    """The sum assured times the table's figure, linear between anniversaries."""

    rows: TableRows
    lifetime: Column
    figures: dict[str, Column]

    def by_anniversary(self, cover: Cover, years: int) -> Floats:
        """NaN where the table has no figure. Its first axis is for all states alike."""
        values: Floats = self.rows.at(np.arange(years)[:, None]) * cover.sum_assured
        return values[None]

    def on_lapses(self, cover: Cover, since: Column, monthly: Column, needed: Column) -> SurrenderValues:
        end = np.ceil(np.minimum(cover.end, np.inf if _is_endless(cover) else self.lifetime))
        between = np.asarray(monthly, float)  # a lapse between anniversaries needs the values at both
        self.rows.require(np.floor(since) + 1 - between, end - 1 + between, needed)
        table = self.rows.for_kernels
        return SurrenderValues(table.figures, table.first, 0, 1, table.last_year, cover.sum_assured)


Surrender = ByLaw | ByTable


def by_table(policies: Policies, name: str, cohort: Cohort, cover: Cover, in_force: Column) -> ByTable:
    rows = TableRows(policies, name, cover.end, zero_at_issue=True)
    last, following = np.floor(cohort.duration), np.ceil(cohort.duration)
    if some(in_force):
        rows.require(last, following, in_force)
        policies.settle()
    share = rows.at(last) + (cohort.duration - last) * (rows.at(following) - rows.at(last))
    return ByTable(
        rows, lifetime(cohort), {"surrender_value": np.where(in_force, share * cover.sum_assured, 0.0)}
    )


def _is_endless(cover: Cover) -> bool:
    return any(flow.status.outlives_everyone for flow in cover.benefits)
