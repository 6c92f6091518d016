"""The look-ups against the general recursion."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from kernels import recursion
from portfolios.reading.frames import FrameSource
from tests.random_policies import random_policies
from tests.support import TMI, frame
from valuation import Basis, value
from valuation.basis.model import assumptions_of
from valuation.binding.policies import Request
from valuation.engine.batch import value_batch

MORTALITY = [TMI["mortality"], {"unisex": "sult"}, {"unisex": {"law": "de_moivre", "omega": 100}}]


def groups(policies, basis):
    found = []
    batch = FrameSource(frame(policies), "", {}, ()).read()
    value_batch(batch, Request(assumptions_of(Basis.from_dict(basis))), lambda group: found.append(group.net))
    return found


@pytest.mark.parametrize("mortality", MORTALITY, ids=str)
@pytest.mark.parametrize("interest", [0.0, 1e-9, 0.05, 0.9])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"death_benefit": "mid_year", "due_today": "paid"},
        {"death_benefit": "moment_of_death"},
        {"death_benefit": "moment_of_death", "fractional": "woolhouse", "due_today": "paid"},
    ],
    ids=str,
)
def test_look_ups_equal_the_recursion(mortality, interest, settings):
    standard = {"rating_1": None, "interest_rate": None}
    policies = [policy | standard for policy in random_policies(str(interest), 300, most_lives=2)]
    looked_up = 0
    for group in groups(policies, {"interest": interest, "mortality": mortality} | settings):
        cohort, legs = group.cohort, [flow.leg.times(3.0) for flow in group.cover.flows]
        looked_up += np.broadcast_to(recursion.can_look_up(cohort, legs), cohort.size).sum()
        general = recursion.present_values(replace(cohort, shared=None), legs)
        np.testing.assert_allclose(recursion.present_values(cohort, legs), general, rtol=1e-12, atol=1e-12)
    assert looked_up > 80


NEVER_PASSES = {
    "continues_if": "exactly_1",
    "legs": [
        {"pays": "death", "amount": "sum_assured", "stop": "term"},
        {"pays": "annuity", "amount": "sum_assured", "start": "term"},
    ],
}


@pytest.mark.parametrize(
    ("settings", "policy"),
    [
        ({"products": {"own": NEVER_PASSES}}, {"product": "own", "status": "joint", "term": 10}),
        (
            {"reserve_method": "crvm", "death_benefit": "moment_of_death"},
            {"product": "whole_life", "status": "last_survivor", "age_1": 98, "age_2": 99},
        ),
    ],
    ids=["a leg that never passes its gate", "issued at the table's last age"],
)
def test_a_rating_next_to_1_takes_the_recursion_to_the_same_figures(settings, policy):
    policy = {
        "age_1": 60,
        "age_2": 60,
        "sex_1": "F",
        "sex_2": "F",
        "sum_assured": 1e3,
        "duration": 0.5,
    } | policy
    basis = Basis.from_dict(
        {"interest": 0.05, "mortality": {"male": "cso1980", "female": "cso1980"}} | settings
    )
    standard, rated = value(frame([policy, policy | {"rating_1": 1 + 1e-14}]), basis)["reserve"]
    assert standard == pytest.approx(rated, abs=1e-8)


def test_a_looked_up_policy_has_the_same_bits_alone_as_among_others():
    standard = {"rating_1": None, "interest_rate": None}
    policies = [policy | standard for policy in random_policies("bits", 120, most_lives=2)]
    basis = Basis.from_dict(TMI)
    table = frame(policies)
    alone = pl.concat(value(row, basis) for row in table.iter_slices(1))
    assert alone.equals(value(table, basis))


@pytest.mark.parametrize(
    "basis",
    [
        TMI | {"interest": -0.01},
        TMI | {"mortality": {"unisex": {"table": "sult", "multiplier": 3}}},
        TMI | {"mortality": {"unisex": {"law": "gompertz", "b": 0.0003, "c": 1.2}}},
    ],
    ids=["negative interest", "a rate of 1 before the end", "survival that underflows"],
)
def test_columns_that_would_lose_digits_are_not_built(basis):
    assert assumptions_of(Basis.from_dict(basis)).commutation is None
