"""Modified reserves: a first-year allowance, recovered from the premiums of h years."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import Cohort, Column, Floats, Leg
from kernels.values import present_values
from valuation.binding.cover import Cover
from valuation.binding.policies import Policies
from valuation.methods.premiums import Pricing, total
from valuation.methods.whole_life import whole_life_legs

_TWENTY = 20.0


@dataclass(frozen=True)
class Modification:
    """What a method adds to the net level premiums."""

    legs: list[Leg]
    at_duration: Column  # their value
    deficit: Column = 0.0  # their value at issue, which only Zillmer's leaves above 0


def modification(policies: Policies, cohort: Cohort, cover: Cover, pricing: Pricing) -> Modification | None:
    method, premiums = policies.basis.reserve_method, cover.premium
    if method == "net_level":
        return None
    allowance: Column
    if method == "zillmer":
        zillmer_rate = policies.basis.zillmer_rate or 0.0
        allowance = np.where(cover.is_paid_once, 0.0, zillmer_rate * cover.sum_assured)
        extra = allowance / pricing.at_issue[-1]
        return Modification([cover.premiums_due.leg.times(extra)], extra * pricing.at_duration[-1], allowance)

    windows = [flow.within(0.0, 1.0).leg for flow in cover.flows] + [premiums.within(0.0, _TWENTY).leg]
    at_issue, at_duration = present_values(cohort, windows)
    cost = total(cover.benefits, at_issue, pricing.annual_premium)
    first, twenty, whole = at_issue[-2], at_issue[-1], pricing.at_issue[-1]
    allowance, over_twenty = _allowance(policies, cohort, cover, pricing, cost, first, twenty)
    allowance = np.where((whole - first > 1e-9) & (first > 1e-9), np.maximum(allowance, 0.0), 0.0)
    recovery, recovery_now = (
        np.where(over_twenty, twenty, whole),
        np.where(over_twenty, at_duration[-1], pricing.at_duration[-1]),
    )
    first, recovery = np.maximum(first, 1e-9), np.maximum(recovery, 1e-9)
    recovering = premiums.within(0.0, np.where(over_twenty, _TWENTY, np.inf)).leg
    allowance = allowance * cover.paying
    return Modification(
        [recovering.times(allowance / recovery), windows[-2].times(-allowance / first)],
        allowance * (recovery_now / recovery - at_duration[-2] / first),
    )


def _allowance(
    policies: Policies,
    cohort: Cohort,
    cover: Cover,
    pricing: Pricing,
    cost: Floats,
    first: Floats,
    twenty: Floats,
) -> tuple[Column, Column]:
    """The allowance's value at issue, and whether it is recovered within twenty years.

    `cost` is c, the value of the first year's cover. `first` and `twenty` value premiums of 1 for one year
    and for twenty. With annual premiums `first` is 1, and these are the textbook formulas.
    """
    method, net, whole = policies.basis.reserve_method, pricing.annual_premium, pricing.at_issue[-1]

    def spread(annuity: Floats) -> Floats:
        return annuity / np.maximum(annuity - first, 1e-9)

    preliminary = (net * first - cost) * spread(whole)  # F - c
    if method == "fpt":
        return preliminary, False
    if "sum_assured" not in policies.contract.product.columns:
        return 0.0, False  # the limits below are premiums for the sum assured
    legs = whole_life_legs(policies, f"the method {method}", _TWENTY, np.inf)
    # No look-ups: they have no place for a life that is a year past its table's end.
    later = replace(cohort.at_issue(), duration=1.0, shared=None)
    at_issue, a_year_on = present_values(later, legs)
    nineteen_payment = cover.sum_assured * a_year_on[0] / np.maximum(a_year_on[1], 1e-9)
    limited = nineteen_payment * first - cost
    if method == "crvm":
        return np.minimum(preliminary, limited), False
    if method == "canadian":
        for_life = cover.sum_assured * at_issue[0] / at_issue[2]
        return np.minimum(preliminary, (for_life * first - cost) * spread(whole)), False
    illinois = np.minimum(preliminary, limited), preliminary > limited
    if method == "illinois":
        return illinois
    eligible = (cover.premium.leg.stop > _TWENTY) & (net < cover.sum_assured * at_issue[0] / at_issue[1])
    return np.where(eligible, (net * first - cost) * spread(twenty), illinois[0]), eligible | illinois[1]
