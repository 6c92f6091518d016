"""Surrender values and their alternatives, by the US nonforfeiture laws of 1941 and 1980."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.inputs import Cohort, Column, Floats
from kernels.values import present_values, years_of_cover
from valuation.basis.assumptions import Nonforfeiture
from valuation.binding import lives
from valuation.binding.cohorts import known_alive_at, lifetime
from valuation.binding.cover import Cover
from valuation.binding.policies import Policies
from valuation.contracts.products import Product
from valuation.contracts.quantities import Time
from valuation.methods.premiums import Pricing, price, total
from valuation.methods.surrender import ByLaw
from valuation.methods.whole_life import whole_life_legs

COLUMNS = ("adjusted_premium", "surrender_value", "paid_up_sum", "extended_term", "extended_endowment")

_CAP = 0.04  # no premium counts as more than this share of the sum assured


def by_law(
    policies: Policies,
    law: Nonforfeiture,
    people: Sequence[lives.Person],
    cohort: Cohort,
    cover: Cover,
    pricing: Pricing,
) -> ByLaw:
    """`cohort` and `pricing` are those of the valuation, which the law may have a basis of its own for."""
    reason = "is 0 although a benefit is not, and the nonforfeiture law works from it"
    policies.reject((cover.sum_assured == 0) & (pricing.single_premium > 0), "sum_assured", reason)
    policies.settle()
    if law.interest:
        cohort = replace(cohort, force=np.log1p(lives.rate_of(policies, law.interest)))
    if law.mortality:
        alive_at = known_alive_at(policies, people, cohort.duration)
        rates, on_basis = lives.lives_on(law.mortality, policies, people, alive_at)
        # A life that outlives the law's table is still paid on a lapse, as one who must die within the year.
        last_year = lifetime(cohort) - 1
        cohort = replace(
            cohort, rates=rates, lives=tuple(life._replace(valued_until=last_year) for life in on_basis)
        )
    if law.interest or law.mortality:
        policies.settle()
        pricing = price(policies, cohort, cover)
    unit_premium = _adjusted_premium(policies, law.law, cohort, cover, pricing)
    adjusted = unit_premium * cover.sum_assured
    if cohort.chances is None:
        return ByLaw(
            cohort,
            unit_premium,
            {"adjusted_premium": adjusted} | _values(policies, cohort, cover, pricing, adjusted),
        )

    averages: dict[str, Column] = {}
    for state in np.flatnonzero(cohort.chances.any(axis=1)).tolist():
        in_state = replace(cohort.starting_in(state), duration=cohort.duration, paid=cohort.paid)
        values = _values(policies, in_state, cover, price(policies, in_state, cover), adjusted)
        averages = {name: averages.get(name, 0.0) + cohort.chances[state] * values[name] for name in values}
    return ByLaw(cohort, unit_premium, {"adjusted_premium": adjusted} | averages)


def _adjusted_premium(policies: Policies, law: str, cohort: Cohort, cover: Cover, pricing: Pricing) -> Column:
    """For a sum assured of 1."""
    *of_benefits, annuity = pricing.at_issue
    benefits: Column = sum(
        value * cover.share_of_sum(flow) for value, flow in zip(of_benefits, cover.benefits, strict=True)
    )
    if law == "1980":
        premium: Floats = (benefits + 0.01 + 1.25 * np.minimum(benefits / annuity, _CAP)) / annuity
        return premium
    for_life, _ = present_values(cohort.at_issue(), whole_life_legs(policies, "the law of 1941", np.inf))
    yardstick = _adjusted_premium_1941(for_life[0], for_life[1], _CAP)
    return _adjusted_premium_1941(benefits, annuity, np.minimum(yardstick, _CAP))


def _values(
    policies: Policies, cohort: Cohort, cover: Cover, pricing: Pricing, adjusted: Column
) -> dict[str, Column]:
    value = np.maximum(pricing.benefits - adjusted * np.maximum(pricing.at_duration[-1], 0.0), 0.0)
    return {
        "surrender_value": value,
        "paid_up_sum": cover.sum_assured * _ratio(value, pricing.benefits),
        **_extended_cover(policies.contract.product, cohort, cover, pricing, value),
    }


def _adjusted_premium_1941(benefits: Column, annuity: Floats, limit: Column) -> Floats:
    """Solve PA ä = A + 0.02 + 0.40 min(PA, 0.04) + 0.25 min(PA, limit), for a limit of at most 0.04.

    The allowance is concave in PA, so the solution is the least of those of its three straight pieces.
    """
    fixed = benefits + 0.02
    premium: Floats = (fixed + 0.40 * _CAP + 0.25 * limit) / annuity
    for cost, slope in ((fixed + 0.25 * limit, annuity - 0.40), (fixed, annuity - 0.65)):
        premium = np.minimum(premium, cost / np.maximum(slope, 1e-300))
    return premium


def _extended_cover(
    product: Product, cohort: Cohort, cover: Cover, pricing: Pricing, value: Floats
) -> dict[str, Column]:
    """Defined for level death cover from issue, alone or with a maturity at its end."""
    kinds = [leg.pays for leg in product.legs]
    if sorted(kinds) not in (["death"], ["death", "maturity"]) or len({leg.stop for leg in product.legs}) > 1:
        return {}
    starts_later = any(leg.pays == "death" and leg.start != Time() for leg in product.legs)
    if starts_later or not all(leg.pays_just_sum_assured for leg in product.legs):
        return {}
    death = cover.benefits[kinds.index("death")]
    cost = total([death], pricing.at_duration[kinds.index("death")][None], 0.0)
    covers_all = value >= cost * (1 - 1e-13)  # a paid-up policy, whose last years may cost less than rounding
    years = years_of_cover(cohort, death.leg, np.where(covers_all, np.inf, _ratio(value, cover.sum_assured)))
    figures: dict[str, Column] = {"extended_term": np.where(value > 0, years, 0.0)}
    if "maturity" in kinds:
        left_over = np.maximum(value - cost, 0.0)
        bought = _ratio(left_over, pricing.at_duration[kinds.index("maturity")])
        paid_up = (value >= pricing.benefits) & (pricing.at_duration[kinds.index("maturity")] > 0)
        figures["extended_endowment"] = np.where(
            paid_up, cover.sum_assured, np.minimum(bought, cover.sum_assured)
        )
    return figures


def _ratio(part: Floats, whole: Column) -> Floats:
    return part / np.where(whole > 0, whole, np.inf)
