"""Layouts that compute columns and choose rows."""

import datetime
import pickle

import pytest

from portfolios.reading.pieces import split
from tests.input_files import faults, run_files, run_text, with_columns, workbook
from tests.support import ENDOWMENT, TMI, TMI_TOML, command, frame, value_one
from valuation import Basis, ValuationError
from valuation.basis.model import assumptions_of
from valuation.runs.opening import open_portfolio

BY_DATES = {**TMI, "age": "nearest_birthday"}


def kept(policies, *names):
    return policies.select(names).rows() if names[1:] else policies[names[0]].to_list()


def test_a_modal_premium_is_read_as_a_number_and_times_a_frequency_in_words(tmp_path):
    text = with_columns(Premi=["1.250,50", "Rp 2.000", "10"], Bayar=["B", "quarterly", ""])
    layout = """[columns]
        modal_premium = "Premi"
        premium_frequency = { from = "Bayar", codes = { B = "monthly" } }
        gross_premium = { formula = "modal_premium * premium_frequency" }
    """
    policies, rejects, manifest = run_text(tmp_path, text, layout)
    assert kept(policies, "gross_premium") == [15006, 8000, 10]
    assert not rejects
    assert not [warning for warning in manifest["warnings"] if "ignored" in warning]


def test_formulas_use_one_another_terms_in_years_and_ages_from_dates(tmp_path):
    text = (
        "policy_id,product,sex_1,birth_date_1,issue_date,premium_term_months,sum_assured\n"
        "1,endowment,M,1980-01-15,2020-09-01,120,1000\n"
    )
    layout = """[columns]
        term = { formula = "greatest(0, last_age - age_1)" }
        last_age = { formula = "89 + premium_term" }
    """
    policies, *_ = run_text(tmp_path, text, layout, basis=BY_DATES, keep="term")
    policy = {**ENDOWMENT, "age_1": 41, "term": 58, "premium_term": 10}
    assert kept(policies, "term", "annual_premium") == [
        (58, pytest.approx(value_one(policy)["annual_premium"]))
    ]
    with pytest.raises(ValuationError, match="needs the basis key age"):
        run_text(tmp_path, text, layout)


def test_in_its_own_formula_a_name_is_the_files_column(tmp_path):
    text = with_columns(Masa=["240", "WL", "x"], product=["endowment", "whole_life", "endowment"])
    layout = """[columns]
        term = { from = "Masa", formula = "case when term <> 'wl' then term / 12 end" }
    """
    policies, rejects, _ = run_text(tmp_path, text.replace("term;", "other;"), layout, keep="term")
    assert kept(policies, "term") == [20, None]
    assert faults(rejects) == [(3, "term", "x")]


def test_a_failure_rejects_its_row_and_a_cell_that_is_not_needed_does_not(tmp_path):
    text = with_columns(total=[900, 900, 900, "-", "-"], shares=[3, 0, "", 1, 2])
    layout = 'columns.sum_assured.formula = "case when shares = 1 then 5 else total / shares end"'
    policies, rejects, _ = run_text(tmp_path, text, layout, keep="sum_assured")
    assert kept(policies, "policy_id", "sum_assured") == [("1", 300), ("4", 5)]
    assert [(reject["row"], reject["column"], reject["reason"][:18]) for reject in rejects] == [
        (2, "sum_assured", "cannot be computed"),
        (3, "sum_assured", "is required for th"),
        (5, "total", "is not a number"),
    ]


def test_an_absent_life_may_be_coded_as_zero(tmp_path):
    text = with_columns(age_2=[0, 38], sex_2=[0, 1], status=["joint"] * 2)
    layout = """[columns]
        age_2 = { formula = "nullif(age_2, 0)" }
        sex_2 = { formula = "case when age_2 is null then null when sex_2 = 0 then 'M' else 'F' end" }
    """
    policies, *_ = run_text(tmp_path, text, layout)
    couple = {**ENDOWMENT, "age_2": 38, "sex_2": "F", "status": "joint"}
    assert kept(policies, "single_premium") == [
        value_one(one)["single_premium"] for one in (ENDOWMENT, couple)
    ]


@pytest.mark.parametrize("form", ["text", "parquet", "workbook"])
def test_dates_are_subtracted_whatever_the_form_of_the_file(form, tmp_path):
    start, end = datetime.date(2001, 3, 20), datetime.date(2001, 4, 19)
    rows = frame([{**ENDOWMENT, "start": start, "finish": end}])
    path = tmp_path / "book"
    if form == "text":
        rows.write_csv(path, date_format="%d/%m/%Y")
    elif form == "parquet":
        rows.write_parquet(path)
    else:
        workbook(path, {"a": rows})
    policies, *_ = run_files(tmp_path, path, 'columns.term.formula = "finish - start"', keep="term")
    assert kept(policies, "term") == [30]


