"""Net premiums by the equivalence principle, and the present values behind the reserve."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.inputs import Cohort, Column, Floats
from kernels.values import present_values
from valuation.binding.cover import Cover
from valuation.binding.flows import Flow
from valuation.binding.policies import Policies

_NEGLIGIBLE = 1e-9  # a premium annuity below this would leave the premium fewer than seven digits
_ENORMOUS = 1e9  # likewise for a reserve, as the difference of two values this many times the amount


@dataclass(frozen=True)
class Pricing:
    at_issue: Floats  # the value of each flow of 1, premiums last
    at_duration: Floats
    single_premium: Floats  # A
    annual_premium: Floats  # P
    benefits: Floats  # at the duration

    @property
    def premiums(self) -> Column:
        """P ä at the duration, written so that it equals the benefits exactly at issue."""
        value: Floats = self.single_premium * (np.maximum(self.at_duration[-1], 0.0) / self.at_issue[-1])
        return value


def price(policies: Policies, cohort: Cohort, cover: Cover) -> Pricing:
    """P = A / (ä - the value of refunding premiums of 1)."""
    at_issue, at_duration = present_values(cohort, [flow.leg for flow in cover.flows])
    if not np.all(cover.paying):
        at_duration = at_duration.copy()
        at_duration[-1] *= cover.paying
    annuity = at_issue[-1]
    if at_issue.max() > _ENORMOUS:
        reason = "or the growth of an amount makes values so large that a reserve would be lost in rounding"
        policies.reject(at_issue.max(axis=0) > _ENORMOUS, "interest_rate", reason)
    policies.reject(
        annuity < _NEGLIGIBLE,
        "premium_status",
        "never holds when a premium is due, so no premium is ever payable",
    )
    refunds = [
        value * flow.amount for flow, value in zip(cover.benefits, at_issue, strict=False) if flow.refund
    ]
    if refunds:
        annuity = annuity - sum(refunds)
        policies.reject(annuity < _NEGLIGIBLE, "product", "refunds more than its premiums are worth")
    policies.settle()
    single_premium = total(cover.benefits, at_issue, 0.0)
    premium = single_premium / annuity
    if refunds:
        single_premium = total(cover.benefits, at_issue, premium)
    return Pricing(
        at_issue, at_duration, single_premium, premium, total(cover.benefits, at_duration, premium)
    )


def total(flows: Sequence[Flow], values: Floats, premium: Column) -> Floats:
    """The value of benefits from their unit values. Rounding in a signed sum cannot take it below 0."""
    parts = [
        value * (flow.amount * premium if flow.refund else flow.amount)
        for flow, value in zip(flows, values, strict=False)
    ]
    summed: Floats = functools.reduce(np.add, parts)
    return np.maximum(summed, 0.0, out=summed)
