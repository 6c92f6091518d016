import polars as pl
import pytest

from portfolios.columns import vocabulary
from portfolios.rows.batch import Batch
from portfolios.rows.decoding import Decoded


def decoded(**columns):
    frame = pl.DataFrame(columns)
    return Decoded(Batch(frame.with_row_index("policy_id"), "book"))


def faults(columns):
    return columns.batch.rejects().select("row", "column", "reason").rows()


def test_months_are_folded_into_years():
    columns = decoded(term=[2.5833, None, 3.0, 3.0, None, 2.3], term_months=[None, 30.0, 36, 37, 6.5, None])
    assert columns.number("term")[:3].tolist() == [31 / 12, 2.5, 3]
    assert faults(columns) == [
        (4, "term_months", "disagrees with term"),
        (5, "term_months", "must be a whole number of months"),
        (6, "term", "must be a whole number of months, written in years"),
    ]


def test_a_reject_names_the_column_that_the_row_gave():
    columns = decoded(premium_term=[30, None], premium_term_months=[None, 360])
    columns.batch.reject(columns.number("premium_term") > 20, "premium_term", "is too long")
    assert columns.batch.rejects().select("column", "value").rows() == [
        ("premium_term", "30"),
        ("premium_term_months", "360"),
    ]


@pytest.mark.parametrize(
    ("word", "meaning"),
    [("In Force", "in_force"), ("AKTIF", "in_force"), ("Paid-Up", "paid_up"), ("Tebus", "surrendered")],
)
def test_standings(word, meaning):
    columns = decoded(standing=[word, "L"])
    assert columns.words("standing", vocabulary.standing).map(str, object)[0] == meaning
    assert [fault[:2] for fault in faults(columns)] == [(2, "standing")]
