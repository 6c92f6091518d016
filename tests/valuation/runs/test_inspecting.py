import doctest

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from tests.input_files import DATE, run_text, with_columns
from tests.support import ENDOWMENT, TMI, frame
from valuation.runs import inspecting

BASIS = valuation.Basis.from_dict(TMI)
TEXT = (
    with_columns(
        policy_id=[1, 2, 3, 4, 5, 5, 6, 7, 8],
        sex_1=["L", "P", *"LLLLLLL"],
        duration=["2,5", "3", "soon", "1", "1", "1", "1", "1", "1"],
        parts=[1, 2, 1, 0, 1, 1, -1, 1, 9],
        branch=list("abcdefghi"),
    )
    + "9;endowment\n"
)
LAYOUT = """where = "branch <> 'i'"
    columns.sum_assured.formula = "sum_assured / parts"
"""


@pytest.fixture
def both(tmp_path):
    """The policies and rejects of a run, and the same files as a frame."""
    policies, rejects, _ = run_text(tmp_path, TEXT, LAYOUT)
    with pytest.warns(UserWarning, match="3 rows: a cell cannot be read"):
        book = valuation.read_portfolio(tmp_path / "book.dat", BASIS, tmp_path / "layout.toml", keep="branch")
    return policies, pl.DataFrame(rejects), book


@pytest.mark.parametrize("form", [pl.DataFrame.clone, pl.DataFrame.to_pandas, pl.DataFrame.to_arrow])
def test_check_finds_in_the_frame_what_a_run_rejects_in_the_file(both, form):
    _, rejects, book = both
    found = valuation.check(form(book), BASIS, DATE)
    assert found["row"].to_list() == [3, 4, 5, 6, 7, 9]
    assert_frame_equal(found.drop("source", "row", "value"), rejects.drop("source", "row", "value"))
    assert found["value"][0] == "soon"


def test_the_good_rows_of_the_frame_have_the_figures_of_the_run(both):
    policies, rejects, book = both
    assert "".join(book["branch"].drop_nulls()) == "abcdefgh"
    with pytest.raises(valuation.ValuationError, match="duration 'soon' is not a number"):
        valuation.value(book, BASIS, DATE)
    good = valuation.value(book.join(rejects, on="policy_id", how="anti", maintain_order="left"), BASIS, DATE)
    assert_frame_equal(good, policies, check_dtypes=False, check_exact=True)


@pytest.mark.parametrize("rows", [0, 2])
def test_a_sound_frame_has_an_empty_table_of_rejects(rows, both):
    found = valuation.check(frame([ENDOWMENT] * 2).cast({"policy_id": pl.String}).head(rows), BASIS)
    assert (found.height, found.schema) == (0, both[1].schema)


def test_the_worked_examples():
    failed, attempted = doctest.testmod(inspecting)
    assert (failed, attempted > 0) == (0, True)
