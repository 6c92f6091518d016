"""Each life finds its own rates in the book, whether all cohorts are kept or only those in hand are built."""

import numpy as np
import pytest

from valuation.mortality import rate_book
from valuation.mortality.improvement import Improvement
from valuation.mortality.rate_book import RateBook
from valuation.mortality.table import Table

RATES = np.linspace(0.001, 0.4, 71)  # from age 20
FALLS = np.linspace(0.005, 0.03, 66 * 30).reshape(66, 30)  # from age 25 and the year 1995
SCALE = Improvement("scale", 2005, 25, 1995, FALLS)
SELECT = {age: RATES[age - 20 : age - 18] * [0.5, 0.7] for age in range(20, 81)}
TABLES = [
    Table("improved", 20, RATES, multiplier=1.1, improvement=SCALE),
    Table("select", 20, RATES, SELECT, improvement=SCALE),
    Table("plain", 20, RATES),
]


def by_definition(table, age, year):
    if not 20 <= age <= (80 if table.select else 91):
        return None
    rates = [*table.select.get(age, ()), *RATES[age - 20 + 2 * bool(table.select) :]]
    for k in range(len(rates) if table.improvement else 0):
        years = range(2006, year + k + 1) or range(year + k + 1, 2006)
        if years and (age + k < 25 or years[0] < 1995):
            return None
        factor = np.prod([1 - FALLS[age + k - 25, min(y - 1995, 29)] for y in years])
        rates[k] *= factor if year + k > 2005 else 1 / factor
    return [*(rate * table.multiplier for rate in rates), np.inf]


@pytest.mark.parametrize("most_kept", [0, 10**9])
def test_each_life_finds_its_rates(monkeypatch, most_kept):
    monkeypatch.setattr(rate_book, "_MOST_KEPT", most_kept)
    book, rng, known = RateBook(TABLES), np.random.default_rng(1), []
    for first_year, last_year in ((2001, 2009), (1988, 2031), (2003, 2004)):
        tables, ages = rng.integers(0, 3, (2, 30)), rng.integers(15, 95, (2, 30))
        years = rng.integers(first_year, last_year + 1, 30)
        rates, places = book.locate(list(tables), list(ages.astype(float)), years.astype(float))
        assert not np.isnan(rates).any()
        for life, policy in np.ndindex(2, 30):
            first, last = (int(column[policy]) for column in places[life])
            expected = by_definition(TABLES[tables[life, policy]], ages[life, policy], years[policy])
            assert list(rates[first : first + last + 1]) == pytest.approx(expected or [], rel=1e-12)
            known.append(expected is not None)
    assert 100 < sum(known) < 170
