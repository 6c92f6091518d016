"""Surrender values and their alternatives, by the US nonforfeiture laws of 1941 and 1980."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.extended_term import years_of_cover
from kernels.inputs import Cohort, Column, Floats, Leg
from kernels.recursion import present_values
from valuation.binding.cover import Cover
from valuation.binding.policies import Policies
from valuation.contracts.products import Product, Time
from valuation.methods.premiums import Pricing, total
from valuation.methods.whole_life import whole_life_legs

COLUMNS = ("adjusted_premium", "surrender_value", "paid_up_sum", "extended_term", "extended_endowment")

_CAP = 0.04  # no premium counts as more than this share of the sum assured


@dataclass(frozen=True)
class Surrender:
    cohort: Cohort
    legs: list[Leg]  # their total, if above 0, is the surrender value at any duration
    figures: dict[str, Column]


def surrender(policies: Policies, law: str, cohort: Cohort, cover: Cover, pricing: Pricing) -> Surrender:
    """`cohort` and `pricing` are on the nonforfeiture basis. Formulas are for a sum assured of 1."""
    sum_assured = cover.sum_assured
    unit = 1 / np.where(sum_assured > 0, sum_assured, np.inf)
    benefits, annuity = pricing.single_premium * unit, pricing.at_issue[-1]
    if law == "1980":
        premium = (benefits + 0.01 + 1.25 * np.minimum(benefits / annuity, _CAP)) / annuity
    else:
        legs = whole_life_legs(policies, "the law of 1941", np.inf)
        for_life, _ = present_values(replace(cohort, duration=0.0), legs)
        yardstick = _adjusted_premium_1941(for_life[0], for_life[1], _CAP)
        premium = _adjusted_premium_1941(benefits, annuity, np.minimum(yardstick, _CAP))
    adjusted = premium * sum_assured
    value = np.maximum(pricing.benefits - adjusted * np.maximum(pricing.at_duration[-1], 0.0), 0.0)
    figures = {
        "adjusted_premium": adjusted,
        "surrender_value": value,
        "paid_up_sum": sum_assured * _ratio(value, pricing.benefits),
        **_extended_cover(policies.contract.product, cohort, cover, pricing, value, unit),
    }
    legs = [*(flow.scaled() for flow in cover.benefits), cover.premium.leg.times(-adjusted)]
    return Surrender(cohort, legs, figures)


def _adjusted_premium_1941(benefits: Floats, annuity: Floats, limit: Column) -> Floats:
    """Solve PA ä = A + 0.02 + 0.40 min(PA, 0.04) + 0.25 min(PA, limit), for a limit of at most 0.04.

    The allowance is concave in PA, so the solution is the least of those of its three straight pieces.
    """
    fixed = benefits + 0.02
    premium: Floats = (fixed + 0.40 * _CAP + 0.25 * limit) / annuity
    for cost, slope in ((fixed + 0.25 * limit, annuity - 0.40), (fixed, annuity - 0.65)):
        premium = np.minimum(premium, cost / np.maximum(slope, 1e-300))
    return premium


def _extended_cover(
    product: Product, cohort: Cohort, cover: Cover, pricing: Pricing, value: Floats, unit: Column
) -> dict[str, Column]:
    """Defined for level death cover from issue, alone or with a maturity at its end."""
    kinds = [leg.pays for leg in product.legs]
    if sorted(kinds) not in (["death"], ["death", "maturity"]) or len({leg.stop for leg in product.legs}) > 1:
        return {}
    if any(leg.pays == "death" and (leg.start, leg.change) != (Time(), "level") for leg in product.legs):
        return {}
    death = cover.benefits[kinds.index("death")]
    cost = total([death], pricing.at_duration[kinds.index("death")][None], 0.0)
    covers_all = value >= cost * (1 - 1e-13)  # a paid-up policy, whose last years may cost less than rounding
    years = years_of_cover(cohort, death.leg, np.where(covers_all, np.inf, value * unit))
    figures = {"extended_term": np.where(value > 0, years, 0.0)}
    if "maturity" in kinds:
        left_over = np.maximum(value - cost, 0.0)
        bought = _ratio(left_over, pricing.at_duration[kinds.index("maturity")])
        paid_up = (value >= pricing.benefits) & (pricing.at_duration[kinds.index("maturity")] > 0)
        figures["extended_endowment"] = np.where(
            paid_up, cover.sum_assured, np.minimum(bought, cover.sum_assured)
        )
    return figures


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, np.inf)
