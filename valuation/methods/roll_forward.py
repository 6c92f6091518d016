"""Roll a reserve forward to a later duration, on its own basis and before any floor.

With P the chance of each state at the later duration, and V the reserve in that state then:

    the opening reserve + premiums - expenses - benefits + interest = the sum of P V

Each term is projected in its own right, so the equation is a check.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kernels.inputs import Cohort, Column, Floats, Leg, Truths, When
from kernels.projection import Discount, Lapses, Payment, Projection, Scenario, is_yearly
from kernels.values import chances_at
from valuation.binding.state import IN_FORCE
from valuation.methods import gross
from valuation.methods.lapses import are_monthly
from valuation.methods.net import Valued

PREMIUMS, EXPENSES, BENEFITS, _LATER_COSTS = _ITEMS = range(4)

_ROUNDING = 1e-9  # of the policy's amounts and present values
_UNDISCOUNTED = Discount()


class Expected(NamedTuple):
    """For one policy. Each flow is positive where it raises the reserve."""

    premiums: Column
    expenses: Column
    benefits: Column
    interest: Column
    closing: Column
    lapsing: Column  # the chance that it lapses on the way
    shortfall: Column  # by which the flows miss the closing reserve; 0 if that is only rounding


@dataclass(frozen=True)
class Reserve:
    """The payments behind a net or a gross reserve, and how they are valued."""

    valued: Valued
    cohort: Cohort
    held: Truths  # whether each policy has this reserve
    payments: list[Payment]  # by PREMIUMS, EXPENSES and BENEFITS
    discount: Discount
    lapses: Lapses | None = None
    approximates: Truths = True

    @classmethod
    def net(cls, valued: Valued) -> "Reserve":
        payments = [Payment(leg, PREMIUMS) for leg in valued.premium_legs()]
        payments += [Payment(leg, BENEFITS) for leg in valued.benefit_legs()]
        return cls(valued, valued.cohort, valued.state == IN_FORCE, payments, Discount(valued.cohort.force))

    @classmethod
    def gross(cls, loaded: gross.Gross) -> "Reserve":
        items = {gross.PREMIUMS: PREMIUMS, gross.EXPENSES: EXPENSES}
        payments = [payment._replace(item=items.get(payment.item, BENEFITS)) for payment in loaded.payments()]
        valued, discount = loaded.valued, loaded.discount()
        return cls(
            valued, loaded.cohort, loaded.projected, payments, discount, loaded.lapses, ~are_monthly(valued)
        )

    def on_earlier_curve(self, years_past: Column) -> "Reserve":
        """With a curve that was drawn so long ago, rolled along its forward rates."""
        if self.discount.curve is None or not np.any(years_past):
            return self
        return replace(self, discount=self.discount._replace(years_past=years_past))

    def value(self) -> Column:
        return _reserve(self.project(self.payments, [self.discount])[0])

    def project(
        self, payments: Sequence[Payment], discounts: Sequence[Discount], items: int = len(_ITEMS)
    ) -> Floats:
        """By discount, item and policy."""
        return Projection(
            self.cohort,
            payments,
            items,
            lapses=self.lapses,
            wanted=self.held,
            by_month=self.has_bends_in_integrals or not is_yearly(self.discount.curve),
            approximates=self.approximates,
        ).values([Scenario(discount) for discount in discounts])

    @property
    def has_bends_in_integrals(self) -> bool:
        """A rolled curve's rate changes between the nodes of an integral, so its rows had better be short."""
        continuous = (When.CONTINUOUSLY, When.MOMENT_OF_DEATH)
        integrates = any(payment.leg.timing.when in continuous for payment in self.payments)
        return integrates and self.discount.years_past is not None


class _Later:
    """The same policies at a later duration, with the chance of reaching each state."""

    def __init__(self, today: Reserve, duration: Column) -> None:
        cohort = today.cohort
        self.chances = chances_at(cohort, duration, lapses=today.lapses)
        self.reserve = replace(
            today.on_earlier_curve(duration - cohort.duration),
            cohort=replace(cohort, duration=duration, chances=self.chances),
        )
        self._past_gate: Reserve | None = None
        if today.valued.cover.gate:
            passed = chances_at(cohort, duration, gated=True, lapses=today.lapses)
            self._past_gate = replace(self.reserve, cohort=replace(self.reserve.cohort, chances=passed))

    def project(self, payments: Sequence[Payment], discounts: Sequence[Discount]) -> Floats:
        if self._past_gate is None:
            return self.reserve.project(payments, discounts)
        # A gated leg is paid only on the policies that passed the gate, so it starts from their chances.
        apart = [each._replace(item=each.item + len(_ITEMS) * each.leg.gated) for each in payments]
        ungated = self.reserve.project(apart, discounts, 2 * len(_ITEMS))[:, : len(_ITEMS)]
        return ungated + self._past_gate.project(apart, discounts, 2 * len(_ITEMS))[:, len(_ITEMS) :]


