"""The contracts that insurers sell: known figures, random books, and whole years written in months."""

import random

import pytest

from tests.against_monthly import assert_matches_reference, random_book
from tests.figures import FOLDER, expected, known_figures
from tests.input_files import run_text
from tests.random_bases import nth_basis
from tests.random_contracts import SOLD
from tests.random_policies import INSURANCES, random_policies
from tests.reference.contracts import count_lives
from tests.reference.gross import GrossValuation
from tests.reference.net import Valuation
from tests.support import TMI, assert_close, value, value_one

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIMES = ("term", "premium_term", "deferral", "guarantee")
GROSS = TMI | {
    "expenses": {"initial": 50, "initial_premium_share": 0.4, "renewal": 5, "claim": 20, "inflation": 0.03},
    "lapses": {"rates": [0.15, 0.1, 0.03], "forfeit": True},
    "nonforfeiture": {"law": "1980"},
}


@known_figures("contracts")
def test_known_figures(case):
    assert value_one(case["policy"], case["basis"], case.get("date"), FOLDER)[case["column"]] == expected(
        case
    )


def test_a_census_whose_status_says_who_is_in_force(tmp_path):
    census = (
        "policy_id,product,age_1,term,sum_assured,duration,status\n"
        "E1,endowment,40,20,100000,5,Active\n"
        "E2,endowment,30,25,250000,12,Surrender\n"
        "E3,endowment,52,10,80000,3,Death\n"
        "E4,endowment,45,15,60000,9,Active\n"
    )
    codes = '{ Active = "in_force", Surrender = "surrendered", Death = "died" }'
    layout = f'[columns]\nstanding = {{ from = "status", codes = {codes} }}\n'
    policies, *_ = run_text(
        tmp_path, census, layout, basis={"interest": 0.04, "mortality": {"unisex": "sult"}}
    )
    assert policies["state"].to_list() == ["in_force", "exited", "exited", "in_force"]
    assert policies["reserve"].sum() == pytest.approx(49_831.6981, abs=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_against_the_reference(seed, tmp_path):
    rng = random.Random(f"contracts {seed}")
    step = "month" if seed % 4 else "year"
    assert_matches_reference(random_book(rng, SOLD), nth_basis(rng, SOLD, seed), tmp_path, step)


def in_months(policy):
    months = {f"{name}_months": 12 * policy[name] for name in TIMES if policy.get(name) is not None}
    return {name: cell for name, cell in policy.items() if name not in TIMES} | months


def assert_same_rows(found, expected, policies):
    for row, other, policy in zip(found, expected, policies, strict=True):
        assert row["state"] == other["state"], policy
        assert_close(
            row, {name: cell for name, cell in other.items() if isinstance(cell, float)}, 1000, policy
        )


@pytest.mark.parametrize(
    "settings",
    [{}, {"fractional": "woolhouse", "death_benefit": "mid_year"}, {"death_benefit": "moment_of_death"}],
    ids=str,
)
def test_whole_years_in_months_equal_the_same_in_years(settings):
    policies, basis = random_policies(str(settings), 60, most_lives=4), GROSS | settings
    assert_same_rows(value(map(in_months, policies), basis), value(policies, basis), policies)


@pytest.mark.parametrize("method", ["fpt", "crvm", "illinois", "new_jersey", "canadian"])
def test_whole_years_in_months_keep_their_modified_reserves(method):
    policies, basis = random_policies(method, 60, INSURANCES, most_lives=3), TMI | {"reserve_method": method}
    assert_same_rows(value(map(in_months, policies), basis), value(policies, basis), policies)


@pytest.mark.parametrize("fractional", ["udd", "woolhouse"])
def test_an_endowment_cut_into_months_equals_the_yearly_reference(fractional):
    """Its legs meet in mid-year, so it cannot be valued a year at a time."""
    death = {"pays": "death", "amount": "sum_assured"}
    legs = [
        death | {"stop": "7 / 12"},
        death | {"start": "7 / 12", "stop": "term", "change": "compounding", "steps": "monthly", "rate": 0},
        {"pays": "maturity", "amount": "sum_assured", "at": "term"},
    ]
    basis = GROSS | {"fractional": fractional, "products": {"cut": {"nonforfeiture": True, "legs": legs}}}
    policies = random_policies(fractional, 15, ["endowment"], most_lives=2, youngest=50)
    assert {count_lives(policy) for policy in policies} == {1, 2}
    found = value([policy | {"product": "cut"} for policy in policies], basis)
    for policy, row in zip(policies, found, strict=True):
        net = Valuation(policy, basis)
        yearly = net.figures() | GrossValuation(net).figures()
        columns = ("annual_premium", "reserve", "surrender_value", "gross_premium", "gross_reserve")
        assert_close(row, {column: yearly[column] for column in columns}, 1000, policy)
