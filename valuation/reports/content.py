"""The content of the report's sections: tables of plain text, and charts."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from valuation.movement.matching import PARTS
from valuation.movement.steps import STEPS
from valuation.reports import charts
from valuation.reports.flows import cashflows_by, flow_names
from valuation.reports.group_totals import group_label, totals_by_group
from valuation.reports.movement import Movement
from valuation.reports.movement_tables import parts_table
from valuation.reports.spread import spread
from valuation.reports.waterfall import waterfall
from valuation.reports.wording import ShownTable, count, heading, money, percent
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import blocks
from valuation.runs.totals import SINGLE_PAY, SUM_ASSURED

Manifest = Mapping[str, Any]

LIABILITIES = ("reserve", "gross_reserve", "surrender_value")
_MOST_BARS = 12
_MOST_GROUPS = 50


class Exhibit(NamedTuple):
    chart: str
    table: ShownTable


def overall(manifest: Manifest) -> dict[str, float]:
    """The run's totals, with those that it has only by product. A folder of an earlier release has none."""
    cells = manifest["totals_by_product"]
    more = [name for name in (SUM_ASSURED, SINGLE_PAY) if name in cells[0]]
    return {**manifest["totals"], **{name: math.fsum(cell[name] for cell in cells) for name in more}}


def product_totals(run: StoredRun) -> ShownTable:
    """A cell is empty where its figure does not apply."""
    cells, total = run.manifest["totals_by_product"], overall(run.manifest)
    headings = {
        name: heading(name) for name in (*LIABILITIES, "annual_premium", SUM_ASSURED) if name in total
    }
    if SINGLE_PAY not in total:
        headings["annual_premium"] = "Annual premium, single included"
    elif total[SINGLE_PAY]:
        headings[SINGLE_PAY] = "Single premiums"
    order = [name for name in (*LIABILITIES, "annual_premium", SINGLE_PAY, SUM_ASSURED) if name in headings]
    with_surrender = {"Total", *_with_surrender_values(run)}
    last_row: dict[str, Any] = {"product": "Total", "state": "", **total}
    rows = []
    for cell in [*cells, last_row]:
        figures = cell | {"annual_premium": cell["annual_premium"] - cell.get(SINGLE_PAY, 0.0)}
        for name in ("annual_premium", SINGLE_PAY, SUM_ASSURED):
            figures[name] = figures.get(name) or None
        if cell["product"] not in with_surrender:
            figures["surrender_value"] = None
        amounts = [money(figures[name]) for name in order]
        rows.append([cell["product"], cell["state"], count(cell["count"]), *amounts])
    return ShownTable(
        ["Product", "State", "Policies", *map(headings.__getitem__, order)], rows, 2, (len(cells),)
    )


def _with_surrender_values(run: StoredRun) -> set[str]:
    products: set[str] = set()
    if "surrender_value" in run.manifest["totals"]:
        for block in blocks(run, "policies", ["product", "surrender_value"]):
            products.update(block.drop_nulls()["product"].unique())
    return products


def groups(run: StoredRun) -> Exhibit | None:
    """All the groups in their order if they are few, and else those with the largest reserves."""
    if not (by := run.manifest.get("by")):
        return None
    totals = totals_by_group(run)
    names = [name for name in (*LIABILITIES, SUM_ASSURED) if name in totals.columns]

    def largest(most: int) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """So many groups, and the sum of the others if there are any."""
        if totals.height <= most:
            return totals.to_dicts(), []
        ranked = totals.sort(pl.col("reserve").abs(), descending=True, maintain_order=True)
        return ranked.head(most).to_dicts(), ranked.slice(most).select("policies", *names).sum().to_dicts()

    def figures(group: Mapping[str, float]) -> list[str]:
        amounts = (group[name] if name.endswith("reserve") else group[name] or None for name in names)
        return [count(group["policies"]), *map(money, amounts)]

    listed, rest = largest(_MOST_GROUPS)
    rows = [[*(group_label(group, [name]) for name in by), *figures(group)] for group in listed]
    blanks = [""] * (len(by) - 1)
    rows += [[f"{totals.height - len(listed):,} more", *blanks, *figures(others)] for others in rest]
    total = overall(run.manifest)
    rows.append(["Total", *blanks, *figures(total | {"policies": total["count"]})])
    drawn, rest = largest(_MOST_BARS)
    labels = [group_label(group, by) for group in drawn] + [
        f"{totals.height - len(drawn):,} more" for _ in rest
    ]
    series = {heading(name): [group[name] for group in drawn + rest] for name in names if "reserve" in name}
    return Exhibit(
        charts.bars("Reserve by group", labels, series),
        ShownTable([*map(heading, by), "Policies", *map(heading, names)], rows, len(by), (len(rows) - 1,)),
    )


