"""Select tables from CSV, and improvement, against direct summation."""

import math
from datetime import date
from xml.etree import ElementTree

import pytest

import valuation
from portfolios.errors import ValuationError
from tests.support import value_one
from valuation.mortality.xtbml import soa_folder

LAST_AGE = 100
TODAY = date(2025, 7, 1)
POLICY = {"product": "annuity", "age_1": 50, "annuity": 1, "issue_date": date(2015, 7, 1)}
STRONG, WEAK = (0.4, 0.6, 0.7), (0.95, 0.97, 0.99)  # select rates as shares of the ultimate


def rate(age, year=math.inf, shares=WEAK):
    return 0.00003 * 1.1**age * (shares[year] if year < len(shares) else 1)


def write(path, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))


def write_select(folder, select_by="issue_age", ultimate_by="attained_age", shares=WEAK, first=1, unit=1):
    rows = [["age", *range(first, first + 3), "Ultimate"]]
    for age in range(20, LAST_AGE + 1):
        select = [unit * rate(age + k * (select_by == "issue_age"), k, shares) for k in range(3)]
        at = age + 3 * (ultimate_by == "issue_age")
        rows.append([age, *(select if age <= 80 else [""] * 3), unit * rate(at) if at <= LAST_AGE else ""])
    write(folder / "select.csv", rows)
    return rows


def annuity(rates):
    return sum(math.prod(1 - min(q, 1) for q in rates[:year]) / 1.04**year for year in range(len(rates) + 1))


def valued(table, folder, policy=POLICY):
    return value_one(policy, {"interest": 0.04, "mortality": {"unisex": table}}, TODAY, folder)


def check(table, folder, rates):
    found = valued(table, folder)
    assert found["single_premium"] == pytest.approx(annuity(rates), rel=1e-11)
    assert found["reserve"] == pytest.approx(annuity(rates[10:]), rel=1e-11)


def refused(table, folder, message):
    with pytest.raises(ValuationError, match=message):
        valuation.Basis.from_dict({"interest": 0.04, "mortality": {"unisex": table}}, folder)


def select_rates(age=50, shares=WEAK):
    return [rate(age + year, year, shares) for year in range(LAST_AGE + 1 - age)]


def improved(rates, scale, base_year):
    """For the life of POLICY: aged 50 in 2015."""
    return [
        q
        * math.prod(1 - scale(50 + k, year) for year in range(base_year + 1, 2015 + k + 1))
        / math.prod(1 - scale(50 + k, year) for year in range(2015 + k + 1, base_year + 1))
        for k, q in enumerate(rates)
    ]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("shares", [STRONG, WEAK])
@pytest.mark.parametrize(
    "layout", [("issue_age", "attained_age"), ("attained_age", "attained_age"), ("issue_age", "issue_age")]
)
def test_declared_layouts(tmp_path, layout, shares, first):
    write_select(tmp_path, *layout, shares, first)
    table = {"file": "select.csv", "select_by": layout[0], "ultimate_by": layout[1]}
    check(table, tmp_path, select_rates(shares=shares))


@pytest.mark.parametrize(("true", "false"), [("issue_age", "attained_age"), ("attained_age", "issue_age")])
def test_a_plain_layout_is_found_and_cannot_be_overruled(tmp_path, true, false):
    write_select(tmp_path, true, unit=1000)
    table = {"file": "select.csv", "holds": "per_mille"}
    check(table, tmp_path, select_rates())
    refused(table | {"select_by": false}, tmp_path, "select.csv: the rates contradict")
    refused({"file": "select.csv"}, tmp_path, "per_mille")


def test_a_doubtful_layout_is_asked_for(tmp_path):
    write_select(tmp_path, shares=STRONG)
    refused({"file": "select.csv"}, tmp_path, "Give select_by")
    write_select(tmp_path, ultimate_by="issue_age")
    refused({"file": "select.csv", "select_by": "issue_age"}, tmp_path, "Give ultimate_by")


def test_the_heading_can_give_the_layout(tmp_path):
    rows = write_select(tmp_path, "attained_age", shares=STRONG)
    write(tmp_path / "select.csv", [["Attained age", *rows[0][1:]], *rows[1:]])
    check({"file": "select.csv"}, tmp_path, select_rates(shares=STRONG))
    refused({"file": "select.csv", "select_by": "issue_age"}, tmp_path, "heading 'attained_age' contradicts")


@pytest.mark.parametrize(
    ("row", "column", "cell", "message"),
    [(30, 2, "", "age 49 is missing"), (0, 3, 4, "without a gap"), (0, 3, "third", "heading 'third'")],
)
def test_broken_select_files(tmp_path, row, column, cell, message):
    rows = write_select(tmp_path)
    rows[row][column] = cell
    write(tmp_path / "select.csv", rows)
    refused({"file": "select.csv"}, tmp_path, message)


