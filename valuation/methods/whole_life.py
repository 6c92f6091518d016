"""Whole life on a policy's own lives and status: the yardstick of several statutes."""

import numpy as np

from kernels.inputs import Column, Leg
from valuation.binding.policies import Policies
from valuation.contracts.contract import death_benefit_fault, joint_terms


def whole_life_legs(policies: Policies, rule: str, *premium_terms: Column) -> list[Leg]:
    """The death benefit, then premiums at the policy's frequency for each of the terms."""
    contract = policies.contract
    if fault := death_benefit_fault(contract.status):
        policies.reject(True, "status", f"{fault}, since {rule} compares the policy with whole life")
        policies.settle()
    terms = joint_terms(contract.status)
    premiums = [
        Leg(terms, contract.premium_timing, 0.0, years, with_premiums=True) for years in premium_terms
    ]
    return [Leg(terms, contract.death_timing, 0.0, np.inf), *premiums]
