"""A run's archive: its checked portfolio, its basis and their tables, enough to value it again."""

import datetime
import tempfile
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from portfolios import storage
from portfolios.columns import schema
from portfolios.errors import ValuationError
from portfolios.rows.batch import Batch
from portfolios.rows.decoding import Decoded
from portfolios.storage.requests import cause
from portfolios.writing.destinations import Destination
from valuation.basis.assumptions import Assumptions
from valuation.basis.model import Basis, source_of
from valuation.basis.source import BasisSource
from valuation.runs.run_folder import StoredRun

ARCHIVE = "archive"
PORTFOLIO = f"{ARCHIVE}/portfolio"
AS_WRITTEN = "_as_written"


def checked_rows(batch: Batch, basis: Assumptions) -> pl.DataFrame:
    """The rows that were valued."""
    rows = plain_rows(batch, basis)
    rows = rows.with_columns(
        column.alias(column.name + AS_WRITTEN) for column in batch.kept if _was_reworded(column, rows)
    )
    return rows.filter(~batch.rejected) if batch.any_rejected else rows


def _was_reworded(kept: pl.Series, rows: pl.DataFrame) -> bool:
    """As when a letter is spelled out. The run's groups keep the file's own word."""
    if kept.name not in (*schema.WORDS, *schema.FLAGS) or kept.name not in rows.columns:
        return False
    return not kept.cast(pl.String).equals(rows[kept.name].cast(pl.String))


def plain_rows(batch: Batch, basis: Assumptions) -> pl.DataFrame:
    """A batch's rows, in types that mean the same whichever file they came from."""
    named = basis.columns()
    columns = {column.name: _plain(column, batch, named) for column in batch.frame}
    # Those that only pass through have one type for the whole run already.
    columns |= {column.name: column for column in batch.kept if column.name not in (*schema.COLUMNS, *named)}
    return pl.DataFrame(columns)


def _plain(column: pl.Series, batch: Batch, named: Mapping[str, bool]) -> pl.Series:
    name, dtype = column.name, column.dtype
    if name in schema.DATES:
        return column.cast(pl.Date)
    if name == "duration" and dtype == pl.Float32 and column.count():  # the engine restores its months
        return pl.Series(name, np.asarray(Decoded(batch).number(name)), nan_to_null=True)
    if name in schema.WORDS and dtype.is_numeric():
        return column.cast(pl.Float64).cast(pl.String).str.strip_suffix(".0")
    if dtype.is_integer() and dtype != pl.UInt64:
        return column.cast(pl.Int64, strict=False)
    if dtype.is_numeric() or name in schema.NUMBERS or (named.get(name) and name not in schema.WORDS):
        return column.cast(pl.Float64, strict=False)
    return column.cast(pl.String) if isinstance(dtype, pl.Categorical | pl.Enum) else column


def put_basis(result: Destination, basis: BasisSource) -> list[str]:
    """Write the basis into the result, and return its files' names, the basis file's first."""
    # On S3 the old result's files are removed after the new ones are in, so no name may come twice.
    folder = f"{ARCHIVE}/basis-{uuid.uuid4().hex[:16]}" if storage.is_remote(result.scratch) else ARCHIVE
    files = {f"{folder}/{name}": content for name, content in basis.written().items()}
    for name, content in files.items():
        result.put(name, content)
    return list(files)


def prepare_drafts(result: Destination) -> None:
    """A piece makes a table's folder, but none above it."""
    if not storage.is_remote(result.scratch):
        Path(result.scratch, ARCHIVE).mkdir()


@dataclass(frozen=True)
class Archive:
    """The archive of a run, opened for reading."""

    run: StoredRun
    source: BasisSource  # the basis's keys, and its files' content
    basis: Basis

    @classmethod
    def open(cls, run: StoredRun) -> "Archive":
        listed = run.manifest.get("archive")
        if not listed:
            raise ValuationError(f"{run.folder} has no archive; value that portfolio again with --archive")
        try:
            basis = _read_basis(run.folder, listed["basis"])
            archive = cls(run, source_of(basis), basis)
            rows = archive.scan().select(pl.len()).collect().item()
        except storage.FAILURES as error:
            raise ValuationError(f"{run.folder}: the archive cannot be read: {cause(error)}") from None
        if rows != listed["rows"]:
            raise ValuationError(
                f"{run.folder}: the archive has {rows:,} rows, but the manifest says {listed['rows']:,}"
            )
        return archive

    @property
    def date(self) -> datetime.date | None:
        day = self.run.manifest["valuation_date"]
        return None if day is None else datetime.date.fromisoformat(day)

    @property
    def by(self) -> tuple[str, ...]:
        return tuple(self.run.manifest["by"])

    @property
    def files(self) -> list[str]:
        """The portfolio's, in the order of the input. `valuation.run` takes them as they are."""
        return [f"{self.run.folder.rstrip('/')}/{name}" for name in self.run.manifest["archive"]["portfolio"]]

    def scan(self) -> pl.LazyFrame:
        """A row for each row of the policies table, in its order. A column that a file lacks is null."""
        return pl.concat([storage.scan_parquet([file]) for file in self.files], how="diagonal_relaxed")


def _read_basis(folder: str, names: list[str]) -> Basis:
    """By way of a local copy, as a basis is never read from S3."""
    with tempfile.TemporaryDirectory(prefix="valuation-") as scratch:
        for name in names:
            copy = Path(scratch, name).resolve()
            if not copy.is_relative_to(Path(scratch, ARCHIVE).resolve()):
                raise ValuationError(f"{folder}: the manifest lists {name!r:.80}, which no run writes")
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(storage.read(f"{folder.rstrip('/')}/{name}"))
        try:
            return Basis.from_toml(Path(scratch, names[0]))
        except ValuationError as error:
            raise ValuationError(str(error).replace(scratch, folder)) from None
