"""Value a portfolio from files into a result folder."""

import datetime
import json
import os
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

from portfolios import storage
from portfolios.errors import ValuationError, carrying
from portfolios.reading.pieces import split
from portfolios.writing.destinations import destination
from portfolios.writing.tables import PieceWriter
from valuation.basis.model import Basis, assumptions_of, source_of
from valuation.binding.policies import Request
from valuation.engine.batch import NET_COLUMNS, figure_columns
from valuation.runs.archive import prepare_drafts, put_basis
from valuation.runs.limits import RejectLimit
from valuation.runs.manifest import describe_inputs, make_manifest
from valuation.runs.opening import BATCH_ROWS, PathLike, open_portfolio
from valuation.runs.overwriting import files_of_basis, refuse_overwriting
from valuation.runs.progress import progress_bar
from valuation.runs.rejections import check_rejects
from valuation.runs.requests import by_columns, check_step, kept_columns
from valuation.runs.valuing import Job, value_pieces
from valuation.runs.workers import Threads, Workers

_MANY_PLAIN_ROWS = 16 * BATCH_ROWS
_BATCHES_TO_DOUBLE = 1.75  # for each thread: with fewer, double batches would leave one short of work


def run(
    paths: PathLike | Iterable[PathLike],
    basis: Basis | PathLike,
    out: PathLike,
    *,
    date: datetime.date | str | None = None,
    keep: str | Iterable[str] = (),
    layout: PathLike | None = None,
    schedule: bool = False,
    cashflows: bool = False,
    by: str | Iterable[str] = (),
    step: str | None = None,
    archive: bool = False,
    book: str = "default",
    max_rejects: int | str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    batch_rows: int | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Do what `valuation run` does, and return the manifest. The arguments are the command's options.

    Rejected rows are written to `rejects` and counted in manifest["rows"]["rejected"]. A run that fails
    raises ValuationError and writes nothing. `batch_rows` trades memory for speed, and changes no figure.
    `scheduler` is the address of a Dask scheduler, whose workers then do the work.
    """
    started = time.perf_counter()
    if batch_rows is not None and batch_rows < 1:
        raise ValuationError("batch_rows must be at least 1")
    if scheduler is not None and threads is not None:
        raise ValuationError("--threads does not go with --scheduler: each worker has its own --nthreads")
    check_step(step, cashflows=cashflows)
    keep, by = kept_columns(keep), by_columns(by)
    limit = None if max_rejects is None else RejectLimit(max_rejects)
    settings = [*([] if isinstance(basis, Basis) else files_of_basis(basis)), *([layout] if layout else [])]
    basis = basis if isinstance(basis, Basis) else Basis.from_toml(basis)
    assumptions = assumptions_of(basis)
    warnings = list(assumptions.warnings)
    with (
        carrying(warnings),
        destination(os.fspath(out), overwrite=overwrite) as result,
        _workers(threads, scheduler, result.scratch) as workers,
    ):
        portfolio = open_portfolio(paths, assumptions, result.scratch, date, layout, keep, workers, by)
        warnings += portfolio.warnings
        refuse_overwriting("--out", os.fspath(out), [*portfolio.stamps, *settings])
        request = portfolio.request._replace(
            schedule=schedule, cashflows=cashflows, step=step, sensitivities=True
        )
        batch_rows = batch_rows or _batch_rows(request, portfolio.rows, workers)
        opened = time.perf_counter()
        job = Job(request, result.scratch, keep, archive)
        if archive:
            prepare_drafts(result)
        inputs = workers.map(describe_inputs, portfolio.inputs_in_tasks())
        with progress_bar(portfolio.rows, shown=progress) as advance:
            tally = value_pieces(job, split(portfolio.files, batch_rows), workers, advance)
        with carrying(tally.warnings()):
            check_rejects(tally, limit)
        writer = PieceWriter(result.scratch, 0)
        writer.write_whole("totals", tally.totals.table(request))
        if tally.cashflows:
            writer.write_whole("cashflows", tally.cashflows.table())
        tally.files |= writer.close()
        described = [one for task in inputs for one in task]
        storage.check_unchanged(portfolio.stamps)
        tally.files = {result.adopt(draft): rows for draft, rows in tally.files.items()}
        basis_files = put_basis(result, source_of(basis)) if archive else []
        now = time.perf_counter()
        timings = {
            "opening_seconds": opened - started,
            "valuing_seconds": now - opened,
            "total_seconds": now - started,
        }
        manifest = make_manifest(
            request, tally, book, described, warnings, timings, portfolio.layout, basis_files
        )
        result.finish(json.dumps(manifest, indent=2, allow_nan=False) + "\n")
    return manifest


def _batch_rows(request: Request, rows: int, workers: Workers) -> int:
    """Large batches spend less time in Python; small ones hold more results and share out better."""
    shocks = len(request.basis.sensitivities)
    if figure_columns(request) == NET_COLUMNS and not (shocks or request.cashflows):
        return 2 * BATCH_ROWS if rows > _MANY_PLAIN_ROWS else BATCH_ROWS
    batch_rows = BATCH_ROWS // (1 + shocks // 8)
    fills_every_thread = rows > _BATCHES_TO_DOUBLE * batch_rows * workers.count
    if fills_every_thread and not request.schedule and workers.make_room_for_double_batches():
        return 2 * batch_rows
    return batch_rows


def _workers(threads: int | None, scheduler: str | None, scratch: str) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return Threads(threads)
    from valuation.runs.cluster import Cluster

    return Cluster(scheduler, scratch)
