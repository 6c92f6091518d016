"""A portfolio that is already in memory."""

import functools
from collections.abc import Mapping, Sequence

import polars as pl

from portfolios.cells.letters import FileWords
from portfolios.columns.layout import Layout
from portfolios.errors import carrying
from portfolios.reading.conforming import conform, lettered_words
from portfolios.reading.matching import match_columns
from portfolios.reading.parquet_rows import with_text
from portfolios.reading.planning import plan_reading, share_types
from portfolios.reading.wanted import Wanted
from portfolios.rows.batch import Batch


class FrameSource:
    """`named` says of each column of the basis whether it is numeric. The columns in `by` make groups."""

    def __init__(
        self,
        frame: pl.DataFrame,
        name: str,
        named: Mapping[str, bool],
        required: Sequence[str],
        by: Sequence[str] = (),
    ) -> None:
        wanted = Wanted(named, required, by, Layout(), by=by)
        plan = match_columns(frame.columns, wanted, name)
        with carrying(plan.warnings):
            frame = with_text(frame, plan.headings.values(), name)
            plan = plan_reading(plan, frame.schema, wanted, name, lambda _: [frame])
        (self.plan,) = share_types([plan], wanted, frame.columns)
        self._frame, self._name = frame, name
        self._words = functools.cache(lambda: lettered_words([(plan, frame)]))

    def read(self, first_row: int = 0, rows: int | None = None, only: str | None = None) -> Batch:
        plan = self.plan.only(only) if only else self.plan
        frame = self._frame.slice(first_row, rows)
        return conform(
            frame, plan, self._name, lambda: [FileWords(self._name, frame.height, self._words())], first_row
        )
