"""Figures that may be something else get a warning with a remedy, wherever the basis is used."""

import polars as pl
import pytest

import valuation
from tests.support import ENDOWMENT
from tests.valuation.basis.published import alive, lines, load, rate
from valuation import ValuationError
from valuation.cli import main

YOUNG = range(18, 46)
SHORT = lines("age,qx", lambda x: f"{x},{rate(x)}", range(71))


@pytest.mark.parametrize(
    ("text", "keys", "warning", "remedy"),
    [
        (SHORT, {}, "certain death at age 71", {"closed": True}),
        (
            lines("age,lx", lambda x: f"{x},{alive(x)}", range(71)),
            {},
            "certain death at age 70",
            {"closed": True},
        ),
        (SHORT + "71+,1\n", {}, "certain death at age 71", {"closed": True}),
        (
            lines("age,q", lambda x: f"{x},{rate(x) * 100}", YOUNG),
            {"closed": True},
            "percent",
            {"scale": "percent"},
        ),
        (
            lines("age,q", lambda x: f"{x},{rate(x) / 1000}"),
            {"closed": True},
            "usual table",
            {"scale": "none"},
        ),
        (
            lines("age,1000qx", lambda x: f"{x},{rate(x) * 1000}", range(30)),
            {"closed": True},
            "1,000",
            {"scale": "per_mille"},
        ),
        (
            lines("age,v", lambda x: f"{x},{1 - rate(x)}"),
            {"holds": "rates"},
            "survival",
            {"holds": "survival_chances"},
        ),
        (
            lines("age,q", lambda x: f"{x},{rate(x) * (x > 14)}"),
            {},
            "nobody dies before age 15",
            {"blank": [0]},
        ),
        (
            lines("age,mx,qx", lambda x: f"{x},{rate(x)},{rate(x)}"),
            {"column": "mx"},
            "central",
            {"column": "qx"},
        ),
        (
            lines("age,Survival (%)", lambda x: f"{x},{100 - 100 * rate(x)}", foot="111,0\n"),
            {},
            "over half of them reach age 100",
            {"holds": "survival_chances", "scale": "percent"},
        ),
        (lines("sex,age,q", lambda x: f"F,{x},{rate(x)}"), {}, "only female rows", {"rows": {"sex": "F"}}),
    ],
)
def test_a_doubtful_table_and_its_remedy(tmp_path, text, keys, warning, remedy):
    assert warning in load(tmp_path, text, **keys)[1]
    assert load(tmp_path, text, **keys | remedy)[1] == ""


@pytest.mark.parametrize(("times", "keys"), [(1, {}), (1000, {"multiplier": 0.001})])
def test_a_heading_does_not_scale_figures_twice(tmp_path, times, keys):
    table, _ = load(tmp_path, lines("age,1000qx", lambda x: f"{x},{rate(x) * times}", range(30)), **keys)
    assert table.cohort_rates(20)[0] == pytest.approx(rate(20), rel=1e-12)


def test_a_table_that_is_not_built_in_is_no_misspelling():
    def message(name):
        with pytest.raises(ValuationError) as error:
            valuation.Basis.from_dict({"interest": 0.05, "mortality": {"male": name, "female": name}})
        return str(error.value)

    assert "did you mean" not in message("tmi2019")
    assert "file =" in message("tmi2019")
    assert "did you mean 'tmi1999'" in message("TMI_1999")


@pytest.fixture
def doubtful(tmp_path):
    (tmp_path / "short.csv").write_text(SHORT)
    (tmp_path / "basis.toml").write_text('interest = 0.05\n[mortality.unisex]\nfile = "short.csv"\n')
    pl.DataFrame([ENDOWMENT | {"policy_id": 1}]).write_parquet(tmp_path / "book.parquet")
    return tmp_path


def test_warnings_reach_the_manifest_and_a_notebook(doubtful):
    manifest = valuation.run(doubtful / "book.parquet", doubtful / "basis.toml", doubtful / "out")
    assert "part of life" in manifest["warnings"][0]
    with pytest.warns(UserWarning, match="part of life"):
        valuation.value(
            pl.read_parquet(doubtful / "book.parquet"), valuation.Basis.from_toml(doubtful / "basis.toml")
        )


@pytest.mark.parametrize("fault", ["portfolio", "basis"])
def test_warnings_are_printed_when_the_run_fails(doubtful, capsys, fault):
    if fault == "basis":
        with (doubtful / "basis.toml").open("a") as basis:
            basis.write("[lapses]\nrates = [5]\n")
    arguments = [doubtful / "absent.csv", "--basis", doubtful / "basis.toml", "--out", doubtful / "out"]
    assert main(["run", *map(str, arguments)]) == 1
    warning, error = capsys.readouterr().err.splitlines()
    assert "part of life" in warning
    assert error.startswith("error")


@pytest.mark.parametrize(
    "text",
    [
        SHORT + "71,1\n",
        lines("age,lx", lambda x: f"{x},{alive(x)}", range(71)) + "71,0\n",
        lines("age,lx", lambda x: f"{x},{alive(x)}", range(100)) + "100,3\n101,2\n102,1\n103,1\n",
        lines("age,qx", lambda x: f"{x},{min(rate(x), 0.15)}", range(121)),
    ],
    ids=["a rate of 1", "no survivors", "rounded survivors", "to age 120"],
)
def test_a_table_that_covers_all_of_life_gets_no_warning(tmp_path, text):
    assert load(tmp_path, text)[1] == ""


@pytest.mark.parametrize(("heading", "unit"), [("px (%)", 100), ("px per mille", 1000)])
def test_chances_of_survival_in_a_unit_are_not_survivors(tmp_path, heading, unit):
    table, _ = load(tmp_path, lines(f"age,{heading}", lambda x: f"{x},{unit * (1 - rate(x))}"))
    assert table.cohort_rates(40)[0] == pytest.approx(rate(40), rel=1e-9)
