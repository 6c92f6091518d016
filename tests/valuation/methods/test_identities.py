"""Relations between figures that hold whatever the lives."""

import math
import random
import re

import pytest

from tests.random_policies import INSURANCES, PRODUCTS, lasting_status, random_policies
from tests.support import TMI, assert_close, value

FIGURES = ("single_premium", "annual_premium", "pv_benefits", "pv_premiums", "reserve")
RATES = [0.05, 0.0, 1e-9, -0.02]


def random_lives(rng, lives):
    policy = {"duration": rng.randint(0, 9), "sum_assured": 1.0}
    for life in range(1, lives + 1):
        policy[f"age_{life}"], policy[f"sex_{life}"] = rng.randint(0, 80), rng.choice("MF")
        policy[f"rating_{life}"] = rng.uniform(0.5, 2)
    return policy


def as_annuity(policy, **keys):
    return policy | {"product": "annuity", "annuity": 1.0, "sum_assured": None} | keys


@pytest.mark.parametrize("interest", RATES)
@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("cover", [{"product": "whole_life"}, {"product": "endowment", "term": 25}])
def test_an_insurance_is_one_less_the_discount_on_its_annuity(interest, continuous, cover):
    rng = random.Random(1)
    policies = [random_lives(rng, n) | cover | {"status": lasting_status(rng, n)} for n in [*range(1, 7)] * 4]
    basis = TMI | {"interest": interest, "death_benefit": "moment_of_death" if continuous else "end_of_year"}
    discount = math.log1p(interest) if continuous else interest / (1 + interest)
    frequency = "continuous" if continuous else "annual"
    annuities = value([as_annuity(policy, annuity_frequency=frequency) for policy in policies], basis)
    for policy, insurance, annuity in zip(policies, value(policies, basis), annuities, strict=True):
        expected = {name: 1 - discount * annuity[name] for name in ("single_premium", "pv_benefits")}
        assert_close(insurance, expected, 1, policy)


@pytest.mark.parametrize("interest", RATES)
@pytest.mark.parametrize("death_benefit", ["end_of_year", "mid_year", "moment_of_death"])
def test_joint_and_last_survivor_add_up_to_the_single_lives(interest, death_benefit):
    rng = random.Random(2)
    couples = [random_lives(rng, 2) | {"term": 30, "duration": rng.uniform(0, 9)} for _ in range(6)]
    policies = [couple | {"product": product} for couple in couples for product in INSURANCES[1:]]
    policies += [as_annuity(couple, annuity_frequency=12) for couple in couples]
    basis = TMI | {"interest": interest, "death_benefit": death_benefit}
    joint, last, first, second = (
        value([policy | {"status": status} for policy in policies], basis)
        for status in ("joint", "last_survivor", "1", "2")
    )
    for name in ("single_premium", "pv_benefits"):
        assert [a[name] + b[name] for a, b in zip(joint, last, strict=True)] == pytest.approx(
            [a[name] + b[name] for a, b in zip(first, second, strict=True)], rel=0, abs=1e-9
        )


def renumbered(policy, rng):
    old = [str(life) for life in range(1, 7) if f"age_{life}" in policy]
    new = dict(zip(old, rng.sample(old, len(old)), strict=True))
    moved = {re.sub(r"\d$", lambda life: new[life[0]], name): cell for name, cell in policy.items()}
    if "status" in policy:
        moved["status"] = re.sub(r"\b\d\b", lambda life: new[life[0]], policy["status"])
    return moved


def test_renumbering_the_lives_changes_nothing():
    rng, policies = random.Random(3), random_policies(3, 150, PRODUCTS)
    moved = [renumbered(policy, rng) for policy in policies]
    assert sum(a != b for a, b in zip(policies, moved, strict=True)) > 75
    basis = TMI | {"death_benefit": "moment_of_death"}
    for policy, before, after in zip(policies, value(policies, basis), value(moved, basis), strict=True):
        assert after["state"] == before["state"]
        assert_close(after, {name: before[name] for name in FIGURES}, 1000, policy)


@pytest.mark.parametrize("law", ["1941", "1980"])
def test_a_surrender_value_never_exceeds_a_positive_reserve(law):
    rows = value(random_policies(law, 300, INSURANCES), TMI | {"nonforfeiture": {"law": law}})
    assert sum(row["surrender_value"] > 0 for row in rows) > 50
    assert [row for row in rows if not 0 <= row["surrender_value"] <= max(row["reserve"], 0) + 1e-9] == []


@pytest.mark.parametrize("frequency", ["annual", "monthly", "continuous"])
@pytest.mark.parametrize("duration", [0, 1])
def test_the_full_preliminary_term_reserve_is_zero_for_the_first_year(frequency, duration):
    common = {"sum_assured": 1000.0, "premium_frequency": frequency, "duration": duration}
    covers = [{"product": "whole_life"}, *({"product": product, "term": 20} for product in INSURANCES[1:])]
    policies = [common | cover | {"age_1": age, "sex_1": "M"} for cover in covers for age in (35, 60)]
    policies += [policy | {"age_2": 45, "sex_2": "F", "status": "joint"} for policy in policies]
    reserves = [row["reserve"] for row in value(policies, TMI | {"reserve_method": "fpt"})]
    assert reserves == pytest.approx([0] * len(policies), abs=1e-9)
    if duration:
        assert min(row["reserve"] for row in value(policies)) > 0.1
