"""The report as an Excel workbook, with a sheet for each table."""

import datetime
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from valuation.movement.matching import PARTS
from valuation.movement.steps import STEPS
from valuation.reports import content
from valuation.reports.basis_wording import basis_table
from valuation.reports.flows import cashflows_by
from valuation.reports.movement import Movement
from valuation.reports.movement_tables import changes_table
from valuation.reports.spreadsheet import MOST_ROWS, Spreadsheet
from valuation.reports.wording import ShownTable, heading, run_name
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import blocks, whole_table
from valuation.runs.totals import SINGLE_PAY, SUM_ASSURED

_WHOLE, _SHARE = "#,##0", "0.00%"
_SUMMED_HEADINGS = {
    "count": "Policies",
    "annual_premium": "Annual premium, single included",
    "gross_premium": "Gross premium, single included",
    SINGLE_PAY: "Part of annual premium paid once",
}
_RESERVES = ("reserve", "gross_reserve")


def write_workbook(path: Path, run: StoredRun, moved: Movement | None) -> None:
    manifest, book = run.manifest, Spreadsheet(path)

    formats = {"Rows": _WHOLE} | {heading(name): "General" for name in ("count", *_users_columns(run))}
    if manifest["totals"]["count"].is_integer():
        formats["Policies"] = _WHOLE

    def add(name: str, frames: Iterable[pl.DataFrame]) -> None:
        headed = (_headed(frame) for frame in frames)
        book.add(name, headed, formats)

    too_long = {table for table, listed in manifest["tables"].items() if listed["rows"] > MOST_ROWS}
    book.add_facts("Summary", "Valuation report", _facts(run, moved), _notes(run, moved, too_long))
    by_product = pl.DataFrame(manifest["totals_by_product"])
    totals = whole_table(run, "totals") if "totals" in run.tables else None
    if totals is not None:
        base = totals.filter(pl.col("sensitivity").is_null()).drop("sensitivity")
        add("Totals", [base.rename(_SUMMED_HEADINGS, strict=False)])
    add("Totals" if totals is None else "By state", [by_product.rename(_SUMMED_HEADINGS, strict=False)])
    if moved:
        book.add("Movement", [_headed(_movement(moved))], {"Rows": _WHOLE}, filtered=False)
        if moved.steps:
            book.add("Steps", [_headed(_steps(moved))], filtered=False)
            if moved.steps.table.height <= MOST_ROWS:
                by_group = moved.steps.table.drop(set(_RESERVES) - set(moved.figures))
                add("Steps by group", [by_group])
        if moved.changes:
            add("Changed settings", [_as_frame(changes_table(moved))])
    if "cashflows" in too_long:
        periods = [name for name in ("year", "month") if name in run.scan("cashflows").collect_schema()]
        add("Cash flows", [cashflows_by(run, ["product", *periods]).head(MOST_ROWS)])
    elif "cashflows" in run.tables:
        add("Cash flows", [whole_table(run, "cashflows")])
    if manifest["totals_by_sensitivity"]:
        shares = {heading(f"{name}_change_%"): _SHARE for name in _RESERVES}
        book.add("Sensitivities", [_headed(_sensitivities(run))], shares, filtered=False)
        if totals is not None and "totals" not in too_long:
            shocked = totals.filter(pl.col("sensitivity").is_not_null())
            add(
                "Sensitivities by group",
                [shocked.select(*manifest["by"], "product", "sensitivity", *_RESERVES)],
            )
    if "rejects" in run.tables and "rejects" not in too_long:
        add("Rejects", blocks(run, "rejects"))
    else:
        add("Rejects", [_as_frame(content.rejects(manifest))])
    warnings = [*manifest["warnings"], *(moved.notes if moved else ())]
    add("Warnings", [_as_frame(ShownTable(["Warning"], [[warning] for warning in warnings]))])
    book.add("Basis", [_as_frame(basis_table(manifest["basis"]))], filtered=False)
    book.add("Inputs", [_as_frame(content.inputs(manifest))], filtered=False)
    if "policies" not in too_long:
        add("Policies", blocks(run, "policies"))
    book.close()


