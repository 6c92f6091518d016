"""A run's tables, a block at a time, and sums that are checked against its manifest."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
import polars as pl

from kernels.exact_sums import Cells, ExactSums
from portfolios import storage
from portfolios.errors import ValuationError, first_line
from valuation.runs.run_folder import StoredRun

BLOCK_ROWS = 1 << 18


def blocks(run: StoredRun, table: str, columns: Sequence[str] | None = None) -> Iterator[pl.DataFrame]:
    """Nothing if the run lacks the table. Slices, unlike a streaming query, never read far ahead."""
    if table not in run.tables:
        return
    scan = run.scan(table).select(columns or pl.all())
    for first in range(0, run.manifest["tables"][table]["rows"], BLOCK_ROWS):
        yield collected(run, table, scan.slice(first, BLOCK_ROWS))


def whole_table(run: StoredRun, table: str) -> pl.DataFrame:
    """One of the tables that do not grow with the number of policies."""
    return collected(run, table, run.scan(table))


def collected(run: StoredRun, table: str, query: pl.LazyFrame) -> pl.DataFrame:
    """The result of a query on one of the run's tables."""
    try:
        return query.collect()
    except storage.FAILURES as error:
        raise ValuationError(f"{run.folder}: the table {table} cannot be read: {first_line(error)}") from None


class Sums:
    """Exact sums of named columns, each split into so many cells."""

    def __init__(self, cells: int) -> None:
        self._cells = cells
        self._sums: dict[str, ExactSums] = defaultdict(lambda: ExactSums(cells))

    def add(self, cells: Cells, column: pl.Series) -> None:
        self._sums[column.name].add(cells, column.fill_null(0.0).to_numpy().astype(np.float64, copy=False))

    def __getitem__(self, name: str) -> list[Fraction]:
        found = self._sums[name].sums()
        return [found.get(cell, Fraction()) for cell in range(self._cells)]


def check_total(run: StoredRun, name: str, cells: Sequence[Fraction]) -> None:
    """The run added the same floats without rounding, so not even the last bit may differ."""
    stated = run.manifest["totals"][name]
    try:
        agrees = float(sum(cells)) == stated
    except OverflowError:  # a NaN or an infinity among the rows
        agrees = False
    if not agrees:
        raise ValuationError(
            f"{run.folder}: the policies' {name} does not add up to the manifest's {stated!r}; "
            "the folder has changed since the run"
        )
