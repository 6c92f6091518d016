"""Gross premium valuation: the premium really charged, with expenses, lapses and a yield curve."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import HIGHEST_INTEREST, LOWEST_INTEREST, Cohort, Column, Floats
from kernels.projection import Lapses, Payment, Projection, project
from kernels.recursion import present_values
from valuation.basis.gross import Shock
from valuation.binding.selection import choose, chosen_values
from valuation.binding.truths import some
from valuation.methods.expenses import Cost, expense_legs
from valuation.methods.net import Valued

COLUMNS = ("gross_premium", "pv_expenses", "gross_reserve")
SHOCKED_COLUMNS = ("reserve", "gross_reserve")
ITEMS = ("premiums", "death_benefits", "survival_benefits", "surrender_benefits", "expenses")
_PREMIUMS, _DEATH, _SURVIVAL, _SURRENDER, _EXPENSES = range(len(ITEMS))
_BASE = Shock()


@dataclass(frozen=True)
class Gross:
    valued: Valued
    costs: list[Cost]
    lapses: Lapses
    premium: Column

    def figures(self) -> dict[str, Column]:
        values = self.projection().values
        figures = {"gross_premium": self.premium, "pv_expenses": values[_EXPENSES]}
        return self.valued.while_in_force(figures | {"gross_reserve": self._reserve(values)})

    def shocked_figures(self, shock: Shock) -> dict[str, Column]:
        """Both reserves under a shock, with the base's premiums and surrender values."""
        valued = self.valued
        rate = valued.interest + shock.interest
        reason = "is taken by a sensitivity outside the rates that can be valued"
        valued.policies.reject((rate < LOWEST_INTEREST) | (rate >= HIGHEST_INTEREST), "interest_rate", reason)
        valued.policies.settle()
        legs = [*valued.benefit_legs(), *(leg.times(-1.0) for leg in valued.premium_legs())]
        net = sum(present_values(_shocked(valued, shock), legs)[1])
        gross = self._reserve(self.projection(shock).values)
        return valued.while_in_force({"reserve": valued.floored(net), "gross_reserve": gross})

    def projection(
        self, shock: Shock = _BASE, *, by_year: bool = False, discounted: bool = True
    ) -> Projection:
        """Expected payments by ITEMS from the valuation date. Rows not in force are not yet set to 0."""
        valued, curve = self.valued, self.valued.policies.basis.curve
        payments = [Payment(valued.cover.premium.leg.times(self.premium), _PREMIUMS)]
        for flow in valued.cover.benefits:
            payments.append(
                Payment(flow.scaled(self.premium), _DEATH if flow.pays == "death" else _SURVIVAL, flow.gated)
            )
        for leg, gated, per_premium in self.costs:
            payments.append(
                Payment(leg.times(shock.expenses * (self.premium if per_premium else 1.0)), _EXPENSES, gated)
            )
        cohort = _shocked(valued, shock)
        return project(
            replace(cohort, force=0.0) if curve or not discounted else cohort,
            payments,
            len(ITEMS),
            passes=valued.cover.passes,
            lapses=replace(self.lapses, factor=shock.lapses, item=_SURRENDER),
            curve=curve.shifted(shock.interest).forces() if curve and discounted else None,
            by_year=by_year,
        )

    def _reserve(self, values: Floats) -> Column:
        return self.valued.floored(sum(values[_DEATH:]) - values[_PREMIUMS], net=False)


def gross_of(valued: Valued) -> Gross:
    policies = valued.policies
    costs, lapses = expense_legs(policies, valued.cover), _lapses(valued)
    policies.settle()
    unknown = policies.missing("gross_premium")
    solved = _solve_premium(valued, costs, lapses, unknown) if some(unknown) else np.nan
    return Gross(valued, costs, lapses, policies.number_or("gross_premium", solved))


def _solve_premium(valued: Valued, costs: list[Cost], lapses: Lapses, unknown: Column) -> Floats:
    """By the equivalence principle at issue, at the flat interest, with lapses."""
    fixed, income = 0, 1
    payments = [Payment(valued.cover.premium.leg, income)]
    benefits = [Cost(flow.scaled(), flow.gated, flow.refund) for flow in valued.cover.benefits]
    for leg, gated, per_premium in (*benefits, *costs):
        payments.append(
            Payment(leg.times(-1.0), income, gated) if per_premium else Payment(leg, fixed, gated)
        )
    values = project(
        valued.at_issue(), payments, 2, passes=valued.cover.passes, lapses=replace(lapses, item=fixed)
    ).values
    unpriceable = values[income] < 1e-9
    valued.policies.reject(
        unpriceable & unknown, "gross_premium", "cannot be solved: expenses and refunds take all of it"
    )
    valued.policies.settle()
    premium: Floats = np.maximum(values[fixed], 0.0) / np.where(unpriceable, 1.0, values[income])
    return premium


def _lapses(valued: Valued) -> Lapses:
    policies, cover = valued.policies, valued.cover
    if (cases := policies.basis.lapses) is None:
        return Lapses()
    case, tables = choose(policies, cases), cases.assumptions
    starts = np.cumsum([0, *(len(table.rates) for table in tables)])[:-1].tolist()
    lapses = Lapses(
        np.concatenate([table.rates for table in tables], dtype=float),
        chosen_values(starts, case),
        chosen_values([len(table.rates) - 1 for table in tables], case),
    )
    if surrender := valued.surrender:
        value = replace(surrender.cohort, due_paid=False), surrender.legs
        return replace(lapses, until=cover.end, states=-1, value=value)
    # Nobody gives up for nothing what needs no more premiums.
    unsettled = chosen_values([any(table.rates) and not table.forfeit for table in tables], case) > 0
    remedy = "add [nonforfeiture], or " * policies.contract.product.nonforfeiture
    reason = f"has no surrender value to pay on a lapse: {remedy}give its lapses forfeit = true"
    policies.reject(unsettled & (cover.premium.leg.stop > 1), "product", reason)
    return replace(lapses, until=cover.premium.leg.stop, states=cover.premium.status.table)


def _shocked(valued: Valued, shock: Shock) -> Cohort:
    cohort = valued.cohort
    if shock.interest:
        cohort = replace(cohort, force=np.log1p(valued.interest + shock.interest))
    if shock.mortality != 1:
        cohort = replace(
            cohort, lives=tuple(life._replace(rating=life.rating * shock.mortality) for life in cohort.lives)
        )
    return cohort
