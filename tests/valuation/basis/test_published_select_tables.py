"""Select tables under their publishers' headings give each life the rates that were put in."""

import numpy as np
import pytest

from tests.valuation.basis.published import lines, load, rate
from valuation import ValuationError

SHARES = (0.6, 0.8, 1)  # of the ultimate rate, by duration
AGES = range(20, 109)


def select(attained_age, duration):
    return round(rate(attained_age) * SHARES[duration], 8)


def by_attained_age(x):
    return ",".join(str(cell) for cell in (x, *(select(x, k) for k in range(3))))


def by_issue_age(x, times=1):
    return ",".join(str(cell) for cell in (x, *(round(select(x + k, k) * times, 8) for k in range(3))))


def aligned(x):
    cells = [f"{select(x, k):.8f}" if k == 2 or 20 <= x - k <= 90 else "" for k in range(3)]
    return f"{x:>5}" + "".join(f"{cell:>14}" for cell in cells)


LAYOUTS = {
    "durations": lines("Age x,Duration 0,Duration 1,Durations 2+", by_attained_age, AGES),
    "numbers": lines("attained age,1,2,3+", by_attained_age, AGES),
    "ordinals": lines("attained age,1st year,2nd year,Duration>=3", by_attained_age, AGES),
    "Indonesian": lines("Usia masuk,Tahun ke-1,Tahun ke-2,Ultima", by_issue_age, AGES),
    "symbols by attained age": lines("x,q[x],q[x-1]+1,qx", by_attained_age, AGES),
    "symbols by issue age": lines("[x],q[x],q[x]+1,qx+2,x+2", lambda x: f"{by_issue_age(x)},{x + 2}", AGES),
    "a column of attained ages": lines(
        ",Duration,,,\nIss. Age,1,2,Ult.,Att. Age", lambda x: f"{by_issue_age(x)},{x + 2}", AGES
    ),
    "durations under the age": lines("Issue age,Policy year,,\n,1,2,Ultimate", by_issue_age, AGES),
    "rows": lines(
        "attained_age,duration,qx",
        lambda x: "\n".join(f"{x},{('0', '1', '2+')[k]},{select(x, k)}" for k in range(3)),
        AGES,
    ),
    "aligned": lines("Age x    Duration 0    Duration 1  Durations 2+\n" + "-" * 47, aligned, AGES),
    "a download": lines(
        "Table # ,1\nRow\\Column,1,2", lambda x: f"{x},{select(x, 0)},{select(x + 1, 1)}", range(20, 91)
    )
    + lines("\nTable # ,2\nRow\\Column,1,", lambda x: f"{x},{rate(x)},", range(22, 111)),
}
# These figures are in order under more than one layout.
LEFT_OPEN = {
    "durations": {"select_by": "attained_age"},
    "Indonesian": {"ultimate_by": "issue_age"},
    "durations under the age": {"ultimate_by": "issue_age"},
    "a download": {"select_by": "issue_age"},
}


def check_life_of_50(table):
    expected = [select(50, 0), select(51, 1), rate(52), rate(53)]
    np.testing.assert_allclose(table.cohort_rates(50)[:4], expected, rtol=1e-9)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_headings_of_durations(tmp_path, layout):
    table, warnings = load(tmp_path, LAYOUTS[layout], **LEFT_OPEN.get(layout, {}))
    check_life_of_50(table)
    assert warnings == ""


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            lines(
                "Rates per 1000\nissue_age,1,2,ult,x+2", lambda x: f"{by_issue_age(x, 1000)},{x + 2}", AGES
            ),
            "divided by 1,000",
        ),
        (lines("attained_age,0,1,2", by_attained_age, AGES), "duration 2 is taken for the ultimate"),
    ],
)
def test_what_the_headings_only_suggest_is_told(tmp_path, text, warning):
    table, warnings = load(tmp_path, text)
    check_life_of_50(table)
    assert warning in warnings


def test_one_select_column_for_every_year_gets_a_warning(tmp_path):
    assert "used in every policy year" in load(tmp_path, LAYOUTS["durations"], column="Duration 0")[1]
    assert load(tmp_path, LAYOUTS["durations"], column="Durations 2+")[1] == ""
    assert "later age" in load(tmp_path, LAYOUTS["symbols by issue age"], column="qx+2")[1]
    assert "later age" not in load(tmp_path, LAYOUTS["symbols by issue age"], column="qx+2", index="x+2")[1]


def test_a_duration_must_not_be_missing_before_the_ultimate(tmp_path):
    with pytest.raises(ValuationError, match="ultimate rates, after duration 1"):
        load(tmp_path, lines("age,Duration 0,Duration 1,Durations 5+", by_attained_age, AGES))


def test_headings_that_are_no_durations_do_not_lead_to_one_column(tmp_path):
    text = lines("age,new,recent,ultimate", by_attained_age, AGES)
    with pytest.raises(ValuationError, match="'new' must be a whole number"):
        load(tmp_path, text)
    assert "used in every policy year" in load(tmp_path, text, column="new")[1]
