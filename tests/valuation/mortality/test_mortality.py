"""Tables from files and laws, and how they close."""

import math

import pytest

from tests.support import TMI, value_one
from valuation import Basis, ValuationError


def survival(table, age, years, folder=".", **cells):
    policy = {"product": "pure_endowment", "age_1": age, "term": years, "sum_assured": 1, **cells}
    return value_one(policy, {"interest": 0, "mortality": {"unisex": table}}, folder=folder)["single_premium"]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("age,q\n60,0.1\n61,0.2\n62,0.5", {}),
        ("age,q\n60,0.1\n61,0.2\n62,0.5\n63,1", {}),
        ("age,a,b\n60,0.3,0.1\n61,0.4,0.2\n62,0.6,0.5", {"column": "b"}),
        ("age,q\n60,100\n61,200\n62,500", {"holds": "per_mille"}),
        ("age,l\n60,1000\n61,900\n62,720\n63,360", {}),
        ("age,l\n60,1\n61,0.9\n62,0.72\n63,0.36\n64,0", {}),
    ],
)
def test_forms_of_one_table(tmp_path, text, keys):
    (tmp_path / "t.csv").write_text(text)
    table = {"file": "t.csv", **keys}
    found = [survival(table, 60, years, tmp_path) for years in (1, 2, 3, 4, 30)]
    assert found == pytest.approx([0.9, 0.72, 0.36, 0, 0], abs=1e-12)
    for age in (59, 64):
        with pytest.raises(ValuationError, match="issue ages 60 to 63"):
            survival(table, age, 1, tmp_path)


def test_a_rating_is_capped_and_leaves_the_closing_rate(tmp_path):
    (tmp_path / "t.csv").write_text("age,q\n60,0.1\n61,0.6")
    for rating, expected in [(0.5, [0.95, 0.665, 0]), (2, [0.8, 0, 0])]:
        found = [survival({"file": "t.csv"}, 60, years, tmp_path, rating_1=rating) for years in (1, 2, 3)]
        assert found == pytest.approx(expected, abs=1e-12)


def makeham(a, b, c):
    return math.exp(-20 * a - b * (c**65 - c**45) / math.log(c))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"law": "de_moivre", "omega": 100}, 35 / 55),
        ({"law": "gompertz", "b": 3e-4, "c": 1.07}, makeham(0, 3e-4, 1.07)),
        ({"law": "makeham", "a": 1e-3, "b": 3e-4, "c": 1.07}, makeham(1e-3, 3e-4, 1.07)),
        ("sult", makeham(0.00022, 2.7e-6, 1.124)),
    ],
)
def test_laws_follow_their_survival_functions(table, expected):
    assert survival(table, 45, 20) == pytest.approx(expected, rel=1e-12)


def test_a_law_closes_at_130():
    gentle = {"law": "gompertz", "b": 1e-4, "c": 1.02}
    assert survival(gentle, 120, 10) > 0.9
    assert survival(gentle, 120, 11) == 0


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("age,q\n60,0.1\n62,0.2", {}, "61 is missing"),
        ("age,q\n60,0.1\n61,\n62,0.2", {}, "61 is missing"),
        ("age,q\n60,0.1\n60,0.2", {}, "60"),
        ("age,q\n60,0.1\n61,high", {}, "high"),
        ("age,q\n60,-0.1\n61,0.2", {}, "not between 0 and 1"),
        ("age,q\n60,10\n61,20", {}, "per_mille"),
        ("age,q\n60,0.9\n61,0.8", {}, "never rise"),
        ("age,l\n60,900\n61,950", {"holds": "survivors"}, "rise at age 61"),
        ("age,a,b\n60,0.1,0.1", {}, "column"),
        ("age,male\n60,0.1", {"column": "mael"}, "did you mean 'male'"),
        ("", {}, "t.csv"),
        ("", {"file": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_files(tmp_path, text, keys, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(ValuationError, match=f"mortality.unisex: .*{message}"):
        survival({"file": "t.csv", **keys}, 60, 1, tmp_path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("tim1999", "did you mean 'tmi1999'"),
        ("cso1980", "male"),
        ({"law": "gomperz"}, "did you mean 'gompertz'"),
        ({"law": "makeham", "b": 1e-4, "c": 1.1}, "takes the numbers a, b, c"),
        ({"law": "gompertz", "b": 1e-4, "c": 0.9}, "c above 1"),
        ({"law": "de_moivre", "omega": 0}, "at least 1"),
        ({"table": "sult", "file": "t.csv"}, "exactly one of"),
    ],
)
def test_bad_names_and_laws(table, message):
    with pytest.raises(ValuationError, match=f"mortality.unisex: .*{message}"):
        survival(table, 60, 1)


def test_a_column_of_the_other_sex_is_not_taken_unasked(tmp_path):
    (tmp_path / "men.csv").write_text("age,male\n0,0.1\n1,0.5\n")
    with pytest.raises(ValuationError, match="to use it for female lives"):
        Basis.from_dict(
            TMI | {"mortality": {sex: {"file": "men.csv"} for sex in ("male", "female")}}, tmp_path
        )
