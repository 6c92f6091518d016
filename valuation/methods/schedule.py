"""The reserve at every anniversary for every set of survivors, and the retrospective reserve beside it."""

from dataclasses import replace

import numpy as np
import polars as pl

from kernels.inputs import Floats, When
from kernels.projection import Payment, Projection, project
from kernels.recursion import yearly_values
from portfolios.writing.tables import enum_column
from valuation.binding.state import in_force
from valuation.contracts.contract import ON_ANNIVERSARY
from valuation.contracts.status import STATE_NAMES
from valuation.methods.net import Valued

_FEW_LEFT = 1e-3  # of a discounted unit of policies


def schedule(valued: Valued) -> pl.DataFrame:
    """Rows in order of policy, year and set of survivors."""
    cohort, cover, policies = valued.cohort, valued.cover, valued.policies
    legs = [*valued.benefit_legs(), *(leg.times(-1.0) for leg in valued.premium_legs())]
    gated = [flow.gated for flow in cover.benefits] + [False] * (len(legs) - len(cover.benefits))
    payments = [Payment(leg, 0, is_gated) for leg, is_gated in zip(legs, gated, strict=True)]
    forward = _from_issue(valued, payments, probabilities=True)
    probability = forward.probabilities
    states, years, _ = probability.shape
    anniversaries = np.arange(float(years))[:, None]
    for state in range(states):
        probability[state] *= in_force(cover, state, anniversaries, cohort.due_paid)
    retrospective = _retrospective(valued, payments, forward.by_year[0], probability.sum(axis=0))

    descending = probability[::-1].transpose(2, 1, 0) > 0
    policy, year, from_last = np.nonzero(descending)
    cells = (states - 1 - from_last, year, policy)
    reserve = yearly_values(replace(cohort, duration=0.0), legs, years)[cells]
    rounding = (year == 0) & (np.abs(reserve) < 1e-12 * valued.pricing.single_premium[policy])
    reserve[rounding] = 0.0
    surrender_value = None
    if surrender := valued.surrender:
        values = yearly_values(replace(surrender.cohort, duration=0.0), surrender.legs, years)
        surrender_value = np.maximum(values[cells], 0.0)
    return pl.DataFrame(
        {
            "policy_id": policies.columns.batch.frame["policy_id"].gather(policies.rows[policy]),
            "year": year.astype(np.int64),
            "alive": enum_column("alive", STATE_NAMES, cells[0]),
            "probability": probability[cells],
            "reserve": valued.floored(reserve, surrender_value=surrender_value) + 0.0,
            "surrender_value": surrender_value,
            "retrospective_reserve": retrospective[year, policy] + 0.0,
        },
        schema_overrides={"surrender_value": pl.Float64},
    )


def _from_issue(valued: Valued, payments: list[Payment], *, probabilities: bool = False) -> Projection:
    return project(
        valued.at_issue(), payments, 1, passes=valued.cover.passes, by_year=True, probabilities=probabilities
    )


def _retrospective(valued: Valued, payments: list[Payment], outgo: Floats, in_force: Floats) -> Floats:
    """Past premiums less past benefits, with interest, shared among the policies still in force.

    `outgo` is the value at issue of each policy year's benefits less premiums.
    """
    cohort = valued.cohort
    deficit = valued.modification.deficit if valued.modification else 0.0
    fund = np.zeros_like(outgo)
    np.cumsum(-outgo[:-1], axis=0, out=fund[1:])
    fund -= deficit
    discount = np.ones_like(outgo)
    discount[1:] = np.exp(-np.asarray(cohort.force))
    share = np.cumprod(discount, axis=0) * in_force
    # The fund is a small difference of large sums once few are left. By the equivalence principle it
    # equals the later years' outgo of the same forward projection, which loses no digits.
    few_left = share < _FEW_LEFT * np.maximum.accumulate(share)
    fund = np.where(few_left, np.cumsum(outgo[::-1], axis=0)[::-1], fund)
    if cohort.due_paid:
        due = [
            payment._replace(
                leg=replace(payment.leg.times(1 / payment.leg.timing.frequency), timing=ON_ANNIVERSARY)
            )
            for payment in payments
            if payment.leg.timing.when == When.ADVANCE
        ]
        if due:
            by_year = _from_issue(
                valued, [*due, *(p._replace(leg=p.leg.times(0.0)) for p in payments)]
            ).by_year[0]
            fund -= by_year
    retrospective: Floats = fund / np.where(share > 0, share, np.inf)
    return retrospective
