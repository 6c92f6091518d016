"""Value all the pieces of a portfolio: read, value and write each, and reject duplicate ids."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from portfolios.reading.pieces import Piece
from portfolios.rows import ids
from portfolios.rows.batch import Batch
from portfolios.writing.tables import PieceWriter, enum_column
from valuation.binding.policies import Request
from valuation.contracts.status import STATE_NAMES
from valuation.engine.batch import EVERYONE, Workings, value_batch
from valuation.engine.figures import BatchFigures
from valuation.methods.schedule import schedule
from valuation.methods.sensitivities import SHOCKED_COLUMNS
from valuation.runs.archive import PORTFOLIO, checked_rows
from valuation.runs.bundles import Bundle, collect
from valuation.runs.cashflows import Cashflows
from valuation.runs.duplicates import Dealt, Search, addressees
from valuation.runs.groups import Groups, check_group_count, groups_of
from valuation.runs.tally import Tally
from valuation.runs.workers import Shared, Workers

Pieces = Shared[Sequence[Piece]]
Advance = Callable[[int], object]  # told of so many more rows done


@dataclass(frozen=True)
class Job:
    request: Request
    folder: str | None  # for drafts of the result's files; None: nothing is written
    keep: tuple[str, ...] = ()  # the portfolio's columns that the policies table has too
    archive: bool = False


class ValuedBatch(NamedTuple):
    figures: BatchFigures
    groups: Groups | None  # if the request has `by` or cash flows
    cashflows: Cashflows | None


def value_as_asked(
    batch: Batch, request: Request, on_schedule: Callable[[pl.DataFrame], None] | None = None
) -> ValuedBatch:
    """A schedule is too large to return, so `on_schedule` is given a part at a time."""
    groups = groups_of(batch, request) if request.by or request.cashflows else None
    cashflows = Cashflows(request) if request.cashflows else None

    def on_valued(workings: Workings) -> None:
        if on_schedule:
            on_schedule(schedule(workings.net))

    cash_targets = functools.partial(cashflows.target_for, groups) if groups and cashflows else None
    figures = value_batch(batch, request, on_valued, groups.of_rows if groups else None, cash_targets)
    return ValuedBatch(figures, groups, cashflows)


def value_piece(job: Job, piece: Piece, duplicates: pl.Series | None = None) -> tuple[Tally, pl.Series]:
    """What the piece adds to the run, and all its ids."""
    request, batch, tally = job.request, piece.read(), Tally(read=piece.rows)
    writer = PieceWriter(job.folder, piece.number) if job.folder else None
    if duplicates is not None:
        ids.reject_duplicates(batch, duplicates)

    write_schedule = functools.partial(writer.write, "schedule") if writer and request.schedule else None
    figures, groups, tally.cashflows = value_as_asked(batch, request, write_schedule)
    if (rejects := batch.rejects()) is not None:
        tally.add_rejects(rejects)
        if not writer:
            tally.findings.add(rejects, batch.further_faults())
    tally.notices, tally.left_out = batch.notices, batch.left_out
    if writer:
        only_grouping = set(request.by) - {"policy_id", *job.keep}
        figures = replace(figures, kept=figures.kept.drop(only_grouping, strict=False))
        tally.totals.add(figures, groups)
        writer.write("policies", figures.frame)
        writer.write("rejects", rejects)
        writer.write("survivors", _survivor_table(figures))
        writer.write("sensitivities", _sensitivity_table(figures))
        if job.archive:
            writer.write(PORTFOLIO, checked_rows(batch, request.basis))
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
    policy = np.repeat(np.arange(figures.frame.height, dtype=np.uint32), len(names))
    shock = np.tile(np.arange(len(names), dtype=np.min_scalar_type(len(names))), figures.frame.height)
    columns = [
        pl.Series(column, np.stack([figures.shocked[name, column] for name in names], axis=1).reshape(-1))
        for column in SHOCKED_COLUMNS
    ]
    policies = figures.frame.select("policy_id", "product", "count")[policy]
    return policies.with_columns(enum_column("sensitivity", names, shock), *columns)


def value_pieces(job: Job, pieces: Sequence[Piece], workers: Workers, advance: Advance) -> Tally:
    search = Search.of(sum(piece.rows for piece in pieces), workers)
    # Sums by group or period are too large to keep for every piece until the duplicates are known.
    large_sums = job.request.by or job.request.cashflows
    tallies = _after_search if large_sums else _before_search
    total = Tally()
    numbers = range(len(pieces))
    for tally in tallies(workers.share(job), workers.share(pieces), numbers, search, workers, advance):
        total.merge(tally)
        if job.request.by:
            check_group_count(total.totals.group_count(), job.request)
    return total


def _before_search(
    job: Shared[Job], pieces: Pieces, numbers: range, search: Search, workers: Workers, advance: Advance
) -> Iterator[Tally]:
    """Duplicates are rare, so each piece is first valued as if there were none."""
    tallies, hashes = [], []
    first = functools.partial(_value_first, job, pieces, search)
    for tally, dealt in workers.map(first, numbers):
        tallies.append(tally)
        hashes.append(dealt)
        advance(tally.read)
    duplicates = search.duplicates(pieces, hashes, workers)
    if redone := addressees(duplicates):
        again = functools.partial(_value_knowing, job, pieces, workers.share(duplicates))
        for number, tally in zip(redone, workers.map(again, redone), strict=True):
            tallies[number] = tally  # the first drafts are never adopted
    yield from tallies


def _after_search(
    job: Shared[Job], pieces: Pieces, numbers: range, search: Search, workers: Workers, advance: Advance
) -> Iterator[Tally]:
    """The ids are read on their own first, so each piece is valued once."""
    hashes = list(workers.map(functools.partial(_hash_ids, pieces, search), numbers))
    duplicates = workers.share(search.duplicates(pieces, hashes, workers))
    for tally in workers.map(functools.partial(_value_knowing, job, pieces, duplicates), numbers):
        advance(tally.read)
        yield tally


def _hash_ids(pieces: Pieces, search: Search, number: int) -> Bundle[ids.Hashes]:
    return search.deal_hashes(pieces()[number].read("policy_id").frame["policy_id"])


def _value_first(
    job: Shared[Job], pieces: Pieces, search: Search, number: int
) -> tuple[Tally, Bundle[ids.Hashes]]:
    tally, policy_ids = value_piece(job(), pieces()[number])
    return tally, search.deal_hashes(policy_ids)


def _value_knowing(job: Shared[Job], pieces: Pieces, duplicates: Dealt[pl.Series], number: int) -> Tally:
    own = list(collect(duplicates(), number).values())
    return value_piece(job(), pieces()[number], pl.concat(own) if own else None)[0]
