"""The notebook's functions return the very tables that a run writes."""

import doctest

import pytest
from polars.testing import assert_frame_equal

import valuation
from tests.support import ENDOWMENT, TMI, frame, run, table
from valuation.runs import data_frames, in_memory

KEYS = TMI | {"expenses": {"renewal": 2.0}}
BASIS = valuation.Basis.from_dict(KEYS)
DATE = "2026-06-30"
COUPLE = {"age_2": 33, "sex_2": "F", "status": "last_survivor", "Branch": "east", "count": 2.5}
BOOK = [ENDOWMENT, ENDOWMENT | COUPLE, ENDOWMENT | {"product": "term", "duration": 1.25, "Branch": "west"}]


@pytest.mark.parametrize("options", [{}, {"by": ["Branch", "issue_year"]}, {"step": "month", "by": "branch"}])
def test_cashflows(tmp_path, monkeypatch, options):
    written = table(run(tmp_path, BOOK, KEYS, date=DATE, cashflows=True, **options), "cashflows")
    monkeypatch.setattr(data_frames, "BATCH_ROWS", 2)
    returned = valuation.cashflows(frame(BOOK).to_pandas(), BASIS, DATE, **options)
    assert_frame_equal(returned, written, check_exact=True)


def test_schedule(tmp_path):
    written = table(run(tmp_path, BOOK, KEYS, schedule=True), "schedule")
    assert_frame_equal(valuation.schedule(frame(BOOK).to_arrow(), BASIS), written, check_exact=True)


@pytest.mark.parametrize("function", [valuation.cashflows, valuation.schedule])
@pytest.mark.parametrize(
    ("policies", "message"),
    [
        (frame([ENDOWMENT, ENDOWMENT | {"age_1": -1}]), "row 2, policy 2: age_1"),
        (frame([ENDOWMENT | {"policy_id": 1}] * 2), "policy_id"),
        (frame([ENDOWMENT]).clear(), "there are no policies"),
    ],
)
def test_a_bad_portfolio_raises(function, policies, message):
    with pytest.raises(valuation.ValuationError, match=message):
        function(policies, BASIS)


def test_the_docstrings_examples():
    failed, tried = doctest.testmod(in_memory)
    assert (failed, bool(tried)) == (0, True)