def products(run: StoredRun) -> Exhibit:
    cells = run.manifest["totals_by_product"]
    shown = [name for name in LIABILITIES if name in run.manifest["totals"]]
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
        product_totals(run),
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
        ShownTable(["Reserve of a policy", "Policies", "Share", "Total reserve"], rows),
    )


def cashflows(run: StoredRun) -> Exhibit | None:
    if not run.manifest["tables"].get("cashflows", {}).get("rows"):
        return None
    flows, years = flow_names(run), cashflows_by(run, ["year"])
    values = [f"pv_{name}" for name in flows]
    series = {
        heading(name): (years[name] * (1 if name == "premiums" else -1)).to_list()
        for name in flows
        if (years[name] != 0).any()
    }
    rows = [[str(year), *map(money, amounts)] for year, *amounts in years.select("year", *flows).rows()]
    totals = [
        [name, *map(money, years.select(columns).sum().row(0))]
        for name, columns in (("Present value", values), ("Total", flows))
    ]
    return Exhibit(
        charts.stacked_years("Projected cash flows", years["year"].to_list(), series),
        ShownTable(["Year", *map(heading, flows)], totals + rows, strong=(0, 1)),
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
        ShownTable(["Sensitivity", "Change in reserve", "%", "Change in gross reserve", "%"], rows),
    )


def movement(moved: Movement) -> Exhibit:
    series = {
        heading(name): [part / 100 for part in figure.cents()[1:-1]] for name, figure in moved.figures.items()
    }
    return Exhibit(charts.bars("Movement by part", list(PARTS.values()), series), parts_table(moved))


def waterfalls(moved: Movement) -> list[str]:
    """One for each reserve, without the steps that move neither."""
    columns = {name: figure.cents() for name, figure in moved.step_figures().items()}
    moving = [line for line in range(1, len(STEPS) - 1) if any(cents[line] for cents in columns.values())]
    lines = [0, *moving, len(STEPS) - 1]
    labels = [heading(STEPS[line]) for line in lines]
    return [
        waterfall(heading(name), labels, [cents[line] / 100 for line in lines])
        for name, cents in columns.items()
    ]


def rejects(manifest: Manifest) -> ShownTable:
    reasons = manifest["rejects_by_reason"]
    rows = [
        [reason["column"], reason["reason"], _example(reason["examples"]), f"{reason['rows']:,}"]
        for reason in reasons
    ]
    if rarer := manifest["rows"]["rejected"] - sum(reason["rows"] for reason in reasons):
        rows.append(["", "rarer reasons", "", f"{rarer:,}"])
    return ShownTable(["Column", "Reason", "First example", "Rows"], rows, words=3)


def _example(examples: list[dict[str, Any]]) -> str:
    if not examples:
        return ""
    first = examples[0]
    policy = "" if first["policy_id"] is None else f", policy {first['policy_id']}"
    value = "" if first["value"] is None else f": {first['value']}"
    return f"{first['source']}, row {first['row']}{policy}{value}"


def inputs(manifest: Manifest) -> ShownTable:
    rows = [[file["path"], file.get("sha256") or "", f"{file['rows']:,}"] for file in manifest["inputs"]]
    return ShownTable(["File", "SHA-256", "Rows"], rows, words=2)
