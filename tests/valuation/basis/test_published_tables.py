"""Mortality tables laid out as their publishers do give the rates that were put in, and no warning."""

import gzip

import numpy as np
import polars as pl
import pytest

from tests.input_files import workbook
from tests.valuation.basis.published import AGES, alive, lines, load, rate, rates
from valuation import ValuationError


def female(age):
    return rate(age, "female")


def comma(figure):
    return f"{figure:.6f}".replace(".", ",")


def open_age(age, mark="+"):
    return f"{age}{mark}" if age == 110 else str(age)


def interval(age):
    return f"{age}\u2013{age + 1}" if age < 110 else "110 and over"


def database_row(year, age):
    q = rate(age) * (1 if year == 2019 else 1.1)
    label = f"{age:>4}" + ("+" if age == 110 else " ")
    counts = f"{alive(age):7.0f} {alive(age) * q:6.0f} {alive(age):7.0f}"
    return f"  {year}      {label}   {q * 1.01:9.6f}  {q:.6f}  0.50 {counts}"


DATABASE = "Ruritania, Life tables (period 1x1), Males\tLast modified: 03 May 2021; Methods Protocol: v6\n\n"
DATABASE += "  Year       Age         mx        qx    ax      lx     dx      Lx\n"
DATABASE += "".join(f"{database_row(year, age)}\n" for year in (2018, 2019) for age in AGES)

MEN = {
    "commutation columns": (lines("x,lx,Lx,dx,Dx,qx", lambda x: f"{x},{alive(x)},1,2,3,{rate(x)}"), {}),
    "symbols in brackets": (lines("Title\nYear,x,q(x),l(x),L(x)", lambda x: f"2017,{x},{rate(x)},1,1"), {}),
    "years under one another": (DATABASE, {"rows": {"Year": 2019}}),
    "single spaces": (lines("age qx", lambda x: f"{x} {rate(x)}"), {}),
    "spaces and decimal commas": (lines("Usia (x)   Peluang", lambda x: f"{x:<8}   {comma(rate(x))}"), {}),
    "intervals under two rows of headings": (
        lines(
            '"Table 2. Life table for males, 2020",,\n'
            'Age (years),"Probability of dying\nbetween ages x and x + 1",Number surviving to age x\n,qx,lx',
            lambda x: f'{interval(x)},{rate(x)},"{alive(x):,.0f}"',
            foot="SOURCE: a statistics office.,,\n",
        ),
        {},
    ),
    "ages in words": (
        lines("Age,qx", lambda x: f"{open_age(x, ' years and over')}{' years' * (x < 110)},{rate(x)}"),
        {},
    ),
    "under one": (lines("age,qx", lambda x: f"{f'Y{x}' if x else 'Y_LT1'},{rate(x)}"), {}),
    "a unit in brackets": (lines("Umur (tahun);qx (‰)", lambda x: f"{x};{comma(rate(x) * 1000)}"), {}),
    "a multiple": (lines("Age,1000qx", lambda x: f"{x},{rate(x) * 1000:.3f}"), {}),
    "per 100,000": (lines("Age;Deaths per 100,000", lambda x: f"{x};{rate(x) * 1e5:.1f}"), {}),
    "percent": (lines("Age,Rate (%)", lambda x: f"{x},{rate(x) * 100:.4f}"), {}),
    "chances of survival": (lines("x,px", lambda x: f"{x},{1 - rate(x):.6f}"), {}),
    "NA below": (
        lines("age,a,b", lambda x: f"{x},0.5,{rate(x) if x < 111 else 'NA'}", range(120)),
        {"column": "b"},
    ),
    "a code for no rate": (
        lines("age,b", lambda x: f"{x},{rate(x) if x < 111 else -1}", range(120)),
        {"blank": [-1]},
    ),
    "remarks and a count": (
        lines("No,Usia,Tingkat,Ket.", lambda x: f"{x + 1},{x},{rate(x)},{'dihaluskan' * (x > 90)}"),
        {},
    ),
    "two halves": (
        lines(
            "x,qx,,x,qx",
            lambda x: f"{x},{rate(x)},," + (f"{x + 56},{rate(x + 56)}" if x < 55 else ","),
            range(56),
        ),
        {},
    ),
    "headings on each page": (
        lines("age,qx", lambda x: "Page 2\nage,qx\n" * (x == 50) + f"{x},{rate(x)}"),
        {},
    ),
    "a note with a number": (
        lines("age,qx", lambda x: f"{x},{rate(x)}", foot="\nPublished,2019\n1,Provisional\n"),
        {},
    ),
    "an unusual index": (
        lines("Ikä,qx\nBase,2019", lambda x: f"{x},{rate(x)}"),
        {"index": "Ikä", "encoding": "cp850"},
    ),
    "an index without a heading": (lines(",qx", lambda x: f"{x},{rate(x)}"), {"index": "A"}),
    "another delimiter": (lines("age:qx", lambda x: f"{x}:{rate(x)}"), {"delimiter": ":"}),
    "a later row of headings": (lines("age,qx,lx\nage,rate", lambda x: f"{x},{rate(x)}"), {"header_row": 2}),
    "ages across": (
        f"Title\nYear,{','.join(map(str, AGES))}\n2018{',0.5' * 111}\n2019,{','.join(map(str, rates()))}\n",
        {"rows": {"year": 2019}},
    ),
    "a download": (lines("Table Name:,Mine\nTable # ,1\n\nRow\\Column,1", lambda x: f"{x},{rate(x)}"), {}),
}

