"""A leg's formulas and tables: how their text is read, and what is refused."""

import datetime

import pytest

import valuation
from tests.support import TMI, command, frame, value, value_one

DEATH = {"pays": "death", "amount": "sum_assured", "stop": "term"}
MATURITY = {"pays": "maturity", "amount": "sum_assured", "at": "term"}
ROW = {"product": "own", "age_1": 40, "sex_1": "M", "term": 10, "duration": 2.0}
INSURED = ROW | {"sum_assured": 1000.0}


def own(*legs, **keys):
    return TMI | {"products": {"own": {"legs": list(legs), **keys}}}


def cost_of(sum_assured):
    return pytest.approx(value_one(ROW | {"product": "term", "sum_assured": sum_assured})["single_premium"])


def reasons(rows, basis, folder="."):
    rejects = valuation.check(frame(rows), valuation.Basis.from_dict(basis, folder))
    return {
        number: f"{column} {reason}" for number, column, reason in rejects["row", "column", "reason"].rows()
    }


@pytest.mark.parametrize(
    "heading",
    [
        "Benefit (Rp)",
        "UP-Dasar",
        "Benefit/year",
        "Sum Assured - Rider",
        "Benefit (Rp, 000)",
        "Benefit*",
        "2020",
    ],
)
def test_a_heading_that_looks_like_a_formula_is_its_column(heading):
    assert value_one(ROW | {heading: 700.0}, own(DEATH | {"amount": heading}))["single_premium"] == cost_of(
        700
    )


@pytest.mark.filterwarnings("ignore:.*is ignored")
@pytest.mark.parametrize(
    ("amount", "paid"), [("annuity * 2", 600), ("annuity / 2", 150), ("annuity+1", 301), ("annuity-1", 70)]
)
def test_arithmetic_is_not_a_heading(amount, paid):
    row = ROW | {"annuity": 300.0, "annuity_1": 70.0, "annuity_2": 50.0}
    assert value_one(row, own(DEATH | {"amount": amount}))["single_premium"] == cost_of(paid)


def test_a_difference_without_spaces_still_has_a_sum_assured():
    basis = own(DEATH | {"amount": "sum_assured-loan"}) | {"expenses": {"initial_sum_share": 0.01}}
    found = value_one(INSURED | {"loan": 400.0, "duration": 0.0}, basis)
    assert (found["single_premium"], found["pv_expenses"]) == (cost_of(600), pytest.approx(10))


def test_a_product_that_is_read_as_a_heading_gets_a_warning():
    with pytest.warns(UserWarning, match="read as the column share_2"):
        value_one(ROW | {"share_2": 5.0}, own(DEATH | {"amount": "share * 2"}))


def test_formulas_see_months_and_the_year_of_issue():
    basis = own(DEATH | {"amount": "term_months + issue_year"})
    row = ROW | {"issue_date": datetime.date(2024, 12, 31)}
    assert value_one(row, basis, "2026-12-31")["single_premium"] == cost_of(120 + 2024)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"amount": "0.5 * sum_asured"}, "'sum_asured' is missing"),
        ({"amount": "Sum Assured * 2"}, "no column has that heading"),
        ({"amount": "sum_assured *"}, "the formula"),
        ({"amount": "half(sum_assured)"}, "unsupported function"),
        ({"amount": "1.05 * premiums"}, "at_least_premiums"),
        ({"times": "share"}, "'share' is missing"),
        ({"change": "decreasing", "rate": "loan_rate"}, "'loan_rate' is missing"),
        ({"stop": "retirement - age_1"}, "'retirement' is missing"),
        ({"table": "scale"}, "unknown table 'scale'"),
    ],
    ids=str,
)
def test_an_unknown_column_or_table_stops_everything(change, cause):
    with pytest.raises(valuation.ValuationError, match=cause):
        reasons([INSURED], own(DEATH | change))


@pytest.mark.parametrize("verb", ["run", "check"])
def test_an_unknown_column_publishes_nothing(verb, basis_file, tmp_path, capsys):
    with basis_file.open("a") as file:
        file.write('[products.own]\nlegs = [{ pays = "death", amount = "2 * units", stop = "term" }]\n')
    frame([INSURED | {"product": "term"}, ROW]).write_csv(tmp_path / "book.csv")
    out = ["--out", tmp_path / "out"] if verb == "run" else []
    assert command(verb, tmp_path / "book.csv", "--basis", basis_file, *out) == 1
    assert "'units' is missing" in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"basis.toml", "book.csv"}


