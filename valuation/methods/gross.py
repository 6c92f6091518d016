"""Gross premium valuation: the premium really charged, with expenses, lapses and a yield curve."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Cohort, Column, Floats, Leg, Timing, Truths, When
from kernels.projection import Discount, Lapses, Payment, Projection, Scenario, is_yearly
from valuation.binding.cover import Cover
from valuation.binding.flows import Flow
from valuation.binding.state import IN_FORCE, NOT_STARTED, stretches_in_force
from valuation.binding.truths import some
from valuation.contracts.contract import joint_terms
from valuation.methods.expenses import Cost, expense_legs
from valuation.methods.lapses import are_monthly, lapses_of
from valuation.methods.net import Valued

COLUMNS = ("gross_premium", "pv_expenses", "gross_reserve")
ITEMS = (
    "premiums",
    "death_benefits",
    "survival_benefits",
    "surrender_benefits",
    "expenses",
    "other_benefits",
)
COUNTS = ("policies_in_force", "sum_assured_in_force")
PREMIUMS, DEATH, SURVIVAL, SURRENDER, EXPENSES, OTHER, _POLICIES, _SUM_ASSURED = range(len(ITEMS + COUNTS))

# The present values behind a reserve: benefits less premiums, and expenses.
TOTALS = (
    {DEATH: 1, SURVIVAL: 1, SURRENDER: 1, OTHER: 1, PREMIUMS: -1},
    {EXPENSES: 1},
)

SOLVED = (
    "gross_premium is empty on a policy in force, so it is solved on this basis, and a worse basis would"
    " lower its reserve; give the premium that is charged"
)
TOO_LOW = (
    "gross_premium is under half the net premium; it must be a whole year's premiums, not one instalment"
)


@dataclass(frozen=True)
class Gross:
    valued: Valued
    cohort: Cohort  # in which new business has its negative duration
    projected: Truths  # whether each policy has gross figures
    premium: Column
    costs: list[Cost]
    lapses: Lapses | None

    def payments(self) -> list[Payment]:
        """By ITEMS."""
        cover = self.valued.cover
        payments = [Payment(cover.premiums_due.leg.times(self.premium), PREMIUMS)]
        payments += [
            Payment(flow.scaled(self.premium), item_of(flow, self.cohort)) for flow in cover.benefits
        ]
        payments += [_spending(cost, self.premium, EXPENSES) for cost in self.costs]
        return payments + _surrenders(cover, self.lapses, SURRENDER)

    def projection(
        self,
        period_months: int | None = None,
        *,
        counts: bool = False,
        groups: NDArray[np.int32] | None = None,
    ) -> Projection:
        """From the valuation date, by ITEMS; with cash flows, by COUNTS too."""
        payments, curves = self.payments(), self.valued.policies.basis.curves
        return Projection(
            self.cohort,
            payments + self._counts() if counts else payments,
            len(ITEMS + COUNTS) if period_months else len(ITEMS),
            lapses=self.lapses,
            wanted=self.projected,
            period_months=period_months,
            groups=groups,
            by_month=not all(map(is_yearly, curves.values())),
            approximates=~are_monthly(self.valued),
        )

    def discount(self, shift: float = 0.0) -> Discount:
        """The curve, or else each policy's flat rate, after a shock to interest."""
        curves = self.valued.policies.basis.curves
        return Discount(curve=curves[shift]) if curves else Discount(np.log1p(self.valued.interest + shift))

    def reserve(self, values: Floats, expense_factor: float = 1.0) -> Column:
        """From the present values of TOTALS."""
        net_benefits, expenses = values
        expenses = expenses if expense_factor == 1 else expenses * expense_factor
        reserve = self.valued.floored(net_benefits + expenses, net=False)
        return reserve if np.all(self.projected) else np.where(self.projected, reserve, 0.0)

    def figures(self, values: Floats) -> dict[str, Column]:
        _, expenses = values
        return {"gross_premium": self.premium, "pv_expenses": expenses, "gross_reserve": self.reserve(values)}

    def _counts(self) -> list[Payment]:
        sum_assured, payments = self.valued.policies.number_or("sum_assured", 0.0), []
        for status, start, stop, gated in stretches_in_force(self.valued.cover):
            leg = Leg(joint_terms(status), Timing(When.OBSERVED), start, stop, gated=gated)
            payments += [
                Payment(leg, _POLICIES, discounted=False),
                Payment(leg.times(sum_assured), _SUM_ASSURED, discounted=False),
            ]
        return payments


