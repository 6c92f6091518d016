"""The content of the report's sections: tables of plain text, and charts."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from valuation.reports import charts
from valuation.reports.matching import PARTS
from valuation.reports.movement import Movement
from valuation.reports.movement_tables import parts_table
from valuation.reports.reading import blocks
from valuation.reports.spread import spread
from valuation.reports.wording import Table, count, heading, money, percent
from valuation.runs.run_folder import StoredRun

Manifest = Mapping[str, Any]

LIABILITIES = ("reserve", "gross_reserve", "surrender_value")
_FLOWS = ("premiums", "death_benefits", "survival_benefits", "surrender_benefits", "expenses")
_MOST_BARS = 12


class Exhibit(NamedTuple):
    chart: str
    table: Table


def products(manifest: Manifest) -> Exhibit:
    shown = [name for name in (*LIABILITIES, "annual_premium") if name in manifest["totals"]]
    cells = manifest["totals_by_product"]
    rows = [
        [cell["product"], cell["state"], count(cell["count"]), *(money(cell[name]) for name in shown)]
        for cell in (*cells, {"product": "Total", "state": "", **manifest["totals"]})
    ]
    reserves: dict[str, Counter[str]] = {name: Counter() for name in shown if name.endswith("reserve")}
    for name, by_product in reserves.items():
        for cell in cells:
            by_product[cell["product"]] += cell[name]
    ranked = sorted(reserves["reserve"], key=lambda product: -abs(reserves["reserve"][product]))
    named, others = ranked[:_MOST_BARS], ranked[_MOST_BARS:]
    series = {
        heading(name): [sums[product] for product in named]
        + [sum(map(sums.__getitem__, others))] * bool(others)
        for name, sums in reserves.items()
    }
    return Exhibit(
        charts.bars("Reserve by product", named + [f"{len(others)} more"] * bool(others), series, roomy=True),
        Table(["Product", "State", "Policies", *map(heading, shown)], rows, words=2, strong=(len(cells),)),
    )


def reserve_spread(run: StoredRun) -> Exhibit | None:
    if not (bands := spread(run)):
        return None
    policies = [band.policies for band in bands]
    rows = [
        [band.label, count(band.policies), percent(band.policies, sum(policies)), money(band.reserve)]
        for band in bands
    ]
    return Exhibit(
        charts.bars("Policies by size of reserve", [band.label for band in bands], {"Policies": policies}),
        Table(["Reserve of a policy", "Policies", "Share", "Total reserve"], rows),
    )


def cashflows(run: StoredRun) -> Exhibit | None:
    values = [f"pv_{name}" for name in _FLOWS]
    if not (found := list(blocks(run, "cashflows", ["year", *_FLOWS, *values]))):
        return None
    years = pl.concat(found).group_by("year").sum().sort("year")
    series = {
        heading(name): (years[name] * (1 if name == "premiums" else -1)).to_list()
        for name in _FLOWS
        if (years[name] != 0).any()
    }
    rows = [[str(year), *map(money, flows)] for year, *flows in years.select("year", *_FLOWS).rows()]
    totals = [
        [name, *map(money, years.select(columns).sum().row(0))]
        for name, columns in (("Present value", values), ("Total", list(_FLOWS)))
    ]
    return Exhibit(
        charts.stacked_years("Projected cash flows", years["year"].to_list(), series),
        Table(["Year", *map(heading, _FLOWS)], totals + rows, strong=(0, 1)),
    )


def sensitivities(manifest: Manifest) -> Exhibit | None:
    if not (shocked := manifest["totals_by_sensitivity"]):
        return None
    base, names = manifest["totals"], ("reserve", "gross_reserve")
    moves = {name: [round(sums[name] - base[name], 2) for sums in shocked.values()] for name in names}
    rows = [[sensitivity] for sensitivity in shocked]
    for name in names:
        for row, move in zip(rows, moves[name], strict=True):
            row += [money(move, signed=True), percent(move, base[name], signed=True)]
    return Exhibit(
        charts.bars("Change under each sensitivity", list(shocked), {heading(n): moves[n] for n in names}),
        Table(["Sensitivity", "Change in reserve", "%", "Change in gross reserve", "%"], rows),
    )


def movement(moved: Movement) -> Exhibit:
    series = {
        heading(name): [part / 100 for part in figure.cents()[1:-1]] for name, figure in moved.figures.items()
    }
    return Exhibit(charts.bars("Movement by part", list(PARTS.values()), series), parts_table(moved))


def rejects(manifest: Manifest) -> Table:
    reasons = manifest["rejects_by_reason"]
    rows = [
        [reason["column"], reason["reason"], _example(reason["examples"]), f"{reason['rows']:,}"]
        for reason in reasons
    ]
    if rarer := manifest["rows"]["rejected"] - sum(reason["rows"] for reason in reasons):
        rows.append(["", "rarer reasons", "", f"{rarer:,}"])
    return Table(["Column", "Reason", "First example", "Rows"], rows, words=3)


def _example(examples: list[dict[str, Any]]) -> str:
    if not examples:
        return ""
    first = examples[0]
    policy = "" if first["policy_id"] is None else f", policy {first['policy_id']}"
    value = "" if first["value"] is None else f": {first['value']}"
    return f"{first['source']}, row {first['row']}{policy}{value}"


def inputs(manifest: Manifest) -> Table:
    rows = [[file["path"], file.get("sha256") or "", f"{file['rows']:,}"] for file in manifest["inputs"]]
    return Table(["File", "SHA-256", "Rows"], rows, words=2)
