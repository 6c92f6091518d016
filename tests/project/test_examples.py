"""The examples can be valued, and give the figures that docs/papers.md quotes."""

import re
import shutil
import tomllib
from pathlib import Path

import polars as pl
import pytest

import valuation
from examples.lifelib_basicterm_me.prepare import prepare
from tests.support import ROOT, command, manifest, shared, table

EXAMPLES = ROOT / "examples"
OWN_TABLES = ("nugraha", "syifamillah")  # the user supplies these examples' mortality


def run_example(name, tmp_path, *options):
    """The result folder of `valuation run` on a copy of the example, with no row rejected."""
    folder = shutil.copytree(EXAMPLES / name, tmp_path / "example")
    basis, out = folder / "basis.toml", tmp_path / "out"
    if Path(name).name in OWN_TABLES:
        for source in tomllib.loads(basis.read_text("utf-8"))["mortality"].values():
            shutil.copyfile(shared(f"tables/{source['file']}"), folder / source["file"])
    assert command("run", folder / "portfolio.csv", "--basis", basis, "--out", out, *options) == 0
    return out


def policies(out):
    return table(out, "policies").rows_by_key("policy_id", named=True, unique=True)


def quoted(paper, keys):
    """From the paper's section, the table rows that start with `keys`: its groups, then our figure."""
    page = (ROOT / "docs" / "papers.md").read_text("utf-8")
    section = page.partition(f"\n## `{paper}`")[2].partition("\n## ")[0]
    rows = re.findall(rf"^\| {keys} \| [^|]+ \| ([^|]+) \|$", section, re.MULTILINE)
    assert rows
    return rows


def written_like(text, figure):
    return f"{figure:,.{len(text.partition('.')[2])}f}"


@pytest.mark.parametrize("paper", sorted(folder.name for folder in (EXAMPLES / "papers").iterdir()))
def test_quoted_figures(paper, tmp_path):
    found = policies(run_example(f"papers/{paper}", tmp_path))
    for policy, column, ours in quoted(paper, r"`(\w+)` \| `(\w+)`"):
        assert written_like(ours, found[policy][column]) == ours, (policy, column)


def test_quoted_policy_values(tmp_path):
    rows = table(run_example("papers/nugraha", tmp_path, "--schedule"), "schedule")
    funds = dict(rows.filter(policy_id="with_endowment").select("year", "retrospective_reserve").rows())
    for year, ours in quoted("nugraha", r"(\d+)"):
        assert written_like(ours, funds[int(year)]) == ours, year


def test_own_products(tmp_path):
    found = policies(run_example("own_products", tmp_path))
    assert {row["state"] for row in found.values()} == {"in_force"}
    income_certain = sum(5_000_000 * 1.05 ** (-month / 12) for month in range(102))
    assert found["income_in_payment"]["reserve"] == pytest.approx(income_certain, rel=1e-12)


def test_insurer(tmp_path):
    out = run_example("insurer", tmp_path, "--date", "2026-12-31", "--cashflows")
    found = table(out, "policies")
    given = pl.read_csv(EXAMPLES / "insurer" / "portfolio.csv", infer_schema=False)
    assert found["policy_id"].to_list() == given["policy_id"].to_list()  # with their leading zeros
    assert found["gross_reserve"].min() == 0

    # Cash flows know no floor, and the floor does not bind on the annuities.
    annuities = pl.col("product").str.ends_with("annuity")
    weighted = (pl.col("gross_reserve") * pl.col("count")).sum()
    flows = table(out, "cashflows").filter(annuities).select(pl.col("^pv_.*$").sum()).row(0, named=True)
    premiums = flows.pop("pv_premiums")
    expected = found.filter(annuities).select(weighted).item()
    assert sum(flows.values()) - premiums == pytest.approx(expected, rel=1e-9)

    total = manifest(out)["totals"]["gross_reserve"]
    shocked = dict(table(out, "sensitivities").group_by("sensitivity").agg(weighted).rows())
    assert shocked["interest_up"] < total < min(shocked["interest_down"], shocked["expenses_up"])
    assert shocked["lapses_down"] < total


def month_end(date, out):
    folder = EXAMPLES / "month_end"
    inputs = ("--layout", folder / "layout.toml", "--basis", folder / "basis.toml", "--date", date)
    assert command("run", folder / f"polis_{date[:7]}.csv", *inputs, "--out", out) == 0
    assert manifest(out)["warnings"] == []
    return table(out, "policies")


def test_month_end(tmp_path):
    november = month_end("2026-11-30", tmp_path / "november")
    december = month_end("2026-12-31", tmp_path / "december")
    products = tomllib.loads((EXAMPLES / "month_end" / "basis.toml").read_text("utf-8"))["products"]
    assert set(november["product"]) == set(products)
    assert set(november["state"]) == {"in_force"}
    assert set(december["state"]) == {"in_force", "exited"}
    assert len(set(november["policy_id"]) - set(december["policy_id"])) == 1
    assert len(set(december["policy_id"]) - set(november["policy_id"])) == 12


def test_lifelib_basicterm_me(tmp_path):
    """The figures are lifelib's own."""
    prepare(tmp_path)
    keys = tomllib.loads((tmp_path / "basis.toml").read_text("utf-8"))
    inputs = ("--layout", tmp_path / "layout.toml", "--basis", tmp_path / "basis.toml")
    out = tmp_path / "out"
    assert command("run", tmp_path / "model_points.parquet", *inputs, "--cashflows", "--out", out) == 0
    assert manifest(out)["warnings"] == []
    assert manifest(out)["totals"]["gross_reserve"] == pytest.approx(-215_146_132.07, abs=0.005)
    flows = table(out, "cashflows")
    assert flows["pv_premiums"].sum() == pytest.approx(3_444_084_588.30, abs=0.005)
    assert flows["pv_death_benefits"].sum() == pytest.approx(2_896_704_750.30, abs=0.005)

    # Our expenses include commission, which lifelib shows apart.
    del keys["expenses"]["commission"]
    basis = valuation.Basis.from_dict(keys, tmp_path)
    points = valuation.read_portfolio(tmp_path / "model_points.parquet", basis, tmp_path / "layout.toml")
    expenses = valuation.cashflows(points, basis)["pv_expenses"].sum()
    assert expenses == pytest.approx(241_121_193.05, abs=0.005)
    assert flows["pv_expenses"].sum() - expenses == pytest.approx(91_112_512.89, abs=0.005)
