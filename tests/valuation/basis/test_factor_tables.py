"""Tables of figures by policy year, and the row that each policy finds in one."""

import numpy as np
import polars as pl
import pytest

from valuation import ValuationError
from valuation.basis.factor_tables import read_factor_table

CASH = "Plan,sex_1,age_1,year,value\nGold,M,35,1,100\nGold,M,35,3,300\nGold,F,35,1,90\nbasic,M,40.0,0,5\n"
BY = ["plan", "sex_1", "age_1"]


@pytest.fixture
def table_of(tmp_path):
    def read(text, **keys):
        (tmp_path / "cash.csv").write_text(text, "utf-8")
        return read_factor_table({"file": "cash.csv", **keys}, "tables.cash", tmp_path)

    return read


def test_policies_find_their_figures_in_any_spelling(table_of):
    table = table_of(CASH, by=BY, per=1000)
    policies = pl.DataFrame(
        {
            "plan": pl.Series([" GOLD ", "gold", "Basic", "gold", None], dtype=pl.Categorical),
            "sex_1": ["Pria", "female", "m", "M", "M"],
            "age_1": [35, 35, 40, 36, 35],
        }
    )
    rows = table.rows_for(policies)
    assert list(rows[3:]) == [-1, -1]
    nan = np.nan
    expected = [[nan, 0.1, nan, 0.3], [nan, 0.09, nan, nan], [0.005, nan, nan, nan]]
    np.testing.assert_array_equal(table.figures[rows[:3]], expected)


def test_a_table_without_keys_serves_every_policy(table_of):
    table = table_of("year,share\n1,0.5\n2,1\n")
    assert list(table.rows_for(pl.DataFrame({"policy_id": [1, 2]}))) == [0, 0]
    assert list(table.figures[0, 1:]) == [0.5, 1]


def test_the_hash_covers_keys_and_figures(table_of):
    texts = (CASH, CASH.replace("300", "301"), CASH.replace("basic", "bronze"))
    assert len({table_of(text, by=BY).describe()["sha256"] for text in texts}) == 3


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CASH, {"by": ["plan"], "column": "value"}, "row 3, column 'year': this year is there twice"),
        (CASH, {"by": ["plans"], "column": "value"}, "did you mean 'plan'"),
        (CASH.replace("basic", ""), {"by": BY}, "row 4, column 'plan': it is empty"),
        ("year,value\n1.5,3\n", {}, "whole number"),
    ],
)
def test_a_table_that_leaves_a_figure_open_is_refused(table_of, text, keys, message):
    with pytest.raises(ValuationError, match=f"tables.cash: .*{message}"):
        table_of(text, **keys)


def test_years_in_bands_and_a_unit_in_the_heading(table_of):
    text = "Policy year,Value per 1000\n1,0\n2-3,40\n4+,90\n"
    with pytest.raises(ValuationError, match="give per = 1000"):
        table_of(text)
    assert list(table_of(text, per=1000).figures[0, [1, 2, 3, 4, 99]]) == [0, 0.04, 0.04, 0.09, 0.09]


@pytest.mark.parametrize("words", ["Y N", "Yes no", "TRUE FALSE", "T F", "Y T", "ya tidak", "1 0"])
def test_true_and_false_find_their_keys(table_of, words):
    yes, no = words.split()
    table = table_of(f"smoker,year,value\n{yes},1,7\n{no},1,3\n", by=["smoker"])
    *found, missing = table.rows_for(pl.DataFrame({"smoker": [True, False, None]}))
    assert (list(table.figures[found, 1]), missing) == ([7, 3], -1)