@pytest.mark.parametrize(
    ("change", "cell", "cause"),
    [
        ({"amount": "sum_assured - x"}, 1001.0, "is negative"),
        ({"amount": "sum_assured / x"}, 0.0, "cannot be computed"),
        ({"amount": "sum_assured * x"}, None, "x is required"),
        ({"times": "x"}, -1.0, "x is negative"),
        ({"stop": "term * x"}, 0.51, "whole number of months"),
        ({"stop": "term * x"}, 21.0, "more than 200 years"),
        ({"change": "decreasing", "rate": "x"}, 9.0, "such as 0.09"),
    ],
    ids=str,
)
def test_a_bad_result_rejects_its_row_alone(change, cell, cause):
    found = reasons([INSURED | {"x": 0.5}, INSURED | {"x": cell}], own(DEATH | change))
    assert list(found) == [2]
    assert cause in found[2]


def test_a_table_by_several_columns(tmp_path):
    lines = [
        f"{sex},{term},1-8,{figure}" for sex, term, figure in (("M", 8, 500), ("F", 8, 250), ("M", 9, 1))
    ]
    (tmp_path / "scale.csv").write_text("\n".join(["sex_1,term,year,figure", *lines]))
    scale = {"file": "scale.csv", "by": ["sex_1", "term"], "column": "figure", "per": 1000}
    basis = own(DEATH | {"table": "scale"}) | {"tables": {"scale": scale}}
    rows = [INSURED | {"term": 8, "sex_1": sex} for sex in ("male", "female")]
    level = value([row | {"product": "term"} for row in rows])
    shares = [
        found["reserve"] / whole["reserve"]
        for found, whole in zip(value(rows, basis, None, tmp_path), level, strict=True)
    ]
    assert shares == pytest.approx([0.5, 0.25])
    assert reasons([*rows, INSURED | {"term": 9}, INSURED], basis, tmp_path) == {
        3: "sex_1 has no entry for year 9 in the table scale (with term)",
        4: "sex_1 has no entries in the table scale (with term)",
    }


def test_a_chain_of_likenesses():
    products = {"a": {"like": "b"}, "b": {"like": "endowment", "premium_term": 5}}
    basis = TMI | {"nonforfeiture": {"law": "1980"}, "products": products}
    liked, plain = value(
        [INSURED | {"product": "a"}, INSURED | {"product": "endowment", "premium_term": 5}], basis
    )
    assert (liked["reserve"], liked["surrender_value"]) == (plain["reserve"], plain["surrender_value"])
    with pytest.raises(valuation.ValuationError, match="leads back"):
        valuation.Basis.from_dict(TMI | {"products": products | {"b": {"like": "a"}}})


def test_the_law_takes_a_share_of_the_sum_assured_however_it_is_written():
    law = {"nonforfeiture": {"law": "1980", "products": ["own"]}}
    by_formula, by_times = (
        value_one(INSURED, own(DEATH, MATURITY | half) | law)
        for half in ({"amount": "0.5 * sum_assured"}, {"times": 0.5})
    )
    assert by_formula == by_times
    assert by_formula["surrender_value"] > 0
    assert value_one(INSURED | {"product": "endowment"}, own(DEATH) | law)["surrender_value"] is None


def test_the_law_needs_a_sum_assured_behind_a_formula():
    basis = own(DEATH | {"amount": "sum_assured + 100"}, nonforfeiture=True) | {
        "nonforfeiture": {"law": "1980"}
    }
    nothing = {"sum_assured": 0.0}
    assert list(reasons([INSURED, ROW | nothing, ROW | nothing | {"product": "term"}], basis)) == [2]


def test_a_product_that_loses_the_law_of_its_model_gets_a_warning():
    basis = own(DEATH, MATURITY | {"amount": 500}, like="endowment") | {"nonforfeiture": {"law": "1980"}}
    with pytest.warns(UserWarning, match="no surrender value"):
        assert value_one(INSURED, basis)["surrender_value"] is None


def test_a_table_finds_a_row_by_its_defaults_and_any_spelling_of_its_product(tmp_path):
    by = ["product", "premium_term", "premium_frequency", "standing", "deferral"]
    lines = [
        ",".join([*by, "year", "cash"]),
        "My Plan,10,annual,active,0,1+,0.2",
        "my_plan,5,12,paid_up,0,1+,0.3",
    ]
    (tmp_path / "cash.csv").write_text("\n".join(lines))
    basis = TMI | {
        "tables": {"cash": {"file": "cash.csv", "by": by}},
        "products": {"my_plan": {"like": "endowment", "surrender": "cash"}},
    }
    given = {
        "product": "MY PLAN",
        "premium_term_months": 60,
        "premium_frequency": "monthly",
        "standing": "RPU",
    }
    found = value([INSURED | {"product": "my_plan"}, INSURED | given], basis, None, tmp_path)
    assert [row["surrender_value"] for row in found] == pytest.approx([200, 300])
