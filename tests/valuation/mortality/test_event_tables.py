"""An event's table is not closed: past its last age the rate is 0."""

import pytest

from valuation.basis.tables import read_table
from valuation.mortality.rate_book import RateBook


@pytest.fixture
def illness(tmp_path):
    (tmp_path / "ci.csv").write_text("age,rate\n60,0.03\n61,0.02\n62,0.01\n")
    return read_table({"file": "ci.csv", "multiplier": 2}, "unisex", tmp_path, "events.illness", closed=False)


@pytest.mark.parametrize(
    ("age", "rates"), [(60, [0.06, 0.04, 0.02, 0]), (62, [0.02, 0]), (63, [0]), (99, [0])]
)
def test_the_rates_end_in_zero(illness, age, rates):
    pages = RateBook([illness]).year(0)
    first, last_year = int(pages.first_rate[age]), int(pages.last_year[age])
    assert list(pages.rates[first : first + last_year + 1]) == rates


def test_a_life_younger_than_the_table_has_no_rates(illness):
    assert illness.cohort_rates(59) is None


def test_an_open_last_age_goes_on(tmp_path):
    (tmp_path / "ci.csv").write_text("age,rate\n60,0.03\n61+,0.02\n")
    table = read_table({"file": "ci.csv"}, "unisex", tmp_path, "events.illness", closed=False)
    assert list(table.cohort_rates(149)) == [0.02, 0.02, 0]
