"""The schedule against point valuations, the reference, and its own retrospective reserve."""

import numpy as np
import polars as pl
import pytest

from tests.random_policies import INSURANCES, PRODUCTS, random_policies
from tests.reference.net import Valuation
from tests.support import ENDOWMENT, TMI, assert_close, run, table, value

METHODS = [{"reserve_method": name} for name in ("fpt", "crvm", "illinois", "new_jersey", "canadian")]
METHODS += [{"reserve_method": "zillmer", "zillmer_rate": 0.03}]
FIGURES = ("reserve", "surrender_value")
COUPLE = ENDOWMENT | {"age_2": 35, "sex_2": "F"}


def schedule(folder, policies, basis=TMI):
    return table(run(folder, policies, basis, schedule=True), "schedule")


def lives_of(policy):
    return [life for life in range(1, 7) if f"age_{life}" in policy]


def check_against_value(folder, policies, basis):
    rows = schedule(folder, policies, basis)
    assert set(rows["policy_id"]) == {policy["policy_id"] for policy in policies}
    rows = rows.sample(min(rows.height, 400), seed=0).to_dicts()
    points = [
        policies[row["policy_id"]]
        | {"policy_id": number, "duration": row["year"]}
        | {f"alive_{life}": str(life) in row["alive"] for life in lives_of(policies[row["policy_id"]])}
        for number, row in enumerate(rows)
    ]
    for row, point, found in zip(rows, points, value(points, basis), strict=True):
        assert found["state"] == "in_force", point
        expected = {name: found[name] for name in FIGURES if found.get(name) is not None}
        assert [name for name in FIGURES if row[name] is not None] == list(expected), point
        assert_close(row, expected, 1000, point)


@pytest.mark.parametrize("due_today", ["unpaid", "paid"])
@pytest.mark.parametrize("product", PRODUCTS)
def test_rows_equal_a_valuation_at_that_duration(tmp_path, product, due_today):
    basis = TMI | {"due_today": due_today, "death_benefit": "mid_year", "nonforfeiture": {"law": "1941"}}
    policies = random_policies(product, 12, [product], most_lives=3)
    if due_today == "paid":  # one payment in advance at issue leaves no row
        policies = [policy | {"term": 2} if policy.get("term") == 1 else policy for policy in policies]
    check_against_value(tmp_path, policies, basis)


@pytest.mark.parametrize("due_today", ["unpaid", "paid"])
@pytest.mark.parametrize(
    "keys",
    [*METHODS, {"floor": "surrender_value", "nonforfeiture": {"law": "1980", "interest": 0.03}}],
    ids=lambda keys: next(iter(keys.values())),
)
def test_rows_follow_the_reserve_method_and_floor(tmp_path, keys, due_today):
    policies = random_policies(str(keys), 16, INSURANCES, most_lives=3)
    check_against_value(tmp_path, policies, TMI | keys | {"due_today": due_today})


def chances_by_year(policy, years):
    lives = Valuation(policy, TMI).lives
    chances = [np.eye(2**lives.count)[-1]]
    for year in range(years):
        chances.append(lives.move(chances[-1], year, 0, 1))
    return chances


def test_probabilities_cover_exactly_the_survivors_who_keep_the_policy_in_force(tmp_path):
    policy = COUPLE | {"age_3": 60, "sex_3": "M", "rating_3": 2.0, "status": "at_least_2"}
    expected = {
        (year, alive): chances[state]
        for year, chances in enumerate(chances_by_year(policy, 20))
        for alive, state in {"123": 7, "12": 3, "13": 5, "23": 6}.items()
        if chances[state] > 0
    }
    rows = schedule(tmp_path, [policy])
    assert rows.height == len(expected)
    assert {(year, alive): p for _, year, alive, p, *_ in rows.rows()} == pytest.approx(expected, rel=1e-12)


def test_a_pension_goes_on_only_for_those_widowed_by_its_term(tmp_path):
    policy = COUPLE | {"product": "survivor_pension", "term": 10, "annuity_1": 1, "annuity_2": 1}
    chances = chances_by_year(policy, 15)
    woman = [year[2] + year[3] for year in chances]
    rows = schedule(tmp_path, [policy]).filter(year=15)
    assert set(rows["alive"]) == {"1", "2"}
    expected = chances[10][2] * woman[15] / woman[10]
    assert rows.filter(alive="2")["probability"].item() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"interest": 0.0},
        {"interest": -0.02, "due_today": "paid"},
        {"death_benefit": "moment_of_death", "fractional": "woolhouse", "due_today": "paid"},
        {"mortality": {"unisex": "sult"}},
        {"reserve_method": "fpt"},
        METHODS[-1],
    ],
    ids=str,
)
def test_the_retrospective_reserve_is_the_mean_prospective_one(tmp_path, keys):
    rows = schedule(tmp_path, random_policies(str(keys), 60, most_lives=3), TMI | keys)
    years = rows.group_by("policy_id", "year").agg(
        pl.col("retrospective_reserve").first(),
        mean=pl.col("probability").dot("reserve") / pl.col("probability").sum(),
    )
    assert years["retrospective_reserve"].to_list() == pytest.approx(years["mean"].to_list(), 1e-9, 1e-6)


def test_the_retrospective_reserve_holds_to_the_end_of_the_table(tmp_path):
    policy = {"product": "whole_life", "age_1": 20, "sum_assured": 1000.0}
    rows = schedule(tmp_path, [policy], TMI | {"mortality": {"unisex": "sult"}})
    assert rows["year"].to_list() == list(range(111))
    assert rows["retrospective_reserve"].to_list() == pytest.approx(rows["reserve"].to_list(), abs=1e-6)
