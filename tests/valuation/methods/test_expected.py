"""Figures from the five papers, from textbooks, and for the cases that other libraries get wrong."""

import polars as pl
import pytest

import valuation
from tests.figures import FOLDER, expected, known_figures
from tests.support import SHARED, manifest, run, shared, table, value_one


def by_sex(name):
    return {sex: {"file": str(shared(f"tables/{name}.csv")), "column": sex} for sex in ("male", "female")}


@known_figures("edges", "papers", "published")
def test_expected_cases(case):
    for source in case["basis"]["mortality"].values():
        if isinstance(source, dict) and "file" in source:
            shared(source["file"])  # a table that may not be shipped
    found = value_one(case["policy"], case["basis"], folder=SHARED)[case["column"]]
    assert found == expected(case)


def test_canadian_last_survivor_annuities(tmp_path):
    basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": by_sex("tmi_2019")})
    valuation.run(shared("portfolios/canlifins.parquet"), basis, tmp_path / "out")
    assert round(manifest(tmp_path / "out")["totals"]["reserve"], 2) == 178_964_967.20
    assert (table(tmp_path / "out", "policies")["state"] == "terminated").sum() == 229


@pytest.mark.parametrize(("column", "endowment"), [("with_endowment", 1), ("without_endowment", 0)])
def test_nugraha_policy_values_follow_from_a_schedule(tmp_path, column, endowment):
    couple = {"product": "survivor_pension", "age_1": 50, "sex_1": "M", "age_2": 45, "sex_2": "F", "term": 10}
    policy = couple | {"sum_assured": endowment, "annuity_1": 1, "annuity_2": 1}
    basis = {"interest": 0.05, "mortality": by_sex("tmi_2011")}
    rows = table(run(tmp_path, [policy], basis, schedule=True), "schedule")
    rates = pl.read_csv(shared("tables/tmi_2011.csv"))
    printed = pl.read_csv(FOLDER / "nugraha-policy-values.csv")
    assert printed.height == 66
    for year, published in printed.select("year", column).iter_rows():
        now = rows.filter(year=year)
        divisor = now["probability"].sum()
        if year <= 10:  # the paper divides by the chance that both were alive a year before, and one still is
            both_die = rates["male"][49 + year] * rates["female"][44 + year]
            divisor = rows.filter(year=year - 1, alive="12")["probability"].item() * (1 - both_die)
        assert now["probability"].dot(now["reserve"]) / divisor == pytest.approx(published, abs=0.00015)