def _users_columns(run: StoredRun) -> list[str]:
    """Those of --by and --keep, which need not be money."""
    policies = run.scan("policies").collect_schema().names()
    return [*run.manifest.get("by", ()), *policies[policies.index("count") + 1 : policies.index("state")]]


def _facts(run: StoredRun, moved: Movement | None) -> list[tuple[str, object]]:
    manifest, totals, day = run.manifest, run.manifest["totals"], run.manifest["valuation_date"]
    facts: list[tuple[str, object]] = [
        ("Book", manifest["book"]),
        ("Valuation date", datetime.date.fromisoformat(day) if day else "none"),
        *((heading(name), totals[name]) for name in content.LIABILITIES if name in totals),
        ("Policies", int(totals["count"]) if totals["count"].is_integer() else totals["count"]),
    ]
    if (sum_assured := content.overall(manifest).get(SUM_ASSURED)) is not None:
        facts.append((heading(SUM_ASSURED), sum_assured))
    facts += [(f"Rows {name.replace('_', ' ')}", rows) for name, rows in manifest["rows"].items()]
    if moved:
        facts.append(("Compared with", run_name(moved.old.manifest)))
    return [
        *facts,
        ("Run", manifest["run_id"]),
        ("Made", f"{manifest['created_at'][:19].replace('T', ' ')} UTC"),
        ("By", f"{manifest['engine']} {manifest['engine_version']}"),
    ]


def _notes(run: StoredRun, moved: Movement | None, too_long: set[str]) -> list[str]:
    instead = {
        "policies": "The policies are not in this workbook",
        "cashflows": "The cash flows are added up over the groups",
        "rejects": "The rejected rows are counted by reason",
        "totals": "The sensitivities are not shown by group",
    }
    notes = ["Totals are weighted by each row's count; a policy's own figures are not."]
    for table in filter(too_long.__contains__, instead):
        rows = run.manifest["tables"][table]["rows"]
        notes.append(f"{instead[table]}: {rows:,} rows do not fit a sheet. The run's table {table} has them.")
    if moved and moved.steps and moved.steps.table.height > MOST_ROWS:
        notes.append("The steps by group do not fit a sheet. compare --steps --out writes them.")
    return notes


def _movement(moved: Movement) -> pl.DataFrame:
    old, new = (run.manifest["rows"]["valued"] for run in (moved.old, moved.new))
    amounts = {name: [cents / 100 for cents in figure.cents()] for name, figure in moved.figures.items()}
    parts = ["Old total", *PARTS.values(), "New total"]
    return pl.DataFrame({"part": parts, "rows": [old, *moved.rows, new], **amounts})


def _steps(moved: Movement) -> pl.DataFrame:
    amounts = {name: [cents / 100 for cents in each.cents()] for name, each in moved.step_figures().items()}
    return pl.DataFrame({"step": list(map(heading, STEPS)), **amounts})


def _sensitivities(run: StoredRun) -> pl.DataFrame:
    base, shocked = run.manifest["totals"], run.manifest["totals_by_sensitivity"]
    columns = [pl.Series("sensitivity", ["(base)", *shocked])]
    for name in _RESERVES:
        reserves = pl.Series(name, [sums[name] for sums in (base, *shocked.values())])
        change = (reserves - base[name]).alias(f"{name}_change")
        columns += [reserves, change, (change / (abs(base[name]) or None)).alias(f"{name}_change_%")]
    return pl.DataFrame(columns)


def _as_frame(table: ShownTable) -> pl.DataFrame:
    rows = [[cell.encode("utf-8", "backslashreplace").decode() for cell in row] for row in table.rows]
    return pl.DataFrame(rows, dict.fromkeys(table.headings, pl.String), orient="row")


def _headed(frame: pl.DataFrame) -> pl.DataFrame:
    """Columns under headings for people. Those that have one already keep it."""
    return frame.rename(lambda name: name if name[0].isupper() else heading(name))
