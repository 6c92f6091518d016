"""A column's format comes from the whole column, and a doubt is never settled by a guess."""

import datetime

import polars as pl
import pytest

from portfolios.reading import parquet_rows
from tests.input_files import faults, run_text, with_columns, workbook
from tests.support import ENDOWMENT, TMI, value_one
from valuation import ValuationError


def read(folder, layout=None, delimiter=";", **columns):
    """The first column's values in the valued rows, and the rejected cells."""
    name = next(iter(columns))
    policies, rejects, _ = run_text(folder, with_columns(delimiter, **columns), layout, keep=name)
    return policies[name].to_list(), [reject["value"] for reject in rejects]


@pytest.mark.parametrize(
    ("column", "cells", "values", "rejected"),
    [
        ("sum_assured", ["1.250", "1.250.000"], [1250, 1250000], []),
        ("sum_assured", ["1.250", "2,5"], [1250, 2.5], []),
        ("sum_assured", ["1.250", "0.125"], [1.25, 0.125], []),
        ("sum_assured", ["1,250", "$1,000.50"], [1250, 1000.5], []),
        ("sum_assured", ["1\u00a0250,5", "Rp. 2.000,-", "1,5E+03"], [1250.5, 2000, 1500], []),
        ("sum_assured", ["1'250.5", "(5)", "1,25,0"], [1250.5], ["(5)", "1,25,0"]),
        ("sum_assured", ["1.5", "2.5", "3,5"], [1.5, 2.5], ["3,5"]),
        ("sum_assured", ["1,5", "2,5", "3.5"], [1.5, 2.5], ["3.5"]),
        ("sum_assured", ["1", "nan", "inf", "5%", "1O", "-"], [1], ["nan", "inf", "5%", "1O", "-"]),
        ("duration", ["5.125", "1.250"], [5.125, 1.25], []),
        ("duration", ["5,125", "1,250"], [5.125, 1.25], []),
        ("interest_rate", ["5.6%", "0.7 %", "0", "0.5"], [0.056, 0.007, 0], ["0.5"]),
        ("interest_rate", ["0.05", "5"], [0.05], ["5"]),
    ],
)
def test_numbers(column, cells, values, rejected, tmp_path):
    assert read(tmp_path, **{column: cells}) == (values, rejected)


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-04", "2020/3/4", "20200304", "2020-03-04T23:59:00+07:00", "2020-03-04 00:00:00.000"),
        *("04/03/2020", "4.3.2020", "04032020", "4/3/2020 1:05 PM", "43894", "43894.75"),
        *("4 Maret 2020", "04-Mar-2020", "04MAR2020", "March 4th, 2020", "Wednesday, 4 March 2020"),
    ],
)
def test_dates(cell, tmp_path):
    wrong = ["30/02/2020", "2020-02-30", "1980", "202003", "04/03/20", "soon"]
    days = [datetime.date(2020, 3, 4), datetime.date(2019, 12, 25)]
    assert read(tmp_path, issue_date=[cell, "25/12/2019", *wrong]) == (days, wrong)


@pytest.mark.parametrize(
    ("columns", "setting", "layout", "first"),
    [
        ({"sum_assured": ["1.250", "500"]}, "decimal", 'decimal = ","', 1250),
        ({"sum_assured": ["1,250"]}, "decimal", 'decimal = ","', 1.25),
        ({"sum_assured": ["1.250", "1.5", "1,5"]}, "decimal", 'decimal = "."', 1.25),
        ({"issue_date": ["03/04/2020"]}, "date_order", 'date_order = "mdy"', datetime.date(2020, 3, 4)),
        (
            {"issue_date": ["03/04/2020", "13/04/2020", "04/13/2020"]},
            "date_order",
            'date_order = "dmy"',
            datetime.date(2020, 4, 3),
        ),
        (
            {"issue_date": ["17-Mar-09"]},
            "two_digit_years_from",
            "two_digit_years_from = 1930",
            datetime.date(2009, 3, 17),
        ),
        (
            {"issue_date": ["99/03/17"]},
            "two_digit_years_from = 1930, and date_order",
            'two_digit_years_from = 1930\ndate_order = "ymd"',
            datetime.date(1999, 3, 17),
        ),
        ({"sex_1": ["0", "1"]}, "codes", 'columns.sex_1.codes = { 0 = "F", 1 = "M" }', "F"),
        ({"sex_1": ["P", "p"]}, "codes", 'columns.sex_1.codes = { P = "M" }', "M"),
        ({"alive_1": ["T"]}, "codes", "columns.alive_1.codes = { T = true }", "true"),
    ],
)
def test_a_doubt_stops_the_run_until_the_named_setting_is_given(columns, setting, layout, first, tmp_path):
    with pytest.raises(ValuationError, match=rf"book\.dat.*column '{next(iter(columns))}'.*{setting}"):
        read(tmp_path, **columns)
    assert read(tmp_path, layout, **columns)[0][0] == first


