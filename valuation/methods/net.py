"""Value the policies of one contract: check, price, reserve."""

from dataclasses import dataclass

import numpy as np

from kernels.inputs import Codes, Cohort, Column, Leg
from valuation.binding import lives, timeline
from valuation.binding.cohorts import cohort_of
from valuation.binding.cover import Cover, cover_of
from valuation.binding.policies import Policies
from valuation.binding.state import IN_FORCE
from valuation.methods.modified import Modification, modification
from valuation.methods.nonforfeiture import by_law
from valuation.methods.premiums import Pricing, price
from valuation.methods.situation import situation
from valuation.methods.surrender import Surrender, by_table

# These are set at issue. Every other figure is 0 on a policy that is not in force.
_KEPT_WHEN_ENDED = ("single_premium", "annual_premium", "adjusted_premium")


@dataclass(frozen=True)
class Valued:
    policies: Policies
    people: list[lives.Person]
    interest: Column
    duration: Column  # the cohort's, but below 0 on a policy that has not started
    cohort: Cohort
    cover: Cover
    state: Codes
    pricing: Pricing
    modification: Modification | None
    surrender: Surrender | None

    def benefit_legs(self) -> list[Leg]:
        return [flow.scaled(self.pricing.annual_premium) for flow in self.cover.benefits]

    def premium_legs(self) -> list[Leg]:
        """The premiums of the reserve method."""
        level = self.cover.premiums_due.leg.times(self.pricing.annual_premium)
        return [level, *(self.modification.legs if self.modification else [])]

    def floored(self, reserve: Column, *, net: bool = True, surrender_value: Column | None = None) -> Column:
        basis = self.policies.basis
        floor = basis.floor if net else basis.gross_floor
        if floor == "surrender_value" and self.surrender:
            if surrender_value is None:
                surrender_value = self.while_in_force(self.surrender.figures)["surrender_value"]
            return np.maximum(reserve, surrender_value)
        at_zero = floor != "none" or (net and basis.reserve_method == "crvm")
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


def value_net(policies: Policies) -> Valued:
    """Raises RowsRejected as soon as a step has rejected some of the policies."""
    basis, product = policies.basis, policies.contract.product
    duration = timeline.duration(policies)
    people = lives.people(policies)
    interest = lives.interest(policies)
    cover = cover_of(policies)
    state, cohort = situation(
        policies, people, cover, cohort_of(policies, people, cover, interest, duration), duration
    )
    pricing = price(policies, cohort, cover)
    modified = modification(policies, cohort, cover, pricing)
    surrender: Surrender | None = None
    if product.surrender_table:
        surrender = by_table(policies, product.surrender_table, cohort, cover, state == IN_FORCE)
    elif basis.nonforfeiture and basis.law_applies_to(product):
        surrender = by_law(policies, basis.nonforfeiture, people, cohort, cover, pricing)
    return Valued(policies, people, interest, duration, cohort, cover, state, pricing, modified, surrender)
