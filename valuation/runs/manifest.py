"""manifest.json: what a run read, assumed and wrote."""

import hashlib
import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from portfolios import storage
from portfolios.errors import ValuationError
from portfolios.storage.publishing import ENGINE
from valuation.binding.policies import Request
from valuation.binding.state import STATES
from valuation.runs.archive import ARCHIVE
from valuation.runs.run_folder import FORMAT_VERSION
from valuation.runs.tally import Tally
from valuation.runs.totals import SINGLE_PAY, STATE, SUM_ASSURED, Totals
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
    archived_basis: list[str],
) -> dict[str, Any]:
    tables: dict[str, dict[str, Any]] = {}
    for name, length in sorted(tally.files.items()):
        table = tables.setdefault(name.partition("/")[0], {"rows": 0, "files": []})
        table["rows"] += length
        table["files"].append(name)
    archive = None
    if archived := tables.pop(ARCHIVE, None):
        archive = {"rows": archived["rows"], "portfolio": archived["files"], "basis": archived_basis}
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
        "by": list(request.by),
        "step": (request.step or "year") if request.cashflows else None,
        "rows": rows,
        **_totals(tally.totals, request),
        "rejects_by_reason": tally.rejects_by_reason(),
        "warnings": warnings + tally.warnings(),
        "tables": tables,
        "archive": archive,
        "timings": timings,
    }


def _totals(totals: Totals, request: Request) -> dict[str, Any]:
    """Figures are weighted by `count`; `rows` is not."""
    (overall,) = totals.by([]).to_dicts()
    cells = totals.by(["product", STATE]).to_dicts()
    return {
        "totals": {name: total for name, total in overall.items() if name not in (SUM_ASSURED, SINGLE_PAY)},
        "totals_by_sensitivity": {
            name: totals.by([], name).drop("rows", "count").row(0, named=True)
            for name in request.basis.sensitivities
        },
        "totals_by_product": [
            {"product": cell.pop("product"), "state": STATES[cell.pop(STATE)], **cell} for cell in cells
        ],
    }
