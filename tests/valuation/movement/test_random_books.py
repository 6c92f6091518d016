"""Random books under random conventions. The command's own check holds every policy's roll-forward."""

import random

import polars as pl
import pytest

from tests.against_monthly import random_book
from tests.random_bases import random_basis, with_dependence, with_events, write_tables
from tests.random_contracts import BUILT_IN, DATE, OWN_PRODUCTS
from tests.reference.monthly.dates import months_later
from tests.support import table
from tests.valuation.movement.support import assert_adds_up, steps_between, two_runs

PRODUCTS = (*BUILT_IN, "contingent", *OWN_PRODUCTS)


def later(row, months):
    moves = {"duration": months / 12, "duration_months": months}
    return row | {name: row[name] + move for name, move in moves.items() if name in row}


def book_and_basis(rng, folder):
    write_tables(folder)
    basis = with_events(random_basis(rng, PRODUCTS)) | {"unreported_deaths": rng.random() < 0.25}
    rows = random_book(rng, PRODUCTS, most_lives=2)
    return rows, with_dependence(rng, basis) if rng.random() < 0.2 else basis


@pytest.mark.parametrize("seed", range(4))
def test_a_book_that_only_grows_older(seed, tmp_path):
    rng = random.Random(f"older {seed}")
    rows, basis = book_and_basis(rng, tmp_path)
    months = (1, 2, 12, 41)[seed % 4]
    dates = DATE, months_later(DATE, months)
    steps, totals = steps_between(
        *two_runs(tmp_path, rows, [later(row, months) for row in rows], basis, dates=dates)
    )
    assert_adds_up(steps)
    quiet = ["other_exits", "alterations", "mortality_basis", "lapse_basis", "other_basis"]
    quiet += ["interest_basis"] * ("curve" not in basis)
    quiet += ["expense_basis"] * (basis["expenses"]["inflation_from"] != "valuation_date")
    for figures in totals.values():
        assert {step: figures[step] for step in quiet} == pytest.approx(dict.fromkeys(quiet, 0), abs=1e-7)
        assert figures["premiums"] > 0 > figures["benefits"]


@pytest.mark.parametrize("seed", range(2))
def test_the_expected_flows_are_the_old_runs_cash_flows(seed, tmp_path):
    rng = random.Random(f"flows {seed}")
    rows, basis = book_and_basis(rng, tmp_path)
    basis |= {"due_today": "unpaid", "death_benefit": rng.choice(["moment_of_death", "end_of_month"])}
    rows = [row for row in rows if "issue_date" not in row]
    months = (1, 19)[seed % 2]
    dates, aged = (DATE, months_later(DATE, months)), [later(row, months) for row in rows]
    # A claim at the month's end belongs to the step of the death, which is the same only at whole months.
    if basis["death_benefit"] == "end_of_month":
        rows, aged = ([row for row in book if "duration_months" in row] for book in (rows, aged))
    old, new = two_runs(tmp_path, rows, aged, basis, dates=dates, cashflows=True, step="month")
    assert table(new, "policies").height == table(old, "policies").height
    found = steps_between(old, new)[1]["gross_reserve"]
    flows = table(old, "cashflows").filter(pl.col("month") <= months).select(pl.col(pl.Float64)).sum()
    benefits = flows.select(pl.sum_horizontal("^(death|survival|surrender|other)_benefits$")).item()
    expected = {"premiums": flows["premiums"][0], "expenses": -flows["expenses"][0], "benefits": -benefits}
    assert {step: found[step] for step in expected} == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_another_book_on_another_basis_under_the_same_ids(seed, tmp_path):
    rng = random.Random(f"anything {seed}")
    (old, before), (new, after) = book_and_basis(rng, tmp_path), book_and_basis(rng, tmp_path)
    dates = DATE, months_later(DATE, 5)
    steps, _ = steps_between(*two_runs(tmp_path, old[3:], new[:-3], before, after, dates, by="plan"))
    assert_adds_up(steps)
    for step, run in (("opening", "old"), ("closing", "new")):
        totals = table(tmp_path / run / "out", "totals").filter(pl.col("sensitivity").is_null())
        columns = ("plan", "product", "reserve", "gross_reserve")
        assert set(totals.select(columns).rows()) <= set(steps.filter(step=step).select(columns).rows())