BOTH = {
    "Indonesian headings": (
        lines("Usia (x);Laki-laki;Perempuan", lambda x: f"{x};{comma(rate(x))};{comma(female(x))}"),
        {},
    ),
    "letters": (lines("x,qx P,qx L", lambda x: f"{x},{female(x)},{rate(x)}"), {}),
    "P for pria": (lines("x,P,W", lambda x: f"{x},{rate(x)},{female(x)}"), {}),
    "qx and qy": (lines("Alter,qx,qy", lambda x: f"{x},{rate(x)},{female(x)}"), {}),
    "blocks": (
        lines(
            "Life tables\nMales,,,,Females,,\nage,mx,qx,,age,mx,qx",
            lambda x: f"{x},0.1,{rate(x)},,{x},0.1,{female(x)}",
        ),
        {},
    ),
    "blocks and a column": (
        lines(
            "Age,Males,,Females,\nx,qx,ex,qx,ex\nyears,rate,years,rate,years",
            lambda x: f"{x},{rate(x)},9,{female(x)},9",
        ),
        {"column": "qx"},
    ),
    "descriptions": (
        lines(
            "Exact age,Male,,Female,\n"
            ",Death probability a,Number of lives b,Death probability a,Number of lives b",
            lambda x: f"{x},{rate(x)},9,{female(x)},9",
        ),
        {},
    ),
    "rows": (lines("Jenis kelamin,umur,q", lambda x: f"P,{x},{female(x)}\nL,{x},{rate(x)}"), {}),
    "aligned rows": (
        lines(
            "Sex    Age  qx        Note",
            lambda x: f"Male   {x:3}  {rate(x):.6f}  as graduated\nFemale {x:3}  {female(x):.6f}",
        ),
        {},
    ),
    "rows and classes": (
        lines(
            "grp,smoker,age,q",
            lambda x: f"Men,N,{x},{rate(x)}\nWomen,N,{x},{female(x)}\nMen,S,{x},1\nTotal,N,{x},1",
        ),
        {"rows": {"smoker": "n"}},
    ),
    "a sex at the head of its rows": (
        lines("sex,age,qx", lambda x: f"{'F' * (x == 0)},{x},{female(x)}")
        + lines("", lambda x: f"{'M' * (x == 0)},{x},{rate(x)}"),
        {},
    ),
    "sections": (
        lines("Females\nage,qx", lambda x: f"{x},{female(x)}")
        + lines("\nMales\nage,qx", lambda x: f"{x},{rate(x)}"),
        {},
    ),
}


def holds(loaded, expected, first_age=0):
    table, warnings = loaded
    assert (table.first_age, warnings) == (first_age, "")
    np.testing.assert_allclose(table.rates, [*expected, 1], rtol=1e-9)


@pytest.mark.parametrize("layout", MEN)
def test_one_table(tmp_path, layout):
    text, keys = MEN[layout]
    holds(load(tmp_path, text, **keys), rates())


@pytest.mark.parametrize("sex", ["male", "female"])
@pytest.mark.parametrize("layout", BOTH)
def test_a_table_for_each_sex(tmp_path, layout, sex):
    text, keys = BOTH[layout]
    holds(load(tmp_path, text, sex, **keys), rates(sex))


def test_survivors_may_start_with_zeros(tmp_path):
    text = lines("age,Lx,lx", lambda x: f"{x},1,{alive(x) * (x >= 15)}")
    holds(load(tmp_path, text, column="lx"), rates(ages=range(15, 110)), first_age=15)


def test_cells_count_from_the_corner_of_a_workbook_as_of_text(tmp_path):
    rows = [[None] * 6, [None, "x", "qx", None, "x", "qx"], *([None, x, 0.5, None, x, rate(x)] for x in AGES)]
    workbook(
        tmp_path / "table", {"Notes": [["Read me"]], "Rates": [*rows, [None, None, None, None, "Sum", 9]]}
    )
    holds(load(tmp_path, cells="E2:F113"), rates())
    text = "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)
    holds(load(tmp_path, text, cells="$e$2:$f$113"), rates())


