import datetime
import pickle
import random
import re

import polars as pl
import pytest

from portfolios.columns.formulas import Cells, FormulaError, parse_formula

JAN, MAR = datetime.date(2020, 1, 31), datetime.date(2021, 3, 1)
ROWS = pl.DataFrame(
    {
        "a": pl.Series([1, 7, None], dtype=pl.Int8),
        "b": [2, 0, 3],
        "big": [2**62] * 3,
        "code": [" Aktif", "LAPSE", "12"],
        "d": [JAN] * 3,
        "e": [MAR] * 3,
        "sex_1": ["pria", "F", "male"],
        "premium_frequency": ["Monthly", None, "continuous"],
    }
)
FAILS = "fails"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a / b", [0.5, FAILS, None]),
        ("7 / 2", [3.5] * 3),
        ("a / 3.0", [1 / 3, 7 / 3, None]),
        ("0.6 * A", [0.6, 0.6 * 7, None]),
        ("a * 100", [100, 700, None]),
        ("big * big + big + big", [2.0**124] * 3),
        ("cast(b as int) * 2147483647", [4294967294, 0, 6442450941]),
        ("greatest(0, 5 - a)", [4, 0, 0]),
        ("least(1, a / b)", [0.5, FAILS, 1]),
        ("nullif(b, 0)", [2, None, 3]),
        ("case when b = 0 then 0 else a / b end", [0.5, 0, None]),
        ("coalesce(a, 1 / b)", [1, 7, 1 / 3]),
        ("b <> 0 and 6 / b > 2", [True, False, False]),
        ("sqrt(b - 2)", [0, FAILS, 1]),
        ("a % b", [1, FAILS, None]),
        ("round(a / 2) + floor(b / 2) + abs(-b) + pow(b, 2)", [8, 4, None]),
        ("round(a / 3, 2)", [0.33, 2.33, None]),
        ("code * 2", [FAILS, FAILS, 24]),
        ("cast(code as int)", [FAILS, FAILS, 12]),
        ("code = 'aktif'", [True, False, False]),
        ("code not in ('Aktif', 'Lapse')", [False, False, True]),
        ("case code when 'lapse' then 1 when '12' then 2.5 end", [None, 1, 2.5]),
        ("b in (2, 0.5)", [True, False, False]),
        ("b in ('2', '3')", [True, False, True]),
        ("a * 1.0 || '-' || upper(left(code, 2))", ["1-AK", "7-LA", None]),
        ("split_part(code, 'P', 2)", ["", "SE", ""]),
        ("code like 'L%'", [False, True, False]),
        ("sex_1 = 'M'", [True, False, True]),
        ("10 * premium_frequency", [120, 10, FAILS]),
        ("premium_frequency = '12'", [True, False, False]),
        ("coalesce(premium_frequency, 4) * 1", [12, 4, FAILS]),
        ("deferral + 1", [1] * 3),
        ("absent * 2", [None] * 3),
        ("alive_1 and not (b > 2)", [True, True, False]),
        ("e - d", [395] * 3),
        ("d + b", [datetime.date(2020, 2, 2), JAN, datetime.date(2020, 2, 3)]),
        ("d + interval '1 year'", [datetime.date(2021, 1, 31)] * 3),
        ("d between '2020-01-01' and '2020-12-31'", [True] * 3),
        ("year(e) - extract(year from d) + datediff('month', d, e)", [15] * 3),
        ("datediff('day', d, '2020-02-02')", [2] * 3),
        ("d + b * 1e7", [FAILS, JAN, FAILS]),
        ("make_date(2021, b, 30)", [FAILS, FAILS, datetime.date(2021, 3, 30)]),
        ("'select' -- a word, not a query", ["select"] * 3),
    ],
)
def test_values_and_failures(text, expected):
    values, failed = parse_formula(text).outcome({cells.name: Cells(cells) for cells in ROWS}, 3)
    assert failed.to_list() == [value is FAILS for value in expected]
    assert values.to_list() == [None if value is FAILS else value for value in expected]
    assert parse_formula(text).evaluate(ROWS.clear()).is_empty()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a +", "not a SQL expression"),
        ("", "not a SQL expression"),
        ("a; b", "not a SQL expression"),
        ("no_such_function(a)", "not a SQL expression"),
        ("modal premium", "lacks an operator"),
        ("a - avg(a)", "own cells"),
        ("count(*)", "own cells"),
        ("sum(1)", "own cells"),
        ("row_number() over ()", "own cells"),
        ("max(a) over (partition by b)", "own cells"),
        ("random()", "own cells"),
        ("columns('a')", "own cells"),
        ("unnest([1, 2])", "own cells"),
        ("a in (select 1)", "own cells"),
        ("(select x from read_csv('rates.csv'))", "own cells"),
        ("current_date", "clock"),
        ("+".join("a" * 1000), "nested too deeply"),
    ],
)
def test_what_is_refused(text, cause):
    with pytest.raises(FormulaError, match=cause):
        parse_formula(text)


def test_types_that_fit_on_no_row_are_an_error():
    with pytest.raises(FormulaError, match="a date is used as a number"):
        parse_formula("d * 2").evaluate(ROWS)


def test_the_columns_and_their_uses():
    formula = parse_formula(
        """case when Plan = 'A' and rider then "Loan Rate" when x > y then 0 else year(due) end"""
    )
    assert formula.columns == ("plan", "rider", "loan_rate", "x", "y", "due")
    assert formula.numeric_columns == ("loan_rate", "x", "y")
    assert [formula.uses()[name] for name in ("plan", "rider", "due")] == ["text", "flag", "date"]


def test_a_formula_is_a_plain_value():
    formula = parse_formula("a / b")
    assert {pickle.loads(pickle.dumps(formula))} == {formula}


FORMS = (
    *(f"(_ {operator} _)" for operator in ("+", "-", "*", "/", "%", "=", "<>", "<", "and", "or", "||")),
    *(f"{name}(_)" for name in ("round", "floor", "ln", "year", "upper", "length", "date", "not ", "-")),
    *(f"{name}(_, _)" for name in ("coalesce", "nullif", "greatest", "power", "left", "concat", "substr")),
    *(f"cast(_ as {name})" for name in ("int", "varchar", "date", "boolean", "decimal(9, 2)")),
    *("case when _ then _ else _ end", "(_ in (1, 2))", "(_ in ('a', '12'))", "(_ like 'A%')", "(_ is null)"),
    *("make_date(_, _, _)", "datediff('day', _, _)", "(_ + interval '1 month')"),
)
ATOMS = (*ROWS.columns, "absent", "alive_1", "0", "2", "0.5", "1e300", "null", "true", "'x'", "'2020-02-29'")


def random_formula(choose, depth):
    return (
        re.sub(r"\b_\b", lambda _: random_formula(choose, depth - 1), choose(FORMS))
        if depth
        else choose(ATOMS)
    )


def test_any_formula_is_refused_or_gives_each_row_what_it_gives_that_row_alone():
    generator, computed = random.Random(1), 0
    for _ in range(300):
        text = random_formula(generator.choice, generator.randint(1, 2))
        try:
            values = parse_formula(text).evaluate(ROWS)
        except FormulaError:
            continue
        alone = [parse_formula(text).evaluate(row).item() for row in ROWS.iter_slices(1)]
        assert values.to_list() == alone, text
        computed += 1
    assert computed > 100
