"""A batch of portfolio rows, and the reasons for which some of them are rejected."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

Rows = NDArray[np.intp]

WHOLE_ROW = "(row)"

_LONGEST_VALUE = 200


class _Fault(NamedTuple):
    rows: Rows
    column: str
    reason: str | pl.Series  # for all the rows, or for each
    cells: pl.Series | None = None  # as they were written, if the batch no longer has them

    def among(self, chosen: NDArray[np.bool_]) -> "_Fault":
        reason = self.reason if isinstance(self.reason, str) else self.reason.filter(chosen)
        cells = None if self.cells is None else self.cells.filter(chosen)
        return _Fault(self.rows[chosen], self.column, reason, cells)


def no_rejects(id_type: pl.DataType) -> pl.DataFrame:
    """The rejects table without rows."""
    text = dict.fromkeys(("column", "value", "reason"), pl.String())
    return pl.DataFrame(schema={"source": pl.String(), "row": pl.Int64(), "policy_id": id_type, **text})


@dataclass
class Batch:
    """Rows in our column names. A row is rejected once, for the first fault found."""

    frame: pl.DataFrame
    source: str
    first_row: int = 0
    kept: pl.DataFrame = field(default_factory=pl.DataFrame)  # the id and kept columns, as written out
    as_written: pl.DataFrame | None = None  # columns before they were parsed, for quoting in rejects
    notices: Counter[str] = field(default_factory=Counter)  # rows by warning
    foreign: frozenset[str] = frozenset()  # columns that have one of our names, but the user's own meaning

    def __post_init__(self) -> None:
        self.size = self.frame.height
        self.rejected = np.zeros(self.size, bool)
        self.any_rejected = False
        self.joined: dict[str, int] = {}  # each file's rows, if the batch has those of several
        self.left_out = 0  # rows that were read, but that a layout's `where` keeps out of the batch
        self.places: Rows | None = None  # then, each row's place among those read
        self.stand_ins: Mapping[str, str] = {}  # the column to blame where another is empty
        self._faults: list[_Fault] = []
        self._further: list[_Fault] = []

    def place_read(self, rows: Rows) -> Rows:
        """The places of some of the batch's rows among those that were read."""
        return rows if self.places is None else self.places[rows]

    def reject(self, faulty: ArrayLike, column: str, reason: str) -> None:
        """Reject the rows where `faulty`, an array or one truth value for all, is true."""
        if np.any(faulty):
            self.reject_rows(np.flatnonzero(np.broadcast_to(faulty, self.size)), column, reason)

    def reject_rows(
        self, rows: Rows, column: str, reason: str | pl.Series, cells: pl.Series | None = None
    ) -> None:
        """Reject rows by position, with one reason or with one each."""
        new = ~self.rejected[rows]
        if new.any():
            self.rejected[rows] = self.any_rejected = True
            self._faults += self._as_given(_Fault(rows, column, reason, cells).among(new))

    def reject_cells(self, faulty: NDArray[np.bool_], column: str, reason: str | pl.Series) -> None:
        """Reject for a cell that is wrong in itself, and so is worth telling of even in a rejected row.

        A reason that is a series has one for each faulty row.
        """
        if faulty.any():
            fault = _Fault(np.flatnonzero(faulty), column, reason)
            if (known := self.rejected[fault.rows]).any():
                self._further.append(fault.among(known))
            self.reject_rows(*fault)

    def rejects(self) -> pl.DataFrame | None:
        """The rejects table, in input order. Rows count from 1, without headings."""
        return self._by_file(self._table(self._faults)) if self._faults else None

    def first_faults(self) -> pl.DataFrame:
        """The column, value and reason that the rejects table gives each row; nulls if it is not rejected."""
        read = pl.DataFrame(
            {"row": (self.place_read(np.arange(self.size)) + self.first_row + 1).astype(np.int64)}
        )
        faults = read.join(self._table(self._faults), on="row", how="left", maintain_order="left")
        return faults.select("column", "value", "reason")

    def further_faults(self) -> pl.DataFrame | None:
        """The other bad cells of rejected rows, in the form of the rejects table."""
        if not self._further:
            return None
        first = self._table(self._faults)
        further = self._table(self._further).unique(["row", "column"], keep="first", maintain_order=True)
        further = further.join(first, on=["row", "column"], how="anti", maintain_order="left")
        misaligned = first.filter(pl.col("column") == WHOLE_ROW)["row"]
        return self._by_file(further.filter(~pl.col("row").is_in(misaligned.implode())))

    def _as_given(self, fault: _Fault) -> Iterator[_Fault]:
        """A fault under the column that each row gave: `term_months`, say, and not `term`."""
        stand_in = self.stand_ins.get(fault.column)
        if stand_in is None:
            yield fault
        elif fault.column not in self.frame.columns:
            yield fault._replace(column=stand_in)
        else:
            stood_in = self.frame[fault.column].is_null() & self.frame[stand_in].is_not_null()
            chosen = stood_in.to_numpy()[fault.rows]
            yield fault.among(~chosen)
            yield fault.among(chosen)._replace(column=stand_in)

    def _by_file(self, rejects: pl.DataFrame) -> pl.DataFrame:
        """Where small files are joined, each reject gets its own file and its row in that file."""
        if not self.joined:
            return rejects
        rows_before = np.cumsum([0, *self.joined.values()])
        files = rows_before.searchsorted(rejects["row"].to_numpy()) - 1
        names = pl.Series(list(self.joined)).gather(files)
        return rejects.with_columns(source=names, row=rejects["row"] - pl.Series(rows_before[files]))

    def _table(self, faults: Sequence[_Fault]) -> pl.DataFrame:
        tables = [
            pl.DataFrame({"row": (self.place_read(rows) + self.first_row + 1).astype(np.int64)}).select(
                pl.lit(self.source, pl.String).alias("source"),
                "row",
                self.frame["policy_id"].gather(rows),
                pl.lit(column, pl.String).alias("column"),
                (self._quote(column, rows) if cells is None else pl.lit(cells))
                .str.slice(0, _LONGEST_VALUE)
                .alias("value"),
                pl.lit(reason).alias("reason"),
            )
            for rows, column, reason, cells in faults
            if len(rows)
        ]
        return pl.concat(tables).sort("row", maintain_order=True)

    def _quote(self, column: str, rows: Rows) -> pl.Expr:
        for frame in (self.as_written, self.frame):
            if frame is not None and column in frame.columns:
                return pl.lit(frame[column].gather(rows).cast(pl.String, strict=False))
        return pl.lit(None, pl.String)
