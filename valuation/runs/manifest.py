"""manifest.json: what a run read, assumed and wrote."""

import hashlib
import uuid
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

from portfolios import storage
from portfolios.errors import ValuationError
from portfolios.storage.publishing import ENGINE
from valuation.binding.policies import Request
from valuation.binding.state import STATES
from valuation.runs.run_folder import FORMAT_VERSION
from valuation.runs.tally import Tally
from valuation.version import VERSION


def describe_inputs(rows_by_path: Mapping[str, int]) -> list[dict[str, Any]]:
    block = memoryview(bytearray(1 << 18))
    return [_describe_input(path, rows, block) for path, rows in rows_by_path.items()]


def _describe_input(path: str, rows: int, block: memoryview) -> dict[str, Any]:
    digest, size = hashlib.sha256(), 0
    try:
        with storage.stream(path) as file:
            while length := file.readinto(block):
                digest.update(block[:length])
                size += length
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None
    return {"path": path, "rows": rows, "bytes": size, "sha256": digest.hexdigest()}


def make_manifest(
    request: Request,
    tally: Tally,
    book: str,
    inputs: list[dict[str, Any]],
    warnings: list[str],
    timings: dict[str, float],
    layout: Mapping[str, Any] | None,
) -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {}
    for name, length in sorted(tally.files.items()):
        table = tables.setdefault(name.partition("/")[0], {"rows": 0, "files": []})
        table["rows"] += length
        table["files"].append(name)
    rows = {"read": tally.read, "valued": tally.valued, "rejected": tally.rejected}
    if layout and "where" in layout:
        rows["left_out"] = tally.left_out
    return {
        "format_version": FORMAT_VERSION,
        "engine": ENGINE,
        "engine_version": VERSION,
        "run_id": str(uuid.uuid4()),
        "created_at": datetime.now(UTC).isoformat(timespec="microseconds"),
        "book": book,
        "valuation_date": request.date.isoformat() if request.date else None,
        "basis": request.basis.describe(),
        "inputs": inputs,
        "layout": layout,
        "rows": rows,
        **_totals(tally),
        "rejects_by_reason": tally.rejects_by_reason(),
        "warnings": warnings + tally.warnings(),
        "tables": tables,
        "timings": timings,
    }


def _totals(tally: Tally) -> dict[str, Any]:
    """Figures are weighted by `count`; `rows` is not."""
    overall: dict[str, Fraction] = defaultdict(Fraction)
    cells: dict[tuple[str, str], dict[str, Fraction]] = defaultdict(dict)
    for (product, state, name), total in tally.totals.items():
        overall[name] += total
        cells[product, state][name] = total

    def numbers(sums: dict[str, Fraction]) -> dict[str, float]:
        return {name: int(total) if name == "rows" else float(total) for name, total in sums.items()}

    shocked: dict[str, dict[str, Fraction]] = defaultdict(dict)
    for (sensitivity, name), total in tally.shocked.items():
        shocked[sensitivity][name] = total
    order = sorted(cells, key=lambda cell: (cell[0], STATES.index(cell[1])))
    return {
        "totals": numbers(overall),
        "totals_by_sensitivity": {sensitivity: numbers(sums) for sensitivity, sums in shocked.items()},
        "totals_by_product": [
            {"product": cell[0], "state": cell[1], **numbers(cells[cell])} for cell in order
        ],
    }