def test_other_columns_and_the_delimiter_settle_a_doubt(tmp_path):
    assert read(tmp_path, sum_assured=["1.250"], duration=["2,5"])[0] == [1250]
    assert read(tmp_path, delimiter=",", sum_assured=["1.125"])[0] == [1.125]
    days, _ = read(tmp_path, issue_date=["03/04/2020"], birth_date_1=["12/25/1979"])
    assert days == [datetime.date(2020, 3, 4)]
    for cell in ("250.000", '"1,125"'):
        with pytest.raises(ValuationError, match="decimals or thousands"):
            read(tmp_path, delimiter=",", sum_assured=[cell])


def test_two_currencies_are_not_added_up(tmp_path):
    with pytest.raises(ValuationError, match=r"row 3.*another currency"):
        read(tmp_path, sum_assured=["Rp 5", "Rp 6", "$7"])


def test_evidence_in_the_last_row_reaches_the_first_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_rows, "BLOCK_ROWS", 2)
    text = with_columns(sum_assured=["1.000"] * 4 + ["1.000,0"], sex_1=[*"PPPPW"], alive_1=[*"TTTTF"])
    policies, *_ = run_text(tmp_path, text, batch_rows=2)
    man = value_one({**ENDOWMENT, "duration": 0})
    assert policies.select("single_premium", "state").row(0) == (man["single_premium"], "in_force")


def test_a_stray_code_among_sound_ones_is_only_rejected(tmp_path):
    _, rejects, _ = run_text(tmp_path, with_columns(sex_1=[*"MFP1"]), batch_rows=1)
    assert faults(rejects) == [(3, "sex_1", "P"), (4, "sex_1", "1")]


def test_a_frame_is_read_by_the_same_rules():
    assert value_one({**ENDOWMENT, "sum_assured": " 1.000,00"}) == value_one(ENDOWMENT)
    with pytest.raises(ValuationError, match="means M or F"):
        value_one({**ENDOWMENT, "sex_1": 1})


def test_a_basis_reads_its_tables_from_any_form(tmp_path):
    survivors = pl.DataFrame({"age": range(40, 70), "lx": range(100_000, 70_000, -1000)})
    curve = pl.DataFrame({"term": [1, 2], "rate": [0.056, 0.07]})
    survivors.write_parquet(tmp_path / "lx.parquet")
    workbook(tmp_path / "all.xlsx", {"Lives": survivors, "Curve": curve})
    (tmp_path / "lx.txt").write_text(survivors.write_csv(separator=";").replace("000\n", ".000\n"))

    def figures(lives, rates):
        basis = {**TMI, "mortality": {"unisex": lives}, "curve": {"kind": "spot", **rates}}
        return value_one(ENDOWMENT, basis, folder=tmp_path)

    clean = figures({"file": "lx.parquet"}, {"rates": [0.056, 0.07]})
    sheet = {"file": "all.xlsx", "sheet": "Curve"}
    assert figures({"file": "all.xlsx", "sheet": "Lives"}, sheet) == clean
    assert figures({"file": "lx.txt", "decimal": ","}, sheet) == clean
