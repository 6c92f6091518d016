"""A movement as Parquet tables."""

import json
from pathlib import Path

import polars as pl

from portfolios.storage.publishing import ENGINE, check_replaceable, files_under, publishing
from portfolios.writing.tables import write_table
from valuation.movement.matching import PARTS
from valuation.movement.rounding import in_floats
from valuation.reports.movement import Movement, compare
from valuation.reports.settings import Change
from valuation.reports.writing import local
from valuation.runs.run_folder import StoredRun
from valuation.version import VERSION

SUMMARY = "comparison.json"  # not manifest.json, so that nothing takes the folder for a run


def write_comparison(old: StoredRun, new: StoredRun, out: str, *, steps: bool = False) -> Movement:
    files: list[str] = []
    with publishing(local(out), _check_replaceable) as workplace:
        folder = Path(workplace.folder)

        def write(table: str, frame: pl.DataFrame) -> None:
            name = f"{table}/part-{sum(name.startswith(f'{table}/') for name in files):06d}.parquet"
            write_table(frame.with_columns(pl.col(pl.Enum).cast(pl.String)), folder / name)
            files.append(name)

        movement = compare(old, new, lambda policies: write("policies", policies), steps=steps)
        if movement.steps:
            write("steps", movement.steps.table)
        write("movement", _parts(movement))
        write(
            "changes", pl.DataFrame(movement.changes, dict.fromkeys(Change._fields, pl.String), orient="row")
        )
        described = ("run_id", "book", "valuation_date", "totals")
        summary = {
            "engine": ENGINE,
            "engine_version": VERSION,
            "old": {key: old.manifest[key] for key in described},
            "new": {key: new.manifest[key] for key in described},
            "notes": movement.notes,
            "files": files,
        }
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
    return movement


def _parts(movement: Movement) -> pl.DataFrame:
    changes = {}
    for name, figure in movement.figures.items():
        parts, left = in_floats(figure.parts, figure.old, figure.new)
        changes[f"{name}_change"] = [*parts, left]
    table = pl.DataFrame({"part": [*PARTS, "rounding"], "rows": [*movement.rows, 0], **changes})
    return table if any(column[-1] for column in changes.values()) else table.head(len(PARTS))


def _check_replaceable(out: Path) -> None:
    try:
        summary = json.loads((out / SUMMARY).read_bytes())
        ours = {SUMMARY, *summary["files"]} if summary["engine"] == ENGINE else None
    except (OSError, ValueError, TypeError, KeyError):
        ours = None
    check_replaceable(str(out), files_under(out) if ours else set(), ours, True, "comparison")
