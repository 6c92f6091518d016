"""Each recipe of the cookbook is valued as written, and agrees with the independent reference."""

import re
import tomllib

import polars as pl
import pytest

from tests.against_monthly import differences
from tests.project.pages import DOCS, blocks, supply_files
from tests.reference.monthly.policy import Policy
from tests.support import command, manifest, table, value

PAGE = (DOCS / "cookbook.md").read_text("utf-8")
INTRODUCTION, *SECTIONS = PAGE.split("\n## ")
[(_, BASIS)] = blocks(INTRODUCTION, "toml")
RECIPES = {section.partition("\n")[0]: section for section in SECTIONS if blocks(section, "csv")}
FREQUENCIES = {"annual": 1, "quarterly": 4, "monthly": 12}


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    supply_files(PAGE, tmp_path)
    [(_, keys)], (_, rows) = blocks(RECIPES[name], "toml"), blocks(RECIPES[name], "csv")[-1]
    (tmp_path / "basis.toml").write_text(BASIS + keys)
    (tmp_path / "policies.csv").write_text(rows)
    inputs = ("policies.csv", "--basis", "basis.toml")
    assert command("run", *inputs, "--cashflows", "--schedule", "--out", "out") == 0
    assert manifest("out")["warnings"] == []

    policies = table("out", "policies")
    assert set(policies["state"]) == {"in_force"}
    for row, found in zip(pl.read_csv("policies.csv").to_dicts(), policies.to_dicts(), strict=True):
        filled = {column: FREQUENCIES.get(cell, cell) for column, cell in row.items() if cell is not None}
        expected = Policy(filled, tomllib.loads(BASIS + keys), None, tmp_path).figures()
        assert {"reserve", "gross_reserve"} <= set(expected)
        assert list(differences(found, expected, row["policy_id"])) == []

    flows = table("out", "cashflows").select(pl.col("^pv_.*$").sum()).row(0, named=True)
    premiums = flows.pop("pv_premiums")
    assert sum(flows.values()) - premiums == pytest.approx(policies["gross_reserve"].sum(), rel=1e-9)

    # The first row of each recipe is at an anniversary, with everyone alive.
    first, year = policies.row(0, named=True), pl.read_csv("policies.csv")["duration_months"][0] // 12
    states = table("out", "schedule").filter(policy_id="1", year=year).sort("probability")
    assert states["reserve"][-1] == pytest.approx(first["reserve"], rel=1e-9)
    assert command("explain", *inputs, "--policy", "1", "--csv", "years.csv") == 0
    years = pl.read_csv("years.csv")
    assert years.filter(year=year)["reserve"].item() == pytest.approx(first["reserve"], rel=1e-9)


def test_the_table_of_dependence():
    rows = re.findall(r"^\| (none|`.*`) \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", PAGE, re.MULTILINE)
    assert len(rows) == 4
    couple = {"age_1": 65, "age_2": 62, "annuity": 1, "duration": 0}
    annuities = [
        couple | {"product": "annuity", "status": "joint"},
        couple | {"product": "annuity", "status": "last_survivor"},
        couple | {"product": "reversionary_annuity", "status": "2 and not 1"},
    ]
    for keys, *printed in rows:
        basis = tomllib.loads(BASIS)
        if keys != "none":
            basis["dependence"] = tomllib.loads("\n".join(re.findall("`(.*?)`", keys)))
        found = [policy["single_premium"] for policy in value(annuities, basis)]
        assert [f"{figure:.4f}" for figure in found] == printed, keys
