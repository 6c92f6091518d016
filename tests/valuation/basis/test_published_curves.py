"""Curves and lapse rates as they are published."""

import datetime

import pytest

from tests.input_files import workbook
from valuation import ValuationError
from valuation.basis.doubts import gathered_doubts
from valuation.basis.gross import read_lapses
from valuation.basis.yearly_files import read_curve

RATES = (0.061, 0.0625, 0.064)


def read(folder, text, section="curve", **keys):
    if text is not None:
        (folder / "rates").write_text(text, "utf-8")
    with gathered_doubts() as doubts:
        if section == "curve":
            found = read_curve({"file": "rates", "kind": "spot", **keys}, folder)
        else:
            found = read_lapses({"file": "rates", **keys}, "lapses", folder)
    return found, " | ".join(doubts)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("year,rate\n0,0\n1,0.061\n2,0.0625\n3,0.064\n", {}),
        ("tenor,rate,remarks\n12M,0.061,bills\n2 Yr,0.0625,\n3Y,0.064,thin\n", {}),
        ("Tenor (Tahun);Imbal hasil (%);Seri\n1;6,100;FR01\n2;6,250;FR02\n3;6,400;FR03\n", {}),
        ("Term (months),Spot (bps)\n12,610\n24,625\n36,640\n", {}),
        ("year,spot,forward,discount factor\n1,0.061,0.1,0.9\n2,0.0625,0.1,0.8\n3,0.064,0.1,0.7\n", {}),
        ("Tenor,Yield,Tenor,Yield\n1,0.061,3,0.064\n2,0.0625,,\n", {}),
        ("year,term,rate\n2025,1,0.061\n2025,2,0.0625\n2025,3,0.064\n", {}),
        ("Region,North\nLast liquid term,20\n1,0.061\n2,0.0625\n3,0.064\n", {"index": "Region"}),
        (
            "Date,1 Yr,2 Yr,3 Yr\n2025-12-30,6,6,6\n2025-12-31,6.1,6.25,6.4\n",
            {"rows": {"date": datetime.date(2025, 12, 31)}, "scale": "percent"},
        ),
        ("ccy,year,r\nIDR,1,0.061\nUSD,1,0.04\nIDR,2,0.0625\nIDR,3,0.064\n", {"rows": {"ccy": "idr"}}),
    ],
)
def test_curves(tmp_path, text, keys):
    curve, warnings = read(tmp_path, text, **keys)
    assert (curve.rates, curve.months, warnings) == (RATES, None, "")


def test_terms_without_a_heading_under_rows_of_parameters(tmp_path):
    parameters = [["Coupon_freq", 1, 1], ["LLP", 20, 10], ["UFR", 3.3, 3.45], ["VA", None, None]]
    figures = [[term, 0.02, rate] for term, rate in enumerate(RATES, 1)]
    rows = [[], [None, "Euro", "Iceland"], [None, "EUR_31_12", "IS_31_12"], *parameters, *figures]
    sheet = [[None, *row] for row in rows]
    workbook(tmp_path / "rates", {"no_VA": sheet, "with_VA": sheet[:-1]})
    curve, warnings = read(tmp_path, None, sheet="no_VA", column="Iceland")
    assert curve.rates == RATES
    assert "Coupon_freq, LLP, UFR" in warnings
    assert read(tmp_path, None, sheet="no_VA", column="Iceland", index="B") == (curve, "")


@pytest.mark.parametrize(
    "rows",
    [
        "1,0.15\n2,0.1\n3,0.1\n4+,0.04",
        "0,0\n1,0.15\n2-3,0.1\n4 and later,0.04",
        "0-1,0.15\n1-3,0.1\n3+,0.04",
        "Year 1,15%\nYear 2,10%\nYear 3,10%\nThereafter,4%",
        "1,0.15\n2 s/d 3,0.1\n>3,0.04",
    ],
)
def test_lapses(tmp_path, rows):
    lapses, warnings = read(tmp_path, f"Policy year,Lapse rate\n{rows}\n", "lapses")
    assert (lapses.rates, warnings) == ((0.15, 0.1, 0.1, 0.04), "")


def test_lapses_counted_from_zero_start_in_the_first_year(tmp_path):
    lapses, warnings = read(tmp_path, "duration,rate\n0,0.15\n1,0.1\n", "lapses")
    assert lapses.rates == (0.15, 0.1)
    assert "counts from 0" in warnings


@pytest.mark.parametrize(
    ("section", "figures", "warning", "remedy"),
    [
        ("curve", (0.255, 0.26), "25.5% a year", {"scale": "percent"}),
        ("curve", (-0.31, 0.05), "-31% a year", {"scale": "percent"}),
        ("curve", (0.98, 0.95), "discount factors", {"kind": "discount"}),
        ("lapses", (0.85, 0.9), "persistency", {"scale": "none"}),
    ],
)
def test_doubtful_figures_and_their_remedy(tmp_path, section, figures, warning, remedy):
    text = f"year,value\n1,{figures[0]}\n2,{figures[1]}\n"
    assert warning in read(tmp_path, text, section)[1]
    assert read(tmp_path, text, section, **remedy)[1] == ""


@pytest.mark.parametrize(
    ("section", "text", "keys", "message"),
    [
        ("curve", "year,rate\n1,6.1\n", {}, 'scale = "percent"'),
        ("curve", "year,rate\n0,0\n", {}, "between 1 and"),
        ("lapses", "year,rate\n1+,0.1\n2,0.05\n", {}, "only the last year"),
        ("lapses", "month,rate\n1,0.01\n2,0.01\n", {}, "whole policy year"),
        ("curve", "year,value\n1,0.02\n2,0.03\n", {"kind": "discount"}, "no discount factor"),
        ("curve", "ccy,year,r\nA,1,0.1\nB,1,0.1\nA,2,0.1\nB,2,0.1\n", {}, r'rows = \{ ccy = "a" \}'),
    ],
)
def test_refusals(tmp_path, section, text, keys, message):
    with pytest.raises(ValuationError, match=message):
        read(tmp_path, text, section, **keys)


@pytest.mark.parametrize("term", ["1Y6M", "1y 6m", "1 year and 6 months", "1 tahun 6 bulan"])
def test_a_term_in_two_units(tmp_path, term):
    text = "tenor,rate\n1Y,0.02\n{},0.03\n2Y,0.035\n"
    assert read(tmp_path, text.format(term), interpolation="linear")[0].months == (12, 18, 24)
    with pytest.raises(ValuationError, match="6M1Y"):
        read(tmp_path, text.format("6M1Y"), interpolation="linear")


def test_policy_years_as_ordinals(tmp_path):
    text = "Policy year,Lapse\n1st,0.1\n2nd year,0.08\n3rd-4th,0.06\n5th and later,0.05\n"
    assert read(tmp_path, text, "lapses")[0].rates == (0.1, 0.08, 0.06, 0.06, 0.05)