def test_a_blank_select_rate_is_not_filled_from_the_ultimate(tmp_path):
    rows = write_select(tmp_path)
    rows[61][3] = ""
    write(tmp_path / "select.csv", rows)
    with pytest.raises(ValuationError, match="issue ages 20 to 79"):
        valued({"file": "select.csv"}, tmp_path, POLICY | {"age_1": 80})


def by_age(age, year=None):
    return 0.03 - 0.0003 * age


def by_year(age, year):
    return by_age(age) - 0.001 * (min(year, 2030) - 2010)


def write_scales(folder, years=range(2010, 2031), last_age=110):
    ages = range(20, last_age + 1)
    write(folder / "age.csv", [["age", "other", "unisex"], *([age, 0, by_age(age)] for age in ages)])
    write(folder / "year.csv", [["age", *years], *([age, *(by_year(age, y) for y in years)] for age in ages)])


@pytest.mark.parametrize(("multiplier", "shift"), [(1, 0), (1.2, -3), (0.8, 4)])
@pytest.mark.parametrize("base_year", [2012, 2019, 2035])
@pytest.mark.parametrize(
    ("keys", "scale"),
    [({"rate": 0.015}, lambda *_: 0.015), ({"file": "age.csv"}, by_age), ({"file": "year.csv"}, by_year)],
)
def test_improvement_with_multiplier_and_shift(tmp_path, keys, scale, base_year, multiplier, shift):
    write_select(tmp_path)
    write_scales(tmp_path)
    table = {"file": "select.csv", "multiplier": multiplier, "age_shift": shift}
    rates = improved([multiplier * q for q in select_rates(50 + shift)], scale, base_year)
    check(table | {"improvement": {"base_year": base_year, **keys}}, tmp_path, rates)


def test_projection_scales(tmp_path):
    write_select(tmp_path)
    mp = ElementTree.parse(soa_folder() / "t3610.xml")
    aa = ElementTree.parse(soa_folder() / "t924.xml")
    for keys, scale in [
        (
            {"table": "soa:3610"},
            lambda age, year: float(mp.findtext(f".//Axis[@t='{age}']//Y[@t='{min(year, 2036)}']")),
        ),
        ({"file": str(soa_folder() / "t924.xml")}, lambda age, _: float(aa.findtext(f".//Y[@t='{age}']"))),
    ]:
        table = {"file": "select.csv", "improvement": {"base_year": 2019, **keys}}
        check(table, tmp_path, improved(select_rates(), scale, 2019))


def test_a_scale_that_stops_short_is_extended_only_on_request(tmp_path):
    write_select(tmp_path)
    write_scales(tmp_path, last_age=90)
    keys = {"base_year": 2019, "file": "age.csv"}
    refused({"file": "select.csv", "improvement": keys}, tmp_path, "ends at age 90.*to age 100")
    table = {"file": "select.csv", "improvement": keys | {"older_ages": "last_rate"}}
    check(table, tmp_path, improved(select_rates(), lambda age, _: by_age(min(age, 90)), 2019))


@pytest.mark.parametrize("change", [{"age_1": 19}, {"issue_date": date(2005, 7, 1)}])
def test_a_policy_before_the_scale_is_rejected(tmp_path, change):
    write_scales(tmp_path, last_age=130)
    table = {"table": "sult", "improvement": {"base_year": 2019, "file": "year.csv"}}
    with pytest.raises(ValuationError, match="no rate of improvement"):
        valued(table, tmp_path, POLICY | change)


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ({"rate": 1.5}, "", "1.5% as 0.015"),
        ({"rate": math.nan}, "", "missing"),
        ({}, "", "exactly one of"),
        ({"rate": 0.01, "column": "male"}, "", "column belongs with"),
        ({"file": "s.csv"}, "age,r\n20,0.01\n21,0.5", "0.5 at age 21.*0.015"),
        ({"file": "s.csv"}, "age,r\n20,0.01\n22,0.01", "age 21 is missing"),
        ({"file": "s.csv"}, "age,2020,2022\n20,0.01,0.01", "year 2021 is missing"),
        ({"file": "s.csv"}, "age,2021,2022\n20,0.01,0.01", "year 2020 is missing"),
        ({"file": "s.csv"}, "age,2021\n20,0.01", "year 2020 is missing"),
        ({"file": "s.csv"}, "age,2020,2021\n20,0.01,0.01\n21,0.01,", "age 21 in 2021 is missing"),
        ({"file": "s.csv"}, "age,2020,later\n20,0.01,0.01", "heading 'later'"),
        ({"table": "soa:42"}, "", "not a projection scale"),
        ({"table": "soa:1441"}, "", "minus sign"),
        ({"table": "soa:2953"}, "", "not calendar years"),
        ({"table": "soa:2963"}, "", "trend factors"),
    ],
)
def test_bad_improvement(tmp_path, keys, text, message):
    (tmp_path / "s.csv").write_text(text)
    table = {"table": "sult", "improvement": {"base_year": 2019, **keys}}
    refused(table, tmp_path, f"mortality.unisex.improvement: .*{message}")
