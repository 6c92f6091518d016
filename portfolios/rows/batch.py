"""A batch of portfolio rows, and the reasons for which some of them are rejected."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

Rows = NDArray[np.intp]

_LONGEST_VALUE = 200


@dataclass
class Batch:
    """Rows in our column names. A row is rejected once, for the first fault found."""

    frame: pl.DataFrame
    source: str
    first_row: int = 0
    kept: pl.DataFrame = field(
        default_factory=pl.DataFrame
    )  # the id and kept columns, as they are written out
    as_written: pl.DataFrame | None = None  # columns before they were parsed, for quoting in rejects
    notices: Counter[str] = field(default_factory=Counter)  # rows by warning

    def __post_init__(self) -> None:
        self.size = self.frame.height
        self.rejected = np.zeros(self.size, bool)
        self.joined: dict[str, int] = {}  # each file's rows, if the batch has those of several
        self.any_rejected = False
        self.stand_ins: Mapping[str, str] = {}  # the column to blame where another is empty
        self._faults: list[tuple[Rows, str, str | pl.Series]] = []

    def reject(self, faulty: Any, column: str, reason: str) -> None:
        """Reject the rows where `faulty`, an array or one truth value for all, is true."""
        if np.any(faulty):
            self.reject_rows(np.flatnonzero(np.broadcast_to(faulty, self.size)), column, reason)

    def reject_rows(self, rows: Rows, column: str, reason: str | pl.Series) -> None:
        """Reject rows by position, with one reason or with one each."""
        new = ~self.rejected[rows]
        if not new.any():
            return
        self.rejected[rows] = self.any_rejected = True
        blamed = {column: new}
        if stand_in := self.stand_ins.get(column):
            stood_in = self.frame[stand_in].gather(rows).is_not_null().to_numpy()
            if column not in self.frame.columns:
                stood_in = np.ones(len(rows), bool)
            else:
                stood_in = stood_in & self.frame[column].gather(rows).is_null().to_numpy()
            blamed = {column: new & ~stood_in, stand_in: new & stood_in}
        for name, chosen in blamed.items():
            if chosen.any():
                self._faults.append(
                    (rows[chosen], name, reason if isinstance(reason, str) else reason.filter(chosen))
                )

    def rejects(self) -> pl.DataFrame | None:
        """The rejects table, in input order. Rows count from 1, without headings."""
        if not self._faults:
            return None
        return self._by_file(pl.concat([self._table(*fault) for fault in self._faults]).sort("row"))

    def _by_file(self, rejects: pl.DataFrame) -> pl.DataFrame:
        """Where small files are joined, each reject gets its own file and its row in that file."""
        if not self.joined:
            return rejects
        rows_before = np.cumsum([0, *self.joined.values()])
        files = rows_before.searchsorted(rejects["row"].to_numpy()) - 1
        names = pl.Series(list(self.joined)).gather(files)
        return rejects.with_columns(source=names, row=rejects["row"] - pl.Series(rows_before[files]))

    def _table(self, rows: Rows, column: str, reason: str | pl.Series) -> pl.DataFrame:
        return pl.DataFrame({"row": (rows + self.first_row + 1).astype(np.int64)}).select(
            pl.lit(self.source, pl.String).alias("source"),
            "row",
            self.frame["policy_id"].gather(rows),
            pl.lit(column, pl.String).alias("column"),
            self._quote(column, rows).str.slice(0, _LONGEST_VALUE).alias("value"),
            pl.lit(reason).alias("reason"),
        )

    def _quote(self, column: str, rows: Rows) -> pl.Expr:
        for frame in (self.as_written, self.frame):
            if frame is not None and column in frame.columns:
                return pl.lit(frame[column].gather(rows).cast(pl.String, strict=False))
        return pl.lit(None, pl.String)
