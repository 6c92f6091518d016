"""What a policy is paid on a lapse: a value by the nonforfeiture law, or from the product's own table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import Cohort, Column, Floats, Leg, Truths
from kernels.lanes import WIDTH
from kernels.projection import SurrenderValues
from kernels.repeats import distinct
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
    unit_premium: Column  # the adjusted premium for a sum assured of 1
    figures: dict[str, Column]

    def by_anniversary(self, cover: Cover, years: int) -> Floats:
        """By state, anniversary and policy."""
        values: Floats = (
            np.maximum(yearly_values(self.cohort, self._unit_legs(cover), years), 0.0) * cover.sum_assured
        )
        return values

    def on_lapses(self, cover: Cover, monthly: Truths, lapsing_states: int) -> SurrenderValues:
        """In the states of this truth table. Lapses come before whatever falls due at an anniversary."""
        # In the year in which the last life must die, the value runs to that of one who must die in the next.
        until = functools.reduce(np.maximum, [life.valued_until + 1 for life in self.cohort.lives])
        until = np.maximum(until, lifetime(self.cohort))
        issued = self.cohort.at_issue()
        issued = replace(issued, lives=tuple(life._replace(valued_until=until) for life in issued.lives))
        years = int(np.ceil(np.max(np.minimum(cover.end, np.inf if _is_endless(cover) else until)))) + 1
        kinds = distinct(issued, self._unit_legs(cover))
        room = -(-years // WIDTH) * WIDTH  # in whole lanes, the values need no copying
        states = [state for state in range(issued.states) if lapsing_states >> state & 1]
        values = yearly_values(kinds.cohort, kinds.legs, room, states)
        if some(monthly):
            _set_final_values(values, states, kinds.cohort, kinds.legs, kinds.of_examples(cover.end))
        by_kind = np.ascontiguousarray(values.transpose(2, 0, 1))
        first = kinds.for_all(np.arange(float(len(by_kind))) * by_kind[0].size)
        return SurrenderValues(by_kind.reshape(-1), first, years - 1, cover.sum_assured, cover.end, room)

    def _unit_legs(self, cover: Cover) -> list[Leg]:
        benefits = [flow.leg.times(cover.share_of_sum(flow)) for flow in cover.benefits]
        return [*benefits, cover.premiums_due.leg.times(-self.unit_premium)]


def _set_final_values(
    values: Floats, states: list[int], cohort: Cohort, legs: Sequence[Leg], end: Column
) -> None:
    """The value at the end of a last part year stands in the place of the next anniversary's."""
    end = np.where(end < values.shape[1] - 1, end, 0.0) + np.zeros(cohort.size)
    policies, maturities = np.flatnonzero(end > np.floor(end)), [leg for leg in legs if leg.maturity]
    for place, state in enumerate(states if maturities and len(policies) else ()):
        final = present_values(replace(cohort.starting_in(state), duration=end), maturities)[1].sum(axis=0)
        values[place, np.ceil(end[policies]).astype(int), policies] = final[policies]


@dataclass(frozen=True)
class ByTable:
    """The sum assured times the table's figure, linear between anniversaries."""

    rows: TableRows
    lifetime: Column
    figures: dict[str, Column]

    def by_anniversary(self, cover: Cover, years: int) -> Floats:
        """NaN where the table has no figure. Its first axis is for all states alike."""
        values: Floats = np.multiply(self.rows.at(np.arange(years)[:, None]), cover.sum_assured)
        return values[None]

    def on_lapses(self, cover: Cover, since: Column, monthly: Truths, needed: Truths) -> SurrenderValues:
        end = np.ceil(np.minimum(cover.end, np.inf if _is_endless(cover) else self.lifetime))
        between = np.asarray(monthly, float)  # a lapse between anniversaries needs the values at both
        self.rows.require(np.floor(since) + 1 - between, end - 1 + between, needed)
        table = self.rows.for_kernels
        return SurrenderValues(table.figures, table.first, table.last_year, cover.sum_assured)


Surrender = ByLaw | ByTable


def by_table(policies: Policies, name: str, cohort: Cohort, cover: Cover, in_force: Truths) -> ByTable:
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
