"""Value all the pieces of a portfolio: read, value, write, and redo those that hold a duplicate id."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from portfolios.reading.pieces import Piece
from portfolios.rows import ids
from portfolios.writing.tables import PieceWriter, enum_column
from valuation.binding.policies import Request
from valuation.contracts.status import STATE_NAMES
from valuation.engine.batch import EVERYONE, Workings, value_batch
from valuation.engine.figures import BatchFigures
from valuation.methods.gross import SHOCKED_COLUMNS
from valuation.methods.schedule import schedule
from valuation.runs.bundles import Bundle, collect
from valuation.runs.cashflows import Cashflows
from valuation.runs.duplicates import Dealt, Search, addressees
from valuation.runs.tally import Tally
from valuation.runs.workers import Shared, Workers


@dataclass(frozen=True)
class Job:
    request: Request
    folder: str | None  # for drafts of the result's files; None: nothing is written


def value_piece(job: Job, piece: Piece, duplicates: pl.Series | None = None) -> tuple[Tally, pl.Series]:
    """What the piece adds to the run, and all its ids."""
    request, batch, tally = job.request, piece.read(), Tally(read=piece.rows)
    writer = PieceWriter(job.folder, piece.number) if job.folder else None
    if duplicates is not None:
        ids.reject_duplicates(batch, duplicates)

    cashflows = Cashflows()

    def on_group(workings: Workings) -> None:
        if writer and request.schedule:
            writer.write("schedule", schedule(workings.net))
        if workings.gross and request.cashflows:
            cashflows.add(workings.gross)

    figures = value_batch(batch, request, on_group)
    if (rejects := batch.rejects()) is not None:
        tally.add_rejects(rejects)
        if not writer:
            tally.findings.add(rejects, batch.further_faults())
    tally.notices, tally.left_out = batch.notices, batch.left_out
    if writer:
        tally.add_figures(figures, list(request.basis.products))
        writer.write("policies", figures.frame)
        writer.write("rejects", rejects)
        writer.write("survivors", _survivor_table(figures))
        writer.write("sensitivities", _sensitivity_table(figures))
        tally.cashflows.update(cashflows.sums())
        tally.files = writer.close()
    return tally, batch.frame["policy_id"]


def _survivor_table(figures: BatchFigures) -> pl.DataFrame:
    """Who is alive on each policy that has seen a death."""
    rows = np.flatnonzero(figures.survivors != EVERYONE)
    return pl.DataFrame(
        [figures.frame["policy_id"].gather(rows), enum_column("alive", STATE_NAMES, figures.survivors[rows])]
    )


def _sensitivity_table(figures: BatchFigures) -> pl.DataFrame | None:
    """A row for each policy and sensitivity."""
    names = list(dict.fromkeys(name for name, _ in figures.shocked))
    if not names:
        return None
    policy, shock = np.divmod(np.arange(figures.frame.height * len(names)), len(names))
    columns = [
        pl.Series(column, np.stack([figures.shocked[name, column] for name in names], axis=1).reshape(-1))
        for column in SHOCKED_COLUMNS
    ]
    policies = figures.frame.select("policy_id", "product", "count")[policy]
    return policies.with_columns(enum_column("sensitivity", names, shock), *columns)


def value_pieces(
    job: Job, pieces: Sequence[Piece], workers: Workers, advance: Callable[[int], object]
) -> Tally:
    """Duplicates are rare, so each piece is first valued as if there were none."""
    search = Search.of(sum(piece.rows for piece in pieces), workers)
    shared_job, shared_pieces = workers.share(job), workers.share(pieces)
    tallies, hashes = [], []
    first = functools.partial(_value_first, shared_job, shared_pieces, search)
    for tally, dealt in workers.map(first, range(len(pieces))):
        tallies.append(tally)
        hashes.append(dealt)
        advance(tally.read)
    duplicates = search.duplicates(shared_pieces, hashes, workers)
    if redone := addressees(duplicates):
        again = functools.partial(_value_again, shared_job, shared_pieces, workers.share(duplicates))
        for number, tally in zip(redone, workers.map(again, redone), strict=True):
            tallies[number] = tally  # the first drafts are never adopted
    total = Tally()
    for tally in tallies:
        total.merge(tally)
    return total


def _value_first(
    job: Shared[Job], pieces: Shared[Sequence[Piece]], search: Search, number: int
) -> tuple[Tally, Bundle]:
    tally, policy_ids = value_piece(job(), pieces()[number])
    return tally, search.deal_hashes(policy_ids)


def _value_again(job: Shared[Job], pieces: Shared[Sequence[Piece]], duplicates: Dealt, number: int) -> Tally:
    own = pl.concat(list[pl.Series](collect(duplicates(), number).values()))
    return value_piece(job(), pieces()[number], own)[0]
