"""Value the policies of one contract: check, price, reserve."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import Cohort, Column, Leg
from valuation.binding import lives, timeline
from valuation.binding.cover import Cover, cover_of
from valuation.binding.policies import Policies
from valuation.binding.state import IN_FORCE, states
from valuation.methods.modified import Modification, modification
from valuation.methods.nonforfeiture import Surrender, surrender
from valuation.methods.premiums import Pricing, price

# These are set at issue. Every other figure is 0 on a policy that is not in force.
_KEPT_WHEN_ENDED = ("single_premium", "annual_premium", "adjusted_premium", "gross_premium")


@dataclass(frozen=True)
class Valued:
    policies: Policies
    people: list[lives.Person]
    interest: Column
    cohort: Cohort
    cover: Cover
    state: Column
    pricing: Pricing
    modification: Modification | None
    surrender: Surrender | None

    def benefit_legs(self) -> list[Leg]:
        return [flow.scaled(self.pricing.annual_premium) for flow in self.cover.benefits]

    def premium_legs(self) -> list[Leg]:
        """The premiums of the reserve method."""
        level = self.cover.premium.leg.times(self.pricing.annual_premium)
        return [level, *(self.modification.legs if self.modification else [])]

    def at_issue(self) -> Cohort:
        everyone = tuple(life._replace(alive=True) for life in self.cohort.lives)
        return replace(self.cohort, lives=everyone, duration=0.0, due_paid=False)

    def floored(self, reserve: Column, *, net: bool = True, surrender_value: Column | None = None) -> Column:
        basis = self.policies.basis
        if basis.floor == "surrender_value" and self.surrender:
            given = self.surrender.figures["surrender_value"] if surrender_value is None else surrender_value
            return np.maximum(reserve, given)
        at_zero = basis.floor != "none" or (net and basis.reserve_method == "crvm")
        return np.maximum(reserve, 0.0) if at_zero else reserve

    def while_in_force(self, figures: dict[str, Column]) -> dict[str, Column]:
        if self.state is IN_FORCE:
            return figures
        active = self.state == IN_FORCE
        return {
            name: values if name in _KEPT_WHEN_ENDED else np.where(active, values, 0.0)
            for name, values in figures.items()
        }

    def figures(self) -> dict[str, Column]:
        pricing = self.pricing
        premiums = pricing.premiums + self.modification.at_duration if self.modification else pricing.premiums
        figures = {
            "single_premium": pricing.single_premium,
            "annual_premium": pricing.annual_premium,
            "pv_benefits": pricing.benefits,
            "pv_premiums": premiums,
            "reserve": self.floored(pricing.benefits - premiums),
        }
        return self.while_in_force(figures | (self.surrender.figures if self.surrender else {}))


def value_group(policies: Policies) -> Valued:
    """Raises RowsRejected as soon as a step has rejected some of the policies."""
    basis = policies.basis
    duration = timeline.duration(policies)
    people = lives.people(policies)
    interest = lives.interest(policies)
    cover = cover_of(policies)
    since_issue, due_paid = np.maximum(duration, 0.0), basis.due_today == "paid"
    rates, on_basis = lives.lives_on(basis.mortality, policies, people, since_issue)
    policies.settle()
    cohort = Cohort(
        policies.size,
        rates,
        on_basis,
        np.log1p(interest),
        since_issue,
        cover.gate_time,
        due_paid,
        basis.commutation,
    )
    pricing = price(policies, cohort, cover)
    return Valued(
        policies,
        people,
        interest,
        cohort,
        cover,
        states(cover, lives.living(people), duration, due_paid),
        pricing,
        modification(policies, cohort, cover, pricing),
        _surrender(policies, people, cohort, cover, pricing),
    )


def _surrender(
    policies: Policies, people: list[lives.Person], cohort: Cohort, cover: Cover, pricing: Pricing
) -> Surrender | None:
    own = policies.basis.nonforfeiture
    if own is None or not policies.contract.product.nonforfeiture:
        return None
    if own.interest:
        cohort = replace(cohort, force=np.log1p(lives.rate_of(policies, own.interest)))
    if own.mortality:
        rates, on_basis = lives.lives_on(own.mortality, policies, people, cohort.duration)
        cohort = replace(cohort, rates=rates, lives=on_basis)
    if own.interest or own.mortality:
        policies.settle()
        pricing = price(policies, cohort, cover)
    return surrender(policies, own.law, cohort, cover, pricing)