def item_of(flow: Flow, cohort: Cohort) -> int:
    if flow.leg.on and flow.leg.on.bit >= len(cohort.lives):
        return OTHER
    return DEATH if flow.leg.timing.on_death else SURVIVAL


def gross_of(valued: Valued) -> Gross:
    policies, cover, cohort = valued.policies, valued.cover, valued.cohort
    in_force = valued.state == IN_FORCE
    new = valued.state == NOT_STARTED if policies.basis.new_business == "included" else np.False_
    if some(new):
        cohort = _with_new_business(cohort, new, valued.duration)
    unknown, projected = policies.missing("gross_premium"), in_force | new
    costs = expense_legs(policies, cover, cohort.duration)
    since = np.where(unknown, 0.0, valued.cohort.duration)[()]
    lapses = lapses_of(valued, cover, since, projected | unknown)
    policies.settle()
    premium = policies.number("gross_premium")
    if some(unknown):
        as_issued = lapses if np.all(cover.paying) else lapses_of(valued, cover.as_issued(), 0.0, unknown)
        premium = policies.number_or("gross_premium", _solve_premium(valued, as_issued, unknown))
    if policies.request.gross:
        paying = in_force & cover.paying
        refunds = any(flow.refund for flow in cover.benefits)
        matters = refunds | (cover.premium.last_payment >= cohort.duration)
        policies.notice(unknown & paying & matters & (cohort.duration > 0), SOLVED)
        policies.notice(
            paying & (policies.number("gross_premium") < valued.pricing.annual_premium / 2), TOO_LOW
        )
    return Gross(valued, cohort, projected, premium, costs, lapses)


def _with_new_business(cohort: Cohort, new: Truths, duration: Column) -> Cohort:
    """Everyone is alive at issue."""
    chances = cohort.chances
    if chances is not None:
        chances = np.where(new, np.arange(cohort.states)[:, None] == cohort.states - 1, chances)
    return replace(
        cohort,
        duration=np.where(new, duration, cohort.duration),
        lives=tuple(life._replace(alive=life.alive | new) for life in cohort.lives),
        events=tuple(event._replace(spared=event.spared | new) for event in cohort.events),
        chances=chances,
    )


def _spending(cost: Cost, premium: Column, item: int) -> Payment:
    leg = cost.leg.times(premium) if cost.per_premium else cost.leg
    return Payment(leg, item, tuple(flow.scaled() for flow in cost.only_with))


def _surrenders(cover: Cover, lapses: Lapses | None, item: int) -> list[Payment]:
    if lapses is None or lapses.values is None:
        return []
    states = 0
    for window in lapses.windows:
        states |= window.states
    terms = joint_terms(replace(cover.premium.status, table=states))
    leg = Leg(terms, Timing(When.ON_LAPSE), 0.0, np.inf, lapses.values.amount, gated=bool(cover.gate))
    return [Payment(leg, item)]


def _solve_premium(valued: Valued, lapses: Lapses | None, unknown: Truths) -> Floats:
    """By the equivalence principle at issue, at the flat interest, with lapses."""
    policies, cover, cohort = valued.policies, valued.cover.as_issued(), valued.cohort.at_issue()
    fixed, per_premium, premiums = range(3)  # the second is what a premium of 1 brings in costs and refunds
    payments = [Payment(cover.premium.leg, premiums), *_surrenders(cover, lapses, fixed)]
    payments += [Payment(flow.scaled(), per_premium if flow.refund else fixed) for flow in cover.benefits]
    for cost in expense_legs(policies, cover, None):
        payments.append(_spending(cost, 1.0, per_premium if cost.per_premium else fixed))
    policies.settle()
    projection = Projection(
        cohort, payments, 3, lapses=lapses, wanted=unknown, approximates=~are_monthly(valued)
    )
    values = projection.values([Scenario(Discount(cohort.force))])[0]
    income = values[premiums] - values[per_premium]
    unpriceable = income < 1e-9
    policies.reject(
        unpriceable & unknown, "gross_premium", "cannot be solved: expenses and refunds take all of it"
    )
    policies.settle()
    premium: Floats = np.maximum(values[fixed], 0.0) / np.where(unpriceable, 1.0, income)
    return premium
