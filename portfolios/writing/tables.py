"""Write the tables of a run, one set of files for each piece of the input."""

import functools
import io
import uuid
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from portfolios import storage
from portfolios.errors import ValuationError, first_line
from portfolios.storage import durability

_FILE_ROWS = 1 << 20


class PieceWriter:
    """Files are named by piece, so reading them by name gives the input's order.

    They are drafts, marked as this writer's, so two attempts at one piece never touch each other's files.
    """

    def __init__(self, folder: str, piece: int) -> None:
        self._folder, self._stem = folder, f"part-{piece:06d}"
        self._mark = uuid.uuid4().hex[:16]
        self._waiting: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self.files: dict[str, int] = {}  # rows by path within the folder

    def write(self, table: str, frame: pl.DataFrame | None) -> None:
        if frame is not None and frame.height:
            self._waiting[table].append(frame)
            if sum(part.height for part in self._waiting[table]) >= _FILE_ROWS:
                self._flush(table)

    def write_whole(self, table: str, frame: pl.DataFrame) -> None:
        """A table that has a file even if it has no rows."""
        self._waiting[table].append(frame)

    def close(self) -> dict[str, int]:
        for table in list(self._waiting):
            self._flush(table)
        return self.files

    def _flush(self, table: str) -> None:
        frame = pl.concat(self._waiting.pop(table))
        sequence = sum(name.startswith(f"{table}/") for name in self.files)
        name = f"{table}/{self._stem}-{sequence:04d}-{self._mark}.parquet"
        write_table(frame, f"{self._folder}/{name}")
        self.files[name] = frame.height


def plain_name(draft: str) -> str:
    """A draft's name without its writer's mark."""
    return f"{draft.rpartition('-')[0]}.parquet"


def write_table(frame: pl.DataFrame, path: str | Path) -> None:
    metadata = _as_plain_text(tuple(frame.schema.items()))
    try:
        storage.write_parquet(frame, str(path), compression="snappy", metadata=metadata)
        if not storage.is_remote(str(path)):
            durability.start_syncing(storage.on_disk(str(path)))
    except (pl.exceptions.PolarsError, OSError) as error:
        raise ValuationError(f"cannot write {path}: {first_line(error)}") from None


@functools.lru_cache(maxsize=64)
def _as_plain_text(schema: tuple[tuple[str, pl.DataType], ...]) -> dict[str, str]:
    """Metadata that declares enums as plain strings. Parquet stores both alike, and enums write faster."""
    empty = io.BytesIO()
    pl.DataFrame(
        schema={name: pl.String if dtype == pl.Enum else dtype for name, dtype in schema}
    ).write_parquet(empty)
    empty.seek(0)
    return pl.read_parquet_metadata(empty)


def enum_column(name: str, words: Sequence[str], codes: NDArray[np.integer[Any]]) -> pl.Series:
    """words[code] for each code, without copying any text."""
    enum = _enum(tuple(words))
    narrow = codes.astype(np.uint8 if len(words) < 256 else np.uint16, copy=False)
    return pl.Series(name, narrow).cat.to(enum)


@functools.lru_cache(maxsize=64)
def _enum(words: tuple[str, ...]) -> pl.Enum:
    return pl.Enum(words)
