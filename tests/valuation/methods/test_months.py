"""Valuation by the month: known figures, and the warnings and corrections that go with it."""

import warnings

import pytest

import valuation
from tests.figures import FOLDER, expected, known_figures
from tests.support import frame, manifest, run, value_one

SULT = {"interest": 0.04, "mortality": {"unisex": "sult"}}
LOADED = SULT | {"expenses": {"initial": 500, "initial_premium_share": 0.5, "renewal": 100}}
ENDOWMENT = {"product": "endowment", "age_1": 35, "term": 20, "sum_assured": 100_000, "duration": 5.5}


@known_figures("months")
def test_known_figures(case):
    assert value_one(case["policy"], case["basis"], case.get("date"), FOLDER)[case["column"]] == expected(
        case
    )


def test_woolhouse_cash_flows_are_those_of_the_real_dates():
    pension = {"product": "annuity", "age_1": 65, "annuity": 12_000, "annuity_frequency": 12}
    policies = frame([pension | {"issue_date": "2020-01-01"}])
    woolhouse, udd = (
        valuation.cashflows(policies, valuation.Basis.from_dict(SULT | {"fractional": name}), "2026-12-31")
        for name in ("woolhouse", "udd")
    )
    assert woolhouse.filter(year=1)["survival_benefits"].item() == pytest.approx(11_928, abs=120)
    assert woolhouse["survival_benefits"].to_list() == pytest.approx(udd["survival_benefits"].to_list())


def test_a_life_that_outlives_the_nonforfeiture_table_keeps_its_surrender_value():
    """Past the table, that is the sum assured or the sum assured less a year of interest."""
    life = {"product": "whole_life", "age_1": 60, "sex_1": "F", "sum_assured": 100_000, "duration": 39}
    policy = life | {"premium_term": 10, "gross_premium": 6000, "issue_year": 1987}
    plain = {"table": "cso1980"}
    reserves = []
    for source in (plain, plain | {"improvement": {"base_year": 1987, "rate": 1e-9}}):
        law = {"law": "1980", "mortality": {"male": source, "female": source}}
        basis = SULT | {"nonforfeiture": law, "lapses": {"rates": [0.04]}}
        reserves.append(value_one(policy, basis)["gross_reserve"])
    assert reserves[0] == pytest.approx(89_210, abs=152)
    assert reserves[1] == pytest.approx(reserves[0], rel=1e-6)


def test_a_premium_solved_for_a_policy_in_force_gets_a_warning(tmp_path):
    out = run(tmp_path, [ENDOWMENT | {"gross_premium": 3800}, ENDOWMENT], LOADED)
    assert "solved" in str(manifest(out)["warnings"])


def test_a_premium_under_half_the_net_one_gets_a_warning():
    with pytest.warns(UserWarning, match="half"):
        value_one(ENDOWMENT | {"gross_premium": 3800 / 12}, LOADED)


@pytest.mark.parametrize(
    "change",
    [{"gross_premium": 3800}, {"duration": 0}, {"premium_term": 2}],
    ids=["given", "at issue", "all paid"],
)
def test_an_ordinary_gross_premium_gets_no_warning(change):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always", UserWarning)
        value_one(ENDOWMENT | change, LOADED)
    assert [str(warning.message) for warning in told if warning.category is UserWarning] == []
