"""A file's rows in a form that can be read from any row on: the file if it is Parquet, or else a copy."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from portfolios import storage
from portfolios.columns.layout import Value
from portfolios.errors import ValuationError
from portfolios.formats.grid import RAGGED, TYPED
from portfolios.reading.planning import ROW_NUMBER
from portfolios.rows.decoding import own_categories
from portfolios.storage.requests import cause

_BLOCK_ROWS = 1 << 18


@dataclass(frozen=True)
class Store:
    path: str  # the user's file
    parts: tuple[tuple[str, int], ...]  # Parquet files, each with its length
    stored: Mapping[str, pl.DataType]
    rows: int
    constants: Mapping[str, Value | None] = field(default_factory=dict)  # from folder names and the layout
    rows_before: int = 0  # in the run's earlier files
    row_groups: tuple[int, ...] = ()  # their lengths, where reading part of one downloads all of it

    @property
    def types(self) -> dict[str, pl.DataType]:
        constants = {heading: pl.Series([value]).dtype for heading, value in self.constants.items()}
        return {**self.stored, **constants, ROW_NUMBER: pl.Int64()}

    def read(
        self, first: int, rows: int, headings: Collection[str], words: Collection[str] = ()
    ) -> pl.DataFrame:
        """Some rows of some columns, with what the reader noted of them. `words` are read as categories."""
        wanted = dict.fromkeys((*headings, RAGGED, *(TYPED + heading for heading in headings)))
        columns = [
            pl.selectors.by_name(heading).cast(own_categories())
            if heading in words
            else pl.selectors.by_name(heading).as_expr()
            for heading in wanted
            if heading in self.stored
        ]
        frame = self._stored_rows(first, rows, columns) if columns else pl.DataFrame()
        added = [
            pl.Series(heading, [self.constants[heading]]).new_from_index(0, rows)
            for heading in wanted
            if heading in self.constants
        ]
        if ROW_NUMBER in wanted:
            start = self.rows_before + first + 1
            added.append(pl.int_range(start, start + rows, eager=True).alias(ROW_NUMBER))
        return pl.DataFrame([*frame, *added]) if added else frame

    def blocks(self, headings: Collection[str]) -> Iterator[pl.DataFrame]:
        for first in range(0, self.rows, _BLOCK_ROWS):
            yield self.read(first, min(_BLOCK_ROWS, self.rows - first), headings)

    def _stored_rows(self, first: int, rows: int, columns: list[pl.Expr]) -> pl.DataFrame:
        files: list[tuple[str, int]] = []
        for file, length in self.parts:
            if not files and first >= length:
                first -= length
            elif sum(length for _, length in files) < first + rows:
                files.append((file, length))
        try:
            scan = storage.scan_parquet([file for file, _ in files])
            frame = scan.slice(first, rows).select(columns).collect()
        except storage.FAILURES as error:
            raise _unreadable(self.path, error) from None
        if frame.height != rows:
            raise ValuationError(f"{self.path}: the file is damaged, or changed during the run")
        return frame


def parquet_store(path: str) -> Store:
    try:
        scan = storage.scan_parquet([path])
        types, rows = scan.collect_schema(), scan.select(pl.len()).collect().item()
        groups = _row_groups(path) if storage.is_remote(path) else ()
    except storage.FAILURES as error:
        raise _unreadable(path, error) from None
    return Store(path, ((path, rows),), dict(types), rows, row_groups=groups if sum(groups) == rows else ())


def copied_store(path: str, blocks: Iterable[pl.DataFrame], headings: Collection[str], stem: str) -> Store:
    """Write each block to a file whose name starts with `stem`."""
    parts: list[tuple[str, int]] = []
    types: dict[str, pl.DataType] = dict.fromkeys(headings, pl.Null())
    for block in blocks:
        if block.height:
            part = f"{stem}-{len(parts):06d}.parquet"
            try:
                storage.write_parquet(block, part, compression="lz4", statistics=False)
            except storage.FAILURES as error:
                raise ValuationError(f"cannot write {part}, a copy of {path}: {cause(error)}") from None
            parts.append((part, block.height))
            types = dict(block.schema)
    return Store(path, tuple(parts), types, sum(rows for _, rows in parts))


def _row_groups(path: str) -> tuple[int, ...]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    size = storage.stamp(path).size
    length = int.from_bytes(storage.read(path, size - 8, 4), "little") + 8
    try:
        footer = pq.read_metadata(pa.BufferReader(b"PAR1" + storage.read(path, size - length, length)))
    except pa.ArrowException:  # Polars has read it, and can do without
        return ()
    return tuple(footer.row_group(number).num_rows for number in range(footer.num_row_groups))


def _unreadable(path: str, error: BaseException) -> ValuationError:
    return ValuationError(f"{path}: cannot be read as Parquet; is it damaged or cut short? {cause(error)}")
