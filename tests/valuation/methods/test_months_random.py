"""Random books on the built-in products, under random mixes of conventions."""

import random

import pytest

import valuation
from tests.against_monthly import assert_matches_reference, random_book
from tests.random_bases import nth_basis, random_basis, with_events, write_tables
from tests.random_contracts import BUILT_IN, DATE, OWN_PRODUCTS
from tests.support import frame, manifest, run, table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("seed", range(9))
def test_against_the_reference(seed, tmp_path):
    rng = random.Random(f"months {seed}")
    step = "month" if seed % 4 else "year"
    assert_matches_reference(random_book(rng, BUILT_IN), nth_basis(rng, BUILT_IN, seed), tmp_path, step)


@pytest.mark.parametrize("seed", range(2))
def test_totals_are_the_same_bit_for_bit_in_any_order_of_rows(seed, tmp_path):
    rng = random.Random(f"order {seed}")
    products = (*BUILT_IN, "contingent", *OWN_PRODUCTS)
    rows, basis = random_book(rng, products, each=9, most_lives=2), with_events(random_basis(rng, products))
    rows = [row | {"count": 10.0 ** rng.randint(0, 9)} for row in rows]
    write_tables(tmp_path)

    def results(rows):
        out = run(tmp_path, rows, basis, date=DATE, cashflows=True, step="month", by=["plan"])
        flows = table(out, "cashflows").sort("plan", "product", "month")
        totals = table(out, "totals").sort("plan", "product", "sensitivity")
        assert manifest(out)["rows"]["rejected"] == 0
        return manifest(out)["totals"], totals.to_dicts(), flows.to_dicts()

    assert results(rows) == results(rng.sample(rows, len(rows)))


@pytest.mark.parametrize("seed", range(3))
def test_months_add_up_to_years_and_to_the_gross_reserve(seed, tmp_path):
    rng = random.Random(f"sums {seed}")
    write_tables(tmp_path)
    basis = valuation.Basis.from_dict(random_basis(rng, BUILT_IN) | {"gross_floor": "none"}, tmp_path)
    portfolio = frame(random_book(rng, BUILT_IN, each=10, most_lives=3))
    years, months = (valuation.cashflows(portfolio, basis, DATE, step=step) for step in ("year", "month"))
    items = ["premiums", "death_benefits", "survival_benefits", "surrender_benefits", "expenses"]
    for column in (*items, *(f"pv_{item}" for item in items)):
        for year in (1, 2, 5):
            by_month, by_year = (flows.filter(year=year)[column].sum() for flows in (months, years))
            assert by_month == pytest.approx(by_year, rel=1e-11), (column, year)
    figures = valuation.value(portfolio, basis, DATE)
    outgo = sum(months[f"pv_{item}"].sum() for item in items[1:]) - months["pv_premiums"].sum()
    assert outgo == pytest.approx(figures["gross_reserve"].dot(figures["count"]), rel=1e-11)
