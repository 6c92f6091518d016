"""A cohort's payments, packed once and then projected under any stresses and discounts."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import read_only
from kernels.inputs import UNSTRESSED, Cohort, Column, Floats, Stress, Truths, When, truth_table
from kernels.lanes import WIDTH
from kernels.packing import LANE_NUMBERS, Pool, lane_array
from kernels.projection import woolhouse
from kernels.projection.arrangement import arrange, lapses_need_months, last_payments, needs_months
from kernels.projection.chain import Chain
from kernels.projection.clock import INSTANT
from kernels.projection.encoding import lapse_rates, pack_discounts, pack_inputs
from kernels.projection.exposures import Claim, Setting
from kernels.projection.formulas import Kind
from kernels.projection.payments import Discount, Lapses, Payment
from kernels.projection.period_sums import PeriodSums
from kernels.projection.plan import Entry, plan_of
from kernels.projection.records import Outputs

_NO_SUMS = np.zeros((0, 0, 0, 0, WIDTH), np.int64)


class CashTarget(NamedTuple):
    """Where to add up cash flows: each item plain, then each discounted."""

    sums: PeriodSums
    groups: NDArray[np.int32]  # by policy
    weights: Column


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
        self._lapses, self._watches, self._by_policy_year = lapses, watched is not None, by_policy_year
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
        legs = list({id(leg): leg for each in payments for leg in (each.leg, *each.only_with)}.values())
        places = {id(leg): place for place, leg in enumerate(legs)}
        self._entries = tuple(_entry(payment, places, cohort) for payment in payments)

        monthly_legs = [needs_months(cohort, leg) for leg in legs]
        # On the policies that go by the year, such a leg has nothing left to pay.
        self._yearly_entries = tuple(entry for entry in self._entries if monthly_legs[entry.leg] is False)
        reasons = [by_month, cohort.in_months, period_months == 1, self._watches, *monthly_legs]
        reasons.append(lapses_need_months(cohort, lapses) if lapses else False)
        end = last_payments(cohort, [leg for leg in legs if leg.timing.when != When.ON_LAPSE])
        self._order = arrange(cohort, end, _any_of(reasons), wanted, groups)
        self._years = int(np.ceil(np.max(end - np.floor(cohort.duration), initial=0, where=wanted))) + 1
        pool = Pool(cohort.size, self._order.policies)
        self._inputs = pack_inputs(
            pool, cohort, legs, lapses, end, -1.0 if watched is None else watched, restarts
        )

    @property
    def periods(self) -> int:
        """Those within which all the cash flows fall."""
        return self._years * 12 // (self._period_months or 12)

    def values(
        self, discounts: Sequence[Discount], stress: Stress = UNSTRESSED, target: CashTarget | None = None
    ) -> Floats:
        """Present values by discount, item and policy. Cash flows, at the first discount, go to `target`."""
        lanes = self._evaluate(discounts, stress, target, None)
        values = np.zeros((len(discounts), self._items, self._cohort.size))
        for item in {entry.item for entry in self._entries if entry.discounted}:
            for number in range(len(discounts)):
                lanes[number, item].reshape(-1).take(
                    self._order.places, mode="clip", out=values[number, item]
                )
        return values

    def cash_flows(self, discount: Discount, stress: Stress = UNSTRESSED) -> tuple[Floats, Floats]:
        """Plain and discounted, each by item, period and policy. It is for few policies at a time."""
        lanes = lane_array(2 * self._items, self.periods, self._order.blocks + 1)
        lanes.fill(0.0)
        self._evaluate([discount], stress, None, lanes)
        flows = self._by_policy(lanes)
        return flows[: self._items], flows[self._items :]

    def _by_policy(self, lanes: Floats) -> Floats:
        """The last block holds zeros, for the policies that are left out."""
        return lanes.reshape(*lanes.shape[:-2], -1).take(self._order.places, axis=-1, mode="clip")

    def _evaluate(
        self,
        discounts: Sequence[Discount],
        stress: Stress,
        target: CashTarget | None,
        by_policy: Floats | None,
    ) -> Floats:
        from kernels.projection.evaluation import evaluate  # not at start-up, as a plain run never needs it

        order, has_cash = self._order, target is not None or by_policy is not None
        values = lane_array(len(discounts), self._items, order.blocks + 1)
        values[:, :, -1] = 0.0
        outputs = Outputs(
            values,
            1,
            self._by_policy_year,
            lane_array(0, 0, 0) if by_policy is None else by_policy,
            _NO_SUMS,
            *self._groups_and_weights(target),
        )
        steps = (
            (1, self._entries, 0, order.monthly_blocks),
            (12, self._yearly_entries, order.monthly_blocks, order.blocks),
        )
        for months, entries, block, stop in steps:
            if block == stop:
                continue
            plan = plan_of(self._setting(months), entries, self._items, len(discounts), has_cash)
            rows = self._years * 12 // months + WIDTH | 1  # odd, so that columns share no cache sets
            run = functools.partial(
                evaluate,
                plan.formulas,
                self._inputs,
                Stress(*map(float, stress)),
                lapse_rates(self._lapses, stress.lapses),
                pack_discounts(discounts, order.policies, months),
                months,
            )
            scratch = lane_array(plan.columns, rows), np.zeros((plan.columns, 2), np.int64), LANE_NUMBERS
            outputs, done = outputs._replace(rows_per_period=(self._period_months or months) // months), 0
            if target:
                target.sums.in_use[plan.formulas["item"][plan.formulas["kind"] == Kind.OUTPUT_CASH]] = True
            while True:
                if target:
                    parts = target.sums.parts
                    outputs = outputs._replace(sums=parts.reshape(*parts.shape[:-1], -1, WIDTH))
                block, done = run(block, stop, done, *scratch, outputs)
                if block == stop or not target:
                    break
                target.sums.add_part()
        return values

    def _groups_and_weights(self, target: CashTarget | None) -> tuple[NDArray[np.int32], Floats]:
        order = self._order
        if target is None:
            return read_only(np.zeros((0, WIDTH), np.int32)), lane_array(0)
        target.sums.expect(np.bincount(target.groups), self.periods)
        weights = lane_array(order.blocks)
        each = np.take(target.weights, order.policies) if np.ndim(target.weights) else target.weights
        weights.reshape(-1)[:] = np.where(order.is_spare, 0.0, each)
        return read_only(target.groups.take(order.policies).reshape(-1, WIDTH)), weights

    def _setting(self, months: int) -> Setting:
        cohort, lapses = self._cohort, self._lapses
        chain, state = Chain.of(cohort), cohort.state
        known = cohort.chances is None and not np.ndim(state)
        return Setting(
            chain,
            months,
            cohort.passes,
            tuple(window.states for window in lapses.windows) if lapses else (),
            bool(lapses and lapses.values and lapses.values.state_stride),
            self._on_the_dot(months),
            chain.standing_for(int(state)) if known else None,
        )

    def _on_the_dot(self, months: int) -> bool:
        if self._watches:
            return False
        rows = self._cohort.duration * (12 // months)
        return bool(np.all(rows - np.floor(rows + INSTANT) < INSTANT))


def _entry(payment: Payment, places: dict[int, int], cohort: Cohort) -> Entry:
    leg = payment.leg
    return Entry(
        places[id(leg)],
        Claim(truth_table(leg.terms, cohort.states), leg.timing, leg.gated, leg.on),
        payment.item,
        tuple(places[id(other)] for other in payment.only_with),
        payment.only_anniversaries,
        payment.discounted,
        payment.undiscounted,
    )


def _any_of(reasons: Sequence[Truths]) -> Truths:
    if any(reason for reason in reasons if not np.ndim(reason)):
        return True
    found: Truths = False
    for reason in reasons:
        if np.ndim(reason):
            found = np.logical_or(found, reason)
    return found
