"""A cohort's payments, projected under any stresses and discounts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Cohort, Column, Floats, Truths, When
from kernels.packing import lane_array
from kernels.projection import woolhouse
from kernels.projection.arrangement import (
    Arrangement,
    arrange,
    lapses_need_months,
    last_payments,
    needs_months,
)
from kernels.projection.payments import Discount, Lapses, Payment, Scenario
from kernels.projection.period_sums import CashTarget

Total = Mapping[int, int]
"""A sum of items, with a sign for each."""

_MOST_SCENARIOS = 8  # in one worksheet; with more, its cells would outgrow the cache


class _Part(NamedTuple):
    """The policies that go by one length of row."""

    months: int
    payments: list[Payment]
    order: Arrangement


class Projection:
    """Payments from the cohort's duration on, added up into so many items.

    - `wanted`: the policies to project. The others' results are 0.
    - `period_months`: 1 or 12, if cash flows are wanted too.
    - `groups`: those by which they will be added up. It affects speed only.
    - `by_policy_year`: their periods are policy years, from that of the valuation.
    - `by_month`: the policies that must go by the month, as under a curve that changes within a year.
    - `watched`: the share of each month at which chances are observed; by default, that of the valuation.
    - `restarts`: the policies are put back into their first state at each anniversary.
    - `approximates`: the policies to which Woolhouse's weights apply, on legs that have that timing.
    """

    def __init__(
        self,
        cohort: Cohort,
        payments: Sequence[Payment],
        items: int,
        *,
        lapses: Lapses | None = None,
        wanted: Truths = True,
        period_months: int | None = None,
        groups: NDArray[np.int32] | None = None,
        by_policy_year: bool = False,
        by_month: Truths = False,
        watched: Column | None = None,
        restarts: bool = False,
        approximates: Truths = True,
    ) -> None:
        self._cohort, self._items, self._period_months = cohort, items, period_months
        self._lapses, self._watched = lapses, watched
        self._by_policy_year, self._restarts = by_policy_year, restarts
        payments = [
            part
            for payment in payments
            for part in (
                woolhouse.weighted(payment, cohort, approximates)
                if payment.leg.timing.woolhouse
                else [payment]
            )
            if part.discounted or period_months
        ]
        legs = {id(leg): leg for each in payments for leg in (each.leg, *each.only_with)}
        self._end = last_payments(cohort, [leg for leg in legs.values() if leg.timing.when != When.ON_LAPSE])

        by_month = _any_of([by_month, cohort.in_months, period_months == 1, watched is not None])
        yearly_payments = []
        if by_month is not True:
            monthly_legs = {key: needs_months(cohort, leg) for key, leg in legs.items()}
            monthly_lapses = lapses_need_months(cohort, lapses) if lapses else False
            by_month = _any_of([by_month, monthly_lapses, *monthly_legs.values()])
            # On the policies that go by the year, such a leg has nothing left to pay.
            yearly_payments = [each for each in payments if monthly_legs[id(each.leg)] is False]
        self._parts = []
        for months, own, chosen in ((1, payments, by_month), (12, yearly_payments, np.logical_not(by_month))):
            chosen = np.logical_and(chosen, wanted) if np.ndim(chosen) else wanted if chosen else False
            if np.any(chosen):
                self._parts.append(_Part(months, own, arrange(cohort, self._end, chosen, months, groups)))

    @property
    def periods(self) -> int:
        """Those within which all the cash flows fall."""
        years = max((part.order.years for part in self._parts), default=0) + 1
        return years * 12 // (self._period_months or 12)

    def values(
        self,
        scenarios: Sequence[Scenario],
        totals: Sequence[Total] | None = None,
        target: CashTarget | None = None,
    ) -> Floats:
        """Present values by scenario, total and policy. By default each item is a total.

        The first scenario's cash flows go to `target`.
        """
        if totals is None:
            totals = [{item: 1} for item in range(self._items)]
        if target:
            target.sums.expect(np.bincount(target.groups), self.periods)
        values = np.zeros((len(scenarios), len(totals), self._cohort.size))
        for part in self._parts:
            for first in range(0, len(scenarios), _MOST_SCENARIOS):
                some = slice(first, first + _MOST_SCENARIOS)
                self._evaluate(part, scenarios[some], totals, values[some], None if first else target)
        return values

    def cash_flows(self, discount: Discount) -> tuple[Floats, Floats]:
        """Plain and discounted, each by item, period and policy. It is for few policies at a time."""
        size, found = self._cohort.size, []
        for part in self._parts:
            policies = part.order.policies
            lanes = lane_array(2 * self._items, self.periods, len(policies) + 1)
            lanes.fill(0.0)
            self._evaluate(part, [Scenario(discount)], [], np.zeros((0, size)), lanes)
            places = np.full(size, policies.size)  # the last block holds zeros, for those that are left out
            places[policies.reshape(-1)] = np.arange(policies.size)
            found.append(lanes.reshape(*lanes.shape[:-2], -1).take(places, axis=-1, mode="clip"))
        flows = sum(found[1:], found[0]) if found else np.zeros((2 * self._items, self.periods, size))
        return flows[: self._items], flows[self._items :]

    def _evaluate(
        self,
        part: _Part,
        scenarios: Sequence[Scenario],
        totals: Sequence[Total],
        values: Floats,
        target: CashTarget | Floats | None,
    ) -> None:
        # Not at start-up, as a plain run never needs them.
        from kernels.projection.encoding import Encoder
        from kernels.projection.evaluation import evaluate
        from kernels.projection.shapes import CashShape, Shape

        encoder, cash = Encoder(self._cohort, self._lapses, part.months), None
        if target is not None:
            cash = CashShape(self._items, (self._period_months or 12) // part.months, self._by_policy_year)
        shape = Shape(
            clock=encoder.clock(self._end, self._watched, on_the_dot=part.order.on_the_dot),
            cohort=encoder.cohort(restarts=self._restarts),
            lapses=encoder.lapses(),
            payments=tuple(encoder.payment(each) for each in part.payments if cash or each.discounted),
            totals=tuple(tuple(total.get(item, 0) for item in range(self._items)) for total in totals),
            scenarios=encoder.scenarios(scenarios),
            cash=cash,
            inputs=len(encoder.inputs.singles),
        )
        evaluate(
            shape, encoder.inputs, part.order, self.periods, values.reshape(-1, self._cohort.size), target
        )


def _any_of(reasons: Sequence[Truths]) -> Truths:
    if any(reason for reason in reasons if not np.ndim(reason)):
        return True
    found: Truths = False
    for reason in reasons:
        if np.ndim(reason):
            found = reason if found is False else np.logical_or(found, reason)
    return found
