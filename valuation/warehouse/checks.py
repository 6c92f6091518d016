"""Before the commit, the database adds up what it received, and that must match the manifest."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from portfolios.errors import ValuationError
from valuation.runs.run_folder import StoredRun
from valuation.warehouse.database import Database, literal, quoted

Totals = Mapping[tuple[str, ...], Mapping[str, float]]  # each group's figures


def check_loaded(database: Database, run: StoredRun, tables: Sequence[str]) -> None:
    manifest = run.manifest
    by_product: Totals = {
        (cell["product"], cell["state"]): {name: cell[name] for name in manifest["totals"]}
        for cell in manifest["totals_by_product"]
    }
    by_sensitivity: Totals = {(name,): totals for name, totals in manifest["totals_by_sensitivity"].items()}
    grouped: dict[str, tuple[Sequence[str], Totals]] = {
        "policies": (("product", "state"), by_product),
        "sensitivities": (("sensitivity",), by_sensitivity),
    }
    counts = {}
    for table in tables:
        if table in grouped:
            counts[table] = _check_totals(database, run, table, *grouped[table])
        else:
            counts[table] = database.query(f"SELECT count(*) {_rows_of(run, table)}")[0][0]
        _check(run, f"the number of rows in {table}", counts[table], manifest["tables"][table]["rows"])
    valued, rejected = counts.get("policies", 0), counts.get("rejects", 0)
    read = valued + rejected + manifest["rows"].get("left_out", 0)
    for name, rows in (("valued", valued), ("rejected", rejected), ("read", read)):
        _check(run, f"the number of rows {name}", rows, manifest["rows"][name])
    for name, total in manifest["totals"].items():
        parts = [totals[name] for totals in by_product.values()]
        _check(run, f"the total {name}", math.fsum(parts), total, _rounding(1, math.fsum(map(abs, parts))))


def _check_totals(
    database: Database, run: StoredRun, table: str, keys: Sequence[str], expected: Totals
) -> int:
    """Returns the number of rows."""
    names = list(dict.fromkeys(name for totals in expected.values() for name in totals if name != "rows"))
    found = _sums(database, run, table, keys, names, "")
    sizes: Totals = {}
    for group in sorted(found.keys() | expected.keys(), key=str):
        where = f"in {table} for {', '.join(map(str, group))}"
        if group not in found or group not in expected:
            raise _mismatch(run, f"only one of them has rows {where}")
        rows = found[group]["rows"]
        for name, total in expected[group].items():
            loaded = found[group][name]
            if abs(loaded - total) <= _rounding(rows, abs(total)):
                continue
            # Terms of both signs round by more than their sum suggests. Only they need a second pass.
            sizes = sizes or _sums(database, run, table, keys, names, "abs")
            _check(run, f"the total {name} {where}", loaded, total, _rounding(rows, sizes[group][name]))
    return sum(int(totals["rows"]) for totals in found.values())


def _sums(
    database: Database, run: StoredRun, table: str, keys: Sequence[str], names: Sequence[str], function: str
) -> Totals:
    terms = ['"count"' if name == "count" else f'{quoted(name)} * "count"' for name in names]
    sums = [f"coalesce(sum({function}({term})), 0) AS sum_{place}" for place, term in enumerate(terms)]
    rows: list[Any] = database.query(
        f"SELECT {', '.join([*keys, 'count(*)', *sums])} {_rows_of(run, table)} GROUP BY {', '.join(keys)}"
    )
    return {row[: len(keys)]: dict(zip(["rows", *names], row[len(keys) :], strict=True)) for row in rows}


def _rows_of(run: StoredRun, table: str) -> str:
    return f"FROM {quoted(table)} WHERE run_id = {literal(run.manifest['run_id'])}"


def _rounding(terms: float, size: float) -> float:
    """The most by which a floating-point sum, in any order, can miss the manifest's exact one."""
    return (terms + 1) * sys.float_info.epsilon * size


def _check(run: StoredRun, what: str, loaded: float, expected: float, tolerance: float = 0) -> None:
    if not (math.isfinite(loaded) and abs(loaded - expected) <= tolerance):
        raise _mismatch(run, f"{what} is {loaded:,}, but the manifest says {expected:,}")


def _mismatch(run: StoredRun, detail: str) -> ValuationError:
    return ValuationError(f"{run.folder}: the data does not match the manifest: {detail}")