def test_an_id_may_be_computed_and_a_kept_input_stays_as_written(tmp_path):
    text = with_columns(policy_id=["7", "7", "8", "8"], branch=["01", "02", "03", "03"])
    layout = """
        where = "branch > 0"
        columns.policy_id.formula = "policy_id || '/' || cast(branch + 1 as int)"
    """
    policies, rejects, _ = run_text(tmp_path, text, layout, keep="branch")
    assert kept(policies, "policy_id", "branch") == [("7/2", "01"), ("7/3", "02")]
    assert [reject["policy_id"] for reject in rejects] == ["8/4"] * 2


CHOSEN = with_columns(
    policy_id=[1, 1, 2, 3, 4, 5, 6],
    code=["L", "a", "L", "A", "", "A", "A"],
    age_1=[40, 40, "old", "old", 40, 40, 40],
    size=[1, 1, 1, 1, 1, 0, 1],
)
WHERE = """where = "code = 'A' and 1 / size > 0" """


@pytest.mark.parametrize("batch_rows", [1, 3, None])
def test_rows_that_are_left_out_are_counted_and_cannot_be_at_fault(batch_rows, tmp_path):
    policies, rejects, manifest = run_text(tmp_path, CHOSEN, WHERE, batch_rows=batch_rows, cashflows=True)
    assert kept(policies, "policy_id") == ["1", "6"]
    assert faults(rejects) == [(4, "age_1", "old"), (6, "(where)", None)]
    assert manifest["rows"] == {"read": 7, "valued": 2, "rejected": 2, "left_out": 3}
    assert "1 row: the layout's where meets an empty cell, so the row is left out" in manifest["warnings"]


def test_every_command_knows_of_rows_that_are_left_out(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_text(tmp_path, CHOSEN, WHERE)
    (tmp_path / "basis.toml").write_text(TMI_TOML)
    inputs = ("book.dat", "--basis", "basis.toml", "--layout", "layout.toml")
    assert command("run", *inputs, "--out", "out", "--overwrite") == command("check", *inputs) == 3
    assert capsys.readouterr().out.count("2 rejected, 3 left out.") == 2
    assert [command("explain", *inputs, "--policy", policy) for policy in (1, 6, 2)] == [0, 0, 1]
    assert "where lets in" in capsys.readouterr().err
    assert (
        command("load", "out", "--to", "duckdb:///book.duckdb")
        == command("report", "out", "--out", "a.html")
        == 0
    )
    assert "left out: 3" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ('where = "term > 99"', "leaves out all 1 rows"),
        ('where = "term"', "must be a condition"),
        ('where = "term > avg(term)"', "where may use only the row's own cells"),
        ('[columns]\nwhere = "term > 1"', r"above \[columns\]"),
        ('columns.term.formula = "1 +"', "columns.term: the formula is not a SQL expression"),
        ('columns.term.formula = "trem / 12"', "'trem' is missing, and the formula of term uses it"),
        ('columns.deferral.formula = "deferral / 12"', "needs the column 'deferral'"),
        ('columns.term.formula = "a"\ncolumns.a.formula = "term"', "need one another"),
        ('columns.term = { formula = "age_1", scale = "percent" }', "its formula does not use that name"),
        ('columns.issue_date.formula = "term"', "must give a date"),
    ],
)
def test_a_wrong_formula_stops_the_run(layout, message, tmp_path):
    with pytest.raises(ValuationError, match=message):
        run_text(tmp_path, with_columns(term=[20]), layout)


def test_a_formula_that_meets_an_unknown_frequency_blames_that_cell(tmp_path):
    text = with_columns(premium_frequency=["monthly", "B"], modal=[5, 5])
    _, rejects, _ = run_text(tmp_path, text, 'columns.gross_premium.formula = "modal * premium_frequency"')
    assert faults(rejects) == [(2, "premium_frequency", "B")]


def test_a_piece_with_formulas_can_be_sent_to_a_worker(tmp_path):
    run_text(tmp_path, CHOSEN, WHERE + '\ncolumns.term.formula = "60 - age_1"')
    basis = assumptions_of(Basis.from_dict(BY_DATES))
    portfolio = open_portfolio(tmp_path / "book.dat", basis, tmp_path, None, tmp_path / "layout.toml")
    (piece,) = pickle.loads(pickle.dumps(split(portfolio.files, 100)))
    assert piece.read().frame["term"].to_list() == [20, None, 20, 20]
