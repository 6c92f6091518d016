"""Expenses as legs, so that they are projected like any other payment."""

import datetime
import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.inputs import Codes, Column, Leg, Steps, Timing, When, YearTable
from valuation.basis.gross import ISSUE, VALUATION_DATE, Expenses
from valuation.binding import calendar
from valuation.binding.cover import Cover
from valuation.binding.flows import Flow
from valuation.binding.policies import Policies
from valuation.binding.selection import choose, chosen_values
from valuation.binding.state import stretches_in_force
from valuation.contracts.contract import ON_ANNIVERSARY, joint_terms

_EACH_MONTH = Timing(When.ADVANCE, 12)


class Cost(NamedTuple):
    leg: Leg
    per_premium: bool = False  # the leg is for a yearly premium of 1
    only_with: tuple[Flow, ...] = ()  # it is spent only when one of these pays


def expense_legs(
    policies: Policies,
    cover: Cover,
    duration: Column | None,
    *,
    today: datetime.date | None = None,
    years_past: Column = 0.0,
) -> list[Cost]:
    """Without a duration, as for solving a premium, costs that are stated at a date are taken as at issue.

    `today` is the date of that duration, if it is not the valuation's. Costs from "valuation_date" are
    those of a valuation `years_past` before it.
    """
    cases = policies.basis.expenses
    if cases is None:
        return []
    rates = _Rates(
        cases.assumptions, choose(policies, cases), duration, today or policies.request.date, years_past
    )
    costs = list(rates.premium_shares(cover.premiums_due.leg))
    for status, start, stop, gated in stretches_in_force(cover):
        yearly = Leg(joint_terms(status), ON_ANNIVERSARY, start, stop, gated=gated, with_premiums=True)
        if rates.has("initial") or rates.has("initial_sum_share"):
            initial = rates.of("initial") + rates.of("initial_sum_share") * cover.sum_assured
            costs.append(Cost(replace(yearly, stop=np.minimum(stop, 1.0), level=initial)))
        costs += map(Cost, rates.inflated("renewal", replace(yearly, start=np.maximum(start, 1.0))))
        costs += map(Cost, rates.inflated("maintenance", replace(yearly, timing=_EACH_MONTH)))
    for leg, only_with in _claims(cover) if rates.has("claim") else ():
        costs += [Cost(inflated, only_with=only_with) for inflated in rates.inflated("claim", leg)]
    return costs


class _Rates:
    """Each policy's case of the expenses."""

    def __init__(
        self,
        cases: tuple[Expenses, ...],
        case: Codes,
        duration: Column | None,
        today: datetime.date | None,
        years_past: Column,
    ) -> None:
        self._today, self._cases, self._case, self._duration = today, cases, case, duration
        self._years_past = years_past

    def has(self, key: str) -> bool:
        return any(getattr(expenses, key) for expenses in self._cases)

    def of(self, key: str) -> Column:
        return chosen_values([getattr(expenses, key) for expenses in self._cases], self._case)

    def premium_shares(self, premiums: Leg) -> Iterator[Cost]:
        years = max(2, *(len(expenses.commission) for expenses in self._cases))
        shares = np.array([[0.0, *expenses.premium_shares(years)] for expenses in self._cases])
        if not shares[:, 2:].any():
            premiums = premiums.within(0.0, 1.0)
        if shares.any():
            table = YearTable(shares.reshape(-1), np.multiply(self._case, years + 1.0), years)
            yield Cost(replace(premiums, table=table), per_premium=True)

    def inflated(self, key: str, leg: Leg) -> Iterator[Leg]:
        """The leg, at the cost under this key."""
        from_issue = [getattr(each, key) * (each.inflation_from == ISSUE) for each in self._cases]
        from_a_date = [getattr(each, key) * (each.inflation_from != ISSUE) for each in self._cases]
        if any(from_issue):
            # By the whole years from issue to the payment, which may come after the month of the claim.
            lead = {When.END_OF_YEAR_OF_DEATH: 1.0, When.END_OF_MONTH_OF_DEATH: 1 / 12}.get(
                leg.timing.when, 0.0
            )
            yield replace(leg.times(chosen_values(from_issue, self._case)), growth=self._growth, origin=-lead)
        if any(from_a_date):
            cost = chosen_values(from_a_date, self._case) * self._at_issue
            yield replace(leg.times(cost), growth=self._growth, steps=Steps.SMOOTH)

    @functools.cached_property
    def _growth(self) -> Column:
        return 1 + self.of("inflation")

    @functools.cached_property
    def _at_issue(self) -> Column:
        """What a cost of 1 at its stated date was at issue."""
        if self._duration is None:
            return 1.0
        ago = chosen_values([self._years_ago(each.inflation_from) for each in self._cases], self._case)
        if np.any(self._years_past):
            undated = [float(each.inflation_from == VALUATION_DATE) for each in self._cases]
            ago = ago + self._years_past * chosen_values(undated, self._case)
        return np.exp(np.log(self._growth) * (ago - self._duration))

    def _years_ago(self, stated: object) -> float:
        if not isinstance(stated, datetime.date) or self._today is None:
            return 0.0
        return (
            float(calendar.months_between(calendar.day_number(stated), calendar.day_number(self._today))) / 12
        )


def _claims(cover: Cover) -> Iterator[tuple[Leg, tuple[Flow, ...]]]:
    """One claim for each death, event or maturity that pays something, however many legs pay on it."""
    occasions: defaultdict[object, list[Flow]] = defaultdict(list)
    for flow in cover.benefits:
        if flow.pays != "annuity":
            occasions[flow.pays, flow.leg.on, flow.status, flow.leg.gated].append(flow)
    for flows in occasions.values():
        first = flows[0].leg
        start = functools.reduce(np.minimum, [flow.leg.start for flow in flows])
        stop = functools.reduce(np.maximum, [flow.leg.stop for flow in flows])
        claim = Leg(
            first.terms, first.timing, start, stop, gated=first.gated, on=first.on, maturity=first.maturity
        )
        if first.maturity:
            claim = replace(claim, every=1 / 12)  # in any month that has one
        if len(flows) == 1 and first.table is None and first.every is None:
            stop = start + 1 / 12 if first.maturity else stop
            yield (
                replace(claim, stop=stop, level=np.multiply(1.0, flows[0].ever_pays & (flows[0].amount > 0))),
                (),
            )
        else:
            yield claim, tuple(flows)
