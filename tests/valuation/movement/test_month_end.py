"""The close of the month-end example."""

import math

import openpyxl
import polars as pl
import pytest

from tests.support import ROOT, command, manifest, table

BOOK = ROOT / "examples" / "month_end"
RESERVES = ("reserve", "gross_reserve")
STEP_OF = {"died": "deaths", "lapsed": "lapses", "surrendered": "lapses", "gone": "other_exits"}


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    """With each policy as a group of its own."""
    folder = tmp_path_factory.mktemp("close")
    inputs = (
        "--layout",
        BOOK / "layout.toml",
        "--basis",
        BOOK / "basis.toml",
        "--by",
        "policy_id",
        "--archive",
    )
    for name, date in (("old", "2026-11-30"), ("new", "2026-12-31")):
        assert (
            command("run", BOOK / f"polis_{date[:7]}.csv", *inputs, "--date", date, "--out", folder / name)
            == 0
        )
    assert command("compare", folder / "old", folder / "new", "--steps", "--out", folder / "moved") == 0
    return folder


@pytest.mark.parametrize("reserve", RESERVES)
def test_the_steps_add_up(close, reserve):
    steps = table(close / "moved", "steps")
    opening, *between, closing = (math.fsum(rows[reserve]) for rows in steps.partition_by("step"))
    assert [opening, closing] == [manifest(close / run)["totals"][reserve] for run in ("old", "new")]
    assert math.fsum(between) == pytest.approx(closing - opening, rel=1e-14)
    unchanged = steps.filter(pl.col("step").str.ends_with("_basis"), pl.col("step") != "interest_basis")
    assert (unchanged[reserve] == 0).all()


def test_each_exit_is_in_its_own_step(close):
    steps = table(close / "moved", "steps").pivot("step", index="policy_id", values="reserve")
    now = table(close / "new", "archive/portfolio").select("policy_id", pl.col("standing"), "death_date_1")
    fates = steps.join(now, on="policy_id", how="left").with_columns(pl.col("standing").fill_null("gone"))
    assert set(fates["standing"]) >= {*STEP_OF, "matured"}
    for policy in fates.iter_rows(named=True):
        expected = sum(policy[step] for step in ("opening", "premiums", "benefits", "interest"))
        released = {step for step in STEP_OF.values() if abs(policy[step]) > max(0.5 * abs(expected), 1)}
        if policy["standing"] in STEP_OF and abs(expected) > 1:
            assert released == {STEP_OF[policy["standing"]]}, policy
            assert policy["alterations"] == 0
        elif policy["standing"] == "matured":
            assert policy["benefits"] == pytest.approx(-policy["opening"], rel=0.05)
            assert policy["other_exits"] == 0
        else:
            assert policy["lapses"] == policy["other_exits"] == 0


def test_the_workbook_has_the_steps(close):
    out = close / "report.xlsx"
    assert command("report", close / "new", "--previous", close / "old", "--out", out) == 0
    book, steps = openpyxl.load_workbook(out, read_only=True), table(close / "moved", "steps")
    headings, *rows = book["Steps"].values
    assert headings == ("Step", "Reserve", "Gross reserve")
    totals = steps.group_by("step", maintain_order=True).agg(pl.col(RESERVES).sum())
    assert [row[2] for row in rows] == pytest.approx(totals["gross_reserve"].to_list(), abs=0.011)
    assert len(list(book["Steps by group"].values)) == steps.height + 1
    book.close()
