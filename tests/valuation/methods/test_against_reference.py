"""Random policies against direct summation."""

import pytest

from tests.random_policies import INSURANCES, random_policies
from tests.reference.net import Valuation
from tests.support import TMI, assert_close, value

CSO = {"male": "cso1980", "female": "cso1980"}


def check(policies, basis):
    for policy, found in zip(policies, value(policies, basis), strict=True):
        expected = Valuation(policy, basis).figures()
        years = expected.pop("extended_term", None)
        assert_close(found, expected, 1000, policy)
        # Near a table's end a year of cover costs less than the rounding error of the surrender value.
        if years is not None and found["pv_premiums"] > 0:
            assert found["extended_term"] == pytest.approx(years, abs=1e-6), policy
        if found["state"] != "in_force":
            assert (found["pv_benefits"], found["pv_premiums"], found["reserve"]) == (0, 0, 0)


@pytest.mark.parametrize("interest", [0.05, 0.0, 1e-9, -0.03, 0.9])
@pytest.mark.parametrize("mortality", [TMI["mortality"], {"unisex": "sult"}], ids=["tmi1999", "sult"])
def test_annual_payments(interest, mortality):
    policies = random_policies(f"{interest}{mortality}", 120, instalments=False)
    check(policies, {"interest": interest, "mortality": mortality})


@pytest.mark.parametrize("due_today", ["unpaid", "paid"])
@pytest.mark.parametrize("fractional", ["udd", "woolhouse"])
@pytest.mark.parametrize("death_benefit", ["end_of_year", "mid_year", "moment_of_death"])
def test_every_timing_and_frequency(death_benefit, fractional, due_today):
    basis = TMI | {"death_benefit": death_benefit, "fractional": fractional, "due_today": due_today}
    check(random_policies(str(basis), 50, youngest=30), basis)


@pytest.mark.parametrize("own_basis", [{}, {"interest": 0.0575, "mortality": CSO}], ids=["same", "own"])
@pytest.mark.parametrize("law", ["1941", "1980"])
@pytest.mark.parametrize("death_benefit", ["end_of_year", "moment_of_death"])
def test_nonforfeiture(law, own_basis, death_benefit):
    basis = TMI | {
        "death_benefit": death_benefit,
        "floor": "surrender_value",
        "nonforfeiture": {"law": law, **own_basis},
    }
    check(random_policies(str(basis), 25, INSURANCES, most_lives=3, youngest=35), basis)


@pytest.mark.parametrize("method", ["fpt", "crvm", "illinois", "new_jersey", "canadian", "zillmer"])
def test_modified_reserves(method):
    basis = TMI | {"reserve_method": method} | ({"zillmer_rate": 0.03} if method == "zillmer" else {})
    policies = random_policies(method, 120, INSURANCES, instalments=False, most_lives=3)
    check([policy | {f"rating_{life}": None for life in (1, 2, 3)} for policy in policies], basis)