def roll_forward(
    today: Reserve, opening: Column, duration: Column, later_costs: Sequence[Payment] = ()
) -> Expected:
    """`opening` is the reserve as the valuation found it, by whatever kernel.

    Costs at a stated date inflate by the calendar, which does not quite keep step with a policy's months.
    `later_costs` are the expenses as they are measured at the later date. The difference counts as interest.
    """
    start = today.cohort.duration
    duration = np.where(today.held, np.maximum(duration, start), start)
    moving = duration > start
    if not moving.any():
        return Expected(0.0, 0.0, 0.0, 0.0, opening, 0.0, 0.0)
    today = replace(today, held=moving)
    later, growth = _Later(today, duration), _accumulation(today.discount, duration - start)

    # The flows on the way are those from today up to some anniversary, less those from the later duration.
    anniversary = np.floor(duration) + 1
    near = [_ending_by(payment, anniversary) for payment in today.payments]
    value_today, plain_today = today.project(near, [today.discount, _UNDISCOUNTED])
    value_later, plain_later = later.project(near, [later.reserve.discount, _UNDISCOUNTED])
    if any(payment.leg.timing.woolhouse for payment in near):
        real = [payment._replace(leg=_on_real_dates(payment.leg)) for payment in near]
        (plain_today,), (plain_later,) = (side.project(real, [_UNDISCOUNTED]) for side in (today, later))
    flows, accumulated = plain_today - plain_later, value_today * growth - value_later
    interest = np.where(moving, opening * (growth - 1) - _reserve(accumulated - flows), 0.0)

    payments = [*today.payments, *(cost._replace(item=_LATER_COSTS) for cost in later_costs)]
    (remaining,) = later.project(payments, [later.reserve.discount])
    if later_costs:
        interest += remaining[_LATER_COSTS] - remaining[EXPENSES]
        remaining[EXPENSES] = remaining[_LATER_COSTS]
    closing = np.where(moving, _reserve(remaining), opening)
    shortfall = closing - (opening - _reserve(flows) + interest)
    sizes = np.abs(remaining).sum(axis=0) + growth * (
        np.abs(value_today).sum(axis=0) + _amounts(today.valued)
    )
    tolerance = (_ROUNDING + _error_of_integrals(later.reserve)) * sizes
    return Expected(
        flows[PREMIUMS],
        -flows[EXPENSES],
        -flows[BENEFITS],
        interest,
        closing,
        np.where(moving, 1 - later.chances.sum(axis=0), 0.0) if today.lapses else 0.0,
        np.where(np.abs(shortfall) <= tolerance, 0.0, shortfall),
    )


def _reserve(items: Floats) -> Column:
    reserve: Floats = items[BENEFITS] + items[EXPENSES] - items[PREMIUMS]
    return reserve


def _accumulation(discount: Discount, years: Column) -> Column:
    """What 1 grows to."""
    growth = discount.force * years
    if discount.curve is not None:
        by_month = np.append(0.0, np.cumsum(discount.curve) / 12)
        growth = growth + np.interp(years * 12, np.arange(len(by_month)), by_month)
    return np.exp(growth)


def _ending_by(payment: Payment, time: Column) -> Payment:
    def cut(leg: Leg) -> Leg:
        return replace(leg, start=np.minimum(leg.start, time), stop=np.minimum(leg.stop, time))

    return payment._replace(leg=cut(payment.leg), only_with=tuple(map(cut, payment.only_with)))


def _on_real_dates(leg: Leg) -> Leg:
    return replace(leg, timing=leg.timing._replace(woolhouse=False))


def _amounts(valued: Valued) -> Column:
    """A present value near 0 may be the difference of values of this size."""
    return valued.pricing.single_premium + sum(flow.amount for flow in valued.cover.benefits)


def _error_of_integrals(later: Reserve) -> float:
    """A bound, as a share of the value. Gauss's rule misses under a twentieth of a bend within a month."""
    if later.discount.curve is None or not later.has_bends_in_integrals:
        return 0.0
    return float(np.abs(np.diff(later.discount.curve)).max()) / 12 / 20
