"""`valuation table`: life tables and commutation columns."""

import doctest

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from tests.support import ENDOWMENT, TMI, command, value_one
from valuation.audit import table_request

KAMAL_INTEREST = 1 / 0.9756 - 1  # the paper rounds v


def life_table(folder, *arguments):
    assert command("table", *arguments, "--csv", folder / "table.csv") == 0
    return pl.read_csv(folder / "table.csv", infer_schema_length=None)


@pytest.mark.parametrize(
    ("ages", "sexes", "first", "printed"),
    [
        ("26", "F", 1, 12.2785),
        ("49,26", "F", 1, 11.7716),
        ("55,49,26", "M,F,F", 1, 10.5645),
        ("55,49,26", "M,F,F", 0, 11.1135),
    ],
)
def test_kamals_annuities(tmp_path, ages, sexes, first, printed):
    rows = life_table(tmp_path, "tmi1999", "--interest", KAMAL_INTEREST, "--ages", ages, "--sex", sexes)
    assert (rows["N"][first] - rows["N"][first + 15]) / rows["D"][0] == pytest.approx(printed, abs=1e-4)


def test_columns_follow_their_definitions_and_price_as_the_engine_does(tmp_path):
    rows = life_table(tmp_path, "tmi1999", "--interest", 0.05, "--ages", "40,35", "--sex", "M,F")
    col = pl.col
    mean_age = (col("age_1") + col("age_2")) / 2
    for redone in rows.select(
        d=col("l") - col("l").shift(-1, fill_value=0),
        q=col("d") / col("l"),
        p=1 - col("q"),
        D=col("l") / 1.05**mean_age,
        ä=col("N") / col("D"),
        A=col("M") / col("D"),
        C=col("d") / 1.05 ** (mean_age + 1),
    ):
        assert redone.to_list() == pytest.approx(rows[redone.name].to_list(), rel=1e-10), redone.name
    couple = ENDOWMENT | {"product": "whole_life", "term": None, "age_2": 35, "sex_2": "F", "status": "joint"}
    assert 1000 * rows["M"][0] / rows["N"][0] == pytest.approx(value_one(couple)["annual_premium"], rel=1e-12)


def test_both_sexes_are_printed_by_default(tmp_path, capsys):
    rows = life_table(tmp_path, "tmi1999", "--interest", 0.05)
    assert rows.filter(age=0).select("sex", "l").rows() == [("M", 100_000), ("F", 100_000)]
    assert rows.filter(sex="M", age=45)["l"].item() == pytest.approx(93_903, rel=1e-12)
    header, *lines = capsys.readouterr().out.splitlines()
    assert (header.split(), len(lines)) == (["sex", "age", *"ldqpDNCMäA"], rows.height)
    assert len({tuple(place for place, mark in enumerate(line) if mark == ".") for line in lines}) == 1


def test_the_worked_example():
    failed, tried = doctest.testmod(table_request)
    assert (failed, tried) == (0, 4)


@pytest.mark.parametrize("sex", [None, "F"])
def test_the_csv_reads_back_as_a_table(tmp_path, sex):
    written = life_table(tmp_path, "tmi1999", "--interest", 0.05, *["--sex", sex] * bool(sex))
    assert_frame_equal(valuation.life_table(tmp_path / "table.csv", 0.05), written, rel_tol=1e-12)


def test_the_function_takes_a_name_a_basis_or_keys(tmp_path):
    written = life_table(tmp_path, "tmi1999", "--interest", 0.05, "--ages", "40,35", "--sex", "M,F")
    for table in ("tmi1999", valuation.Basis.from_dict(TMI), {"table": "tmi1999"}):
        assert_frame_equal(valuation.life_table(table, 0.05, sex=["M", "F"], ages=(40, 35)), written)
    with pytest.raises(valuation.ValuationError, match="whole numbers"):
        valuation.life_table("sult", 0.05, ages=40.5)


def test_a_doubtful_table_is_warned_of(tmp_path, capsys):
    (tmp_path / "short.csv").write_text("age,qx\n60,0.01\n61,0.011\n")
    life_table(tmp_path, tmp_path / "short.csv", "--interest", 0.05)
    assert "part of life" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="part of life"):
        valuation.life_table(tmp_path / "short.csv", 0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--ages", "40,35"], "give --sex"),
        (["--ages", "1,2,3,4", "--sex", "M"], "up to 3"),
        (["--ages", "120", "--sex", "M"], "age 120 is outside"),
        (["--sex", "X"], "--sex 'X'"),
        (["--interest", "5"], "did you mean 0.05"),
    ],
)
def test_bad_requests(capsys, arguments, message):
    assert command("table", "tmi1999", "--interest", 0.05, *arguments) != 0
    assert message in capsys.readouterr().err
