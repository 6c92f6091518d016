"""Assumptions that differ by product or by any column."""

from datetime import date

import polars as pl
import pytest

from tests.support import ENDOWMENT, TMI, run, table, value, value_one
from valuation import Basis, ValuationError
from valuation import value as value_frame

COUPLE = ENDOWMENT | {"age_2": 35, "sex_2": "F", "status": "joint"}
HEAVY = {"table": "tmi1999", "multiplier": 2}
BY_SMOKER = [
    {"when": {"smoker_K": "Yes"}, "male": HEAVY, "female": HEAVY},
    {"when": {"smoker_K": "no"}, **TMI["mortality"]},
]


def test_each_life_has_its_own_class():
    classes = [("yes", "NO "), ("no", "yes"), ("no", "no")]
    basis = TMI | {"interest": -0.01}  # so that both sides take the general path, and agree to the bit
    rows = value(
        [COUPLE | {"smoker_1": a, "smoker_2": b} for a, b in classes], basis | {"mortality": BY_SMOKER}
    )
    assert rows == value([COUPLE | {"rating_1": 2}, COUPLE | {"rating_2": 2}, COUPLE], basis)


def test_a_class_without_a_table_is_rejected(tmp_path):
    policies = [ENDOWMENT | {"smoker_1": word} for word in ("no", "sometimes", None)] + [
        COUPLE | {"smoker_1": "no"}
    ]
    rejects = table(run(tmp_path, policies, TMI | {"mortality": BY_SMOKER}), "rejects")
    assert rejects.select("row", "column").rows() == [(2, "smoker_1"), (3, "smoker_1"), (4, "smoker_2")]


def test_a_column_that_the_basis_needs_stops_the_run():
    with pytest.raises(ValuationError, match="the column 'smoker_1' is missing"):
        value_one(ENDOWMENT, TMI | {"mortality": BY_SMOKER})


@pytest.mark.parametrize(
    "when",
    [
        {"premium_frequency": "annual"},
        {"alive_1": True},
        {"rating_1": 1, "deferral": 0, "count": 1},
        {"duration": {"from": 5, "to": 6}},
        {"age_1": 40},
    ],
)
def test_a_case_can_depend_on_a_column_that_has_a_default_or_follows_from_dates(when):
    policy = {"product": "whole_life", "sex_1": "M", "sum_assured": 1000}
    policy |= {"birth_date_1": date(1980, 1, 1), "issue_date": date(2020, 6, 1)}
    basis = TMI | {"age": "last_birthday"}
    by_case = basis | {"interest": [{"when": when, "rate": 0.07}, {"rate": 0.04}]}
    assert value_one(policy, by_case, "2025-12-31") == value_one(
        policy | {"interest_rate": 0.07}, basis, "2025-12-31"
    )


def test_a_bound_matches_the_same_number_in_single_precision(tmp_path):
    path = tmp_path / "basis.toml"
    path.write_text(
        "interest = [{ when = { share = { to = 0.1 } }, rate = 0.07 }, { rate = 0.04 }]\n"
        'mortality = { unisex = "sult" }'
    )
    frame = pl.DataFrame(
        [ENDOWMENT | {"policy_id": 1, "share": 0.1}, ENDOWMENT | {"policy_id": 2, "share": 0.2}]
    )
    narrow, basis = frame.cast({"share": pl.Float32}), Basis.from_toml(path)
    assert value_frame(narrow, basis).equals(value_frame(frame, basis))


@pytest.mark.parametrize(("issued", "rate"), [(date(2015, 12, 31), 0.07), (date(2016, 1, 1), 0.04)])
def test_interest_by_year_of_issue(issued, rate):
    by_year = TMI | {"interest": [{"when": {"issue_year": {"to": 2015}}, "rate": 0.07}, {"rate": 0.04}]}
    policy = ENDOWMENT | {"duration": None, "issue_date": issued}
    assert value_one(policy, by_year, "2026-12-31") == value_one(
        policy | {"interest_rate": rate}, TMI, "2026-12-31"
    )
    with pytest.raises(ValuationError, match="depends on the year of issue"):
        value_one(ENDOWMENT, by_year)


def test_expenses_and_lapses_by_product_band_and_flag():
    assumptions = [
        ({"product": ["term", "whole_life"], "group": True}, {"initial": 10}, [0.3, 0.2]),
        ({"sum_assured": {"from": 5000}}, {"renewal": 7, "inflation": 0.02}, [0.01]),
        ({}, {"claim": 3}, [0.1, 0.05, 0.02]),
    ]
    basis = TMI | {
        "expenses": [{"when": when, **expenses} for when, expenses, _ in assumptions],
        "lapses": [{"when": when, "rates": rates, "forfeit": True} for when, _, rates in assumptions],
    }
    cells = [{"product": "term", "group": True}, {"sum_assured": 5000.0, "group": True}, {"group": False}]
    policies = [ENDOWMENT | {"policy_id": number, "duration": 1} | own for number, own in enumerate(cells)]
    expected = [
        value_one(policy, TMI | {"expenses": expenses, "lapses": {"rates": rates, "forfeit": True}})
        for policy, (_, expenses, rates) in zip(policies, assumptions, strict=True)
    ]
    assert value(policies, basis) == expected


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([{"when": {"product": "endowmnet"}, "rate": 0.05}], "did you mean 'endowment'"),
        ([{"rate": 0.05}, {"when": {"a": 1}, "rate": 0.05}], r"interest\[2\] can never apply"),
        ([{"when": {"smoker_K": "y"}, "rate": 0.05}], "only mortality can differ by life"),
        ([{"when": {"term": {"from": 9, "to": 1}}, "rate": 0.05}], "'from' must not be above 'to'"),
        ([{"when": {"term": "long"}, "rate": 0.05}], "as fits the column"),
    ],
)
def test_bad_cases_are_refused(cases, message):
    with pytest.raises(ValuationError, match=message):
        Basis.from_dict(TMI | {"interest": cases})
