"""A file's rows in a form that can be read from any row on: the file if it is Parquet, or else a copy."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from portfolios import storage
from portfolios.columns.layout import Value
from portfolios.errors import ValuationError
from portfolios.formats import parquet_pages
from portfolios.formats.detection import PARQUET, first_bytes
from portfolios.formats.grid import RAGGED, TYPED, check_width
from portfolios.reading.plan import ROW_NUMBER
from portfolios.rows.decoding import own_categories
from portfolios.storage.requests import cause

Types = Mapping[str, pl.DataType]

BLOCK_ROWS = 1 << 18


@dataclass(frozen=True)
class ParquetRows:
    name: str  # for messages: the user's file, with the sheet or member if several are read
    parts: tuple[tuple[str, int], ...]  # Parquet files, each with its length
    stored: Types
    count: int
    constants: Mapping[str, Value | None] = field(default_factory=dict)  # from folder names and the layout
    rows_before: int = 0  # in the run's earlier files
    row_groups: tuple[int, ...] = ()  # their lengths, where reading part of one downloads all of it
    has_checksums: bool = False

    @property
    def types(self) -> dict[str, pl.DataType]:
        """Of the columns as they are read."""
        constants = {heading: pl.Series([value]).dtype for heading, value in self.constants.items()}
        return {**binary_as_text(self.stored), **constants, ROW_NUMBER: pl.Int64()}

    def is_like(self, other: "ParquetRows") -> bool:
        """Whether `read_together` can take both."""
        return (
            bool(self.parts and other.parts)
            and (self.stored is other.stored or self.stored == other.stored)
            and self._constant_types() == other._constant_types()
            and storage.is_remote(self.parts[0][0]) == storage.is_remote(other.parts[0][0])
        )

    def _constant_types(self) -> dict[str, type]:
        return {heading: type(value) for heading, value in self.constants.items()}

    def verify(self, headings: Collection[str]) -> None:
        if self.has_checksums:
            try:
                parquet_pages.verify_checksums(self.name, headings)
            except OSError as error:
                raise _unreadable(self.name, error) from None

    def read(
        self, first: int, rows: int, headings: Collection[str], words: Collection[str] = ()
    ) -> pl.DataFrame:
        """Some rows of some columns, with what the reader noted of them. `words` are read as categories."""
        columns = self._columns(headings, words)
        frame = self._stored_rows(first, rows, columns) if columns else pl.DataFrame()
        return _with_constants(frame, [self], first, [rows], headings)

    def blocks(self, headings: Collection[str]) -> Iterator[pl.DataFrame]:
        for first in range(0, self.count, BLOCK_ROWS):
            yield self.read(first, min(BLOCK_ROWS, self.count - first), headings)

    def _columns(self, headings: Collection[str], words: Collection[str]) -> list[pl.Expr]:
        columns = []
        for heading in dict.fromkeys((*headings, RAGGED, *(TYPED + heading for heading in headings))):
            if heading in self.stored:
                column = pl.selectors.by_name(heading).as_expr()
                if self.stored[heading] == pl.Binary:
                    column = column.cast(pl.String)
                columns.append(column.cast(own_categories()) if heading in words else column)
        return columns

    def _stored_rows(self, first: int, rows: int, columns: list[pl.Expr]) -> pl.DataFrame:
        files: list[tuple[str, int]] = []
        for file, length in self.parts:
            if not files and first >= length:
                first -= length
            elif sum(length for _, length in files) < first + rows:
                files.append((file, length))
        try:
            scan = storage.scan_parquet([file for file, _ in files]).slice(first, rows)
            try:
                frame = scan.select(columns).collect()
            except pl.exceptions.ComputeError:
                read = scan.select(columns).collect_schema()
                binary = [heading for heading in read if self.stored[heading] == pl.Binary]
                with_text(scan.select(pl.selectors.by_name(binary)).collect(), binary, self.name)
                raise
        except storage.FAILURES as error:
            raise _unreadable(self.name, error) from None
        if frame.height != rows:
            raise ValuationError(f"{self.name}: the file is damaged, or changed during the run")
        return frame


def read_together(
    files: Sequence[ParquetRows], headings: Collection[str], words: Collection[str] = ()
) -> pl.DataFrame:
    """All the rows of several files that are alike, in one scan."""
    parts = [part for file in files for part in file.parts]
    counts = [file.count for file in files]
    lengths = [sum(length for _, length in file.parts) for file in files]  # with any footer rows
    frame = pl.DataFrame()
    if columns := files[0]._columns(headings, words):
        try:
            frame = storage.scan_parquet([part for part, _ in parts]).select(columns).collect().rechunk()
        except storage.FAILURES:
            frame = pl.DataFrame()
        if frame.height != sum(lengths):  # one at a time, the file at fault is named
            return pl.concat([file.read(0, file.count, headings, words) for file in files], rechunk=True)
        if counts != lengths:
            starts = itertools.accumulate(lengths, initial=0)
            frame = pl.concat(map(frame.slice, starts, counts), rechunk=True)
    return _with_constants(frame, files, 0, counts, headings)


def _with_constants(
    frame: pl.DataFrame,
    files: Sequence[ParquetRows],
    first: int,
    counts: Sequence[int],
    headings: Collection[str],
) -> pl.DataFrame:
    """Add the columns that no file stores. The frame has `counts` rows of the files, from the row `first`."""
    added = []
    for heading in dict.fromkeys(headings):
        if heading == ROW_NUMBER:
            start = files[0].rows_before + first + 1
            added.append(pl.int_range(start, start + sum(counts), eager=True).alias(ROW_NUMBER))
        elif heading in files[0].constants:
            values = pl.Series(heading, [file.constants[heading] for file in files])
            if len(files) == 1:
                added.append(values.new_from_index(0, counts[0]))
            else:
                added.append(values.gather(np.repeat(np.arange(len(files)), counts)))
    return pl.DataFrame([*frame, *added]) if added else frame


def binary_as_text(types: Types) -> dict[str, pl.DataType]:
    """Some writers store text without saying that it is."""
    return {heading: pl.String() if dtype == pl.Binary else dtype for heading, dtype in types.items()}


def with_text(frame: pl.DataFrame, headings: Iterable[str], source: str) -> pl.DataFrame:
    """The frame with those of these columns that are binary as text."""
    types = frame.schema
    for heading in set(headings):
        if types.get(heading) == pl.Binary:
            try:
                frame = frame.with_columns(frame[heading].cast(pl.String))
            except pl.exceptions.PolarsError:
                raise ValuationError(
                    f"{source}: the column '{heading}' holds bytes that are not UTF-8 text; store it as text"
                ) from None
    return frame


@dataclass
class LastOpened:
    """What the next file may have in common with the last, so that Polars need not be asked again."""

    footer: parquet_pages.Footer | None = None
    types: Types = field(default_factory=dict)


def open_parquet(path: str, last: LastOpened | None = None) -> ParquetRows | None:
    """None if the file is not Parquet."""
    start, last = first_bytes(path, parquet_pages.ONE_READ), last or LastOpened()
    if not start.startswith(PARQUET):
        return None
    try:
        footer = parquet_pages.read_footer(path, start, last.footer)
        if not (footer and last.footer and footer.schema == last.footer.schema):
            last.footer, last.types = footer, dict(storage.scan_parquet([path]).collect_schema())
        rows = footer.rows if footer else storage.scan_parquet([path]).select(pl.len()).collect().item()
    except storage.FAILURES as error:
        raise _unreadable(path, error) from None
    check_width(len(types := last.types), path)
    groups = footer.row_groups() if footer and storage.is_remote(path) else ()
    return ParquetRows(
        path,
        ((path, rows),),
        types,
        rows,
        row_groups=groups if sum(groups) == rows else (),
        has_checksums=parquet_pages.has_checksums(start),
    )


def copy_to_parquet(
    name: str, blocks: Iterable[pl.DataFrame], headings: Collection[str], stem: str
) -> ParquetRows:
    """Write each block to a file whose name starts with `stem`."""
    parts: list[tuple[str, int]] = []
    types: dict[str, pl.DataType] = dict.fromkeys(headings, pl.Null())
    for block in blocks:
        if block.height:
            part = f"{stem}-{len(parts):06d}.parquet"
            try:
                storage.write_parquet(block, part, compression="lz4", statistics=False)
            except storage.FAILURES as error:
                raise ValuationError(f"cannot write {part}, a copy of {name}: {cause(error)}") from None
            parts.append((part, block.height))
            types = dict(block.schema)
    return ParquetRows(name, tuple(parts), types, sum(rows for _, rows in parts))


def _unreadable(path: str, error: BaseException) -> ValuationError:
    if isinstance(error, OSError) and storage.is_remote(path):
        return ValuationError(f"{path}: cannot be downloaded: {error.strerror or cause(error)}")
    return ValuationError(f"{path}: cannot be read as Parquet; is it damaged or cut short? {cause(error)}")