def test_a_sheet_for_each_sex(tmp_path):
    sheets = {"Wanita": rates("female"), "Pria": rates()}
    workbook(tmp_path / "table", {name: pl.DataFrame({"x": AGES, "qx": own}) for name, own in sheets.items()})
    holds(load(tmp_path), rates())
    holds(load(tmp_path, sex="female"), rates("female"))


def test_compressed_text_and_parquet(tmp_path):
    (tmp_path / "table").write_bytes(gzip.compress(DATABASE.encode()))
    holds(load(tmp_path, rows={"year": "2019"}), rates())
    pl.DataFrame(
        {"sex": ["F"] * 111 + ["M"] * 111, "age": [*AGES] * 2, "q": rates("female") + rates()}
    ).write_parquet(tmp_path / "table")
    holds(load(tmp_path), rates())


@pytest.mark.parametrize(
    ("text", "first_rate"),
    [
        ("Table 1\n\nAge;QX\n0;0,00125\n1;0,5\n\nSource: a book, 1999\n", 0.00125),
        ("age\tqx\n0\t0.7%\n1\t100%\n", 0.007),
        ("age,lx\n0,100.000\n1,99.679\n2,950\n", 0.00321),
        ("age,lx\n0,100 000\n1,99 679\n2,950\n", 0.00321),
        ("age;lx\n0;100,000\n1;99,679\n2;950\n", 0.00321),
        ("age;lx\n0;100.000\n1;99.679\n2;0.950\n", 0.00321),
        ("age,lx\n000,100000\n001,099679\n002,000950\n", 0.00321),
        ("age,qx\n0.000e+00,1.0e-01\n1\n", 0.1),
    ],
)
def test_spellings_of_numbers(tmp_path, text, first_rate):
    assert load(tmp_path, text, encoding="utf-16")[0].rates[0] == pytest.approx(first_rate, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (DATABASE, {}, r"age 0 is there twice.*rows = \{ year = 2018 \}"),
        (DATABASE, {"rows": {"year": 2020}}, "no row has year = 2020; it has: 2018, 2019"),
        ("age,qx\n0,0.01\n1-4,0.02\n", {}, "row 2, column 'age': it is a band"),
        ("age,qx\n0+,0.01\n1,0.02\n", {}, "only the last age"),
        ("age,qx\n0,0.01\n1,NA\n2,0.03\n", {}, "age 1 is missing"),
        ("age,qx\n0,0.01\n1O,0.02\n", {}, "row 2, column 'age': it needs a whole number"),
        ("age,qx\n0,0.1\n1,nil\n", {}, "row 2.*'nil' is not a number.*blank"),
        ("age;qx\n0;100.000\n1;99.679\n", {}, "row 1, column 'qx'.*decimal"),
        ("age,qx\n0,0.1\n1,0,2\n", {}, "row 2.*more cells"),
        ('age,qx,note\n0,0.1,"a\n1,0.2,\n2,0.3,b"\n', {}, "quote in line 2"),
        ("age,qx,QX\n0,0.1,0.2\n", {}, "which column"),
        ("age,qx\n", {}, "no rows"),
        ("", {}, "it is empty"),
        ("years,qx\n0,0.1\n", {}, "needs a column 'age', but has: years, qx; 'index'"),
        ("age,qx\n0,0.1\n", {"cells": "A1"}, "not a block of cells"),
        ("age,qx\n0,0.1\n", {"cells": "D1:E5"}, "D1:E5 is empty"),
        ("age,qx\n0,0.1\n", {"delimiter": "ab"}, "delimiter must be"),
        ("age,qx,,age,qx\n0,0.1,,0,0.2\n", {}, "2 are headed 'qx'.*cells"),
        (",,Males,,Females\nage,qx,ex,qx,ex\n0,0.1,9,0.2,9\n", {}, "which column"),
        ("age a b\n0 0.1 0.2\n10 0.12 0.3\n11 0.4\n", {"column": "a"}, "not aligned"),
    ],
)
def test_what_the_file_leaves_open_is_refused(tmp_path, text, keys, message):
    with pytest.raises(ValuationError, match=message):
        load(tmp_path, text, **keys)


def test_a_scale_of_improvement_with_open_ends_and_no_heading_for_its_ages(tmp_path):
    years = [None, 2021, 2022, "2023+"]
    men = [["A scale"], years, ["≤ 20", 0.03, 0.02, 0.01], ["21+", 0.02, 0.01, 0.005]]
    workbook(tmp_path / "scale", {"Female": [*men[:2], [0, 0, 0, 0]], "Male": men})
    table, warnings = load(
        tmp_path, MEN["single spaces"][0], improvement={"file": "scale", "base_year": 2020}
    )
    assert warnings == ""
    assert table.cohort_rates(5, 2022)[0] == pytest.approx(rate(5) * 0.97 * 0.98, rel=1e-12)
    assert table.cohort_rates(90, 2024)[0] == pytest.approx(rate(90) * 0.98 * 0.99 * 0.995**2, rel=1e-12)
