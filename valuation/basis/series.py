"""Read one figure for each age or year from a file that a basis names."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Literal

import msgspec
import numpy as np

from kernels.inputs import Floats
from portfolios.columns.units import Scale
from portfolios.errors import ValuationError
from portfolios.reading.number_tables import MAX_ROWS, NumberTable, read_number_table

AGE_HEADINGS = ("age", "x", "usia", "umur", "attained_age", "age_x", "usia_x", "umur_x")


class FileKeys(msgspec.Struct, kw_only=True):
    """What a basis may say about reading a file of columns."""

    column: str | None = None
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None
    scale: Scale | None = None

    def given(self) -> list[str]:
        """Those of these keys that the basis has set."""
        return [key for key in FileKeys.__struct_fields__ if getattr(self, key) is not None]

    def read(self, path: Path, most_rows: int = MAX_ROWS) -> NumberTable:
        return read_number_table(
            path, sheet=self.sheet, decimal=self.decimal, scale=self.scale, most_rows=most_rows
        )


def index_column(table: NumberTable, headings: Sequence[str]) -> str:
    found = [heading for heading in headings if heading in table.columns]
    if not found:
        raise ValuationError(
            f"{table.name}: it needs a column '{headings[0]}', but has: {', '.join(table.columns)}"
        )
    return found[0]


def only_other_column(
    table: NumberTable, index: str, unlike: Collection[str] = (), besides: Collection[str] = ()
) -> str:
    """`unlike` are words in a heading which show that the column holds something else."""
    others = [column for column in table.columns if column not in (index, *besides)]
    if len(others) != 1:
        raise ValuationError(
            f"{table.name}: say which column to read with 'column'; it has: {', '.join(others)}"
        )
    if {*others[0].split("_"), others[0].replace("_", "")}.intersection(unlike):
        raise ValuationError(
            f"{table.name}: the column '{others[0]}' does not seem to hold the figures needed here;"
            " if it does, name it with 'column'"
        )
    return others[0]


def read_series(table: NumberTable, index: str, column: str) -> tuple[int, Floats]:
    """The first age or year, and the figures from it on. Only the two ends of a column may be empty."""
    keys, values = table.numbers(index), table.figures(column)
    filled = ~np.isnan(values)
    if not filled.any():
        raise ValuationError(f"{table.name}: the column '{column}' is empty")
    if (wrong := filled & ~((keys == np.floor(keys)) & (np.abs(keys) < 10_000))).any():
        raise ValuationError(
            f"{table.name}, row {wrong.argmax() + 1}, column '{index}': it needs a whole number"
        )
    order = np.argsort(keys[filled], kind="stable")
    keys, values = keys[filled][order], values[filled][order]
    if (broken := np.diff(keys) != 1).any():
        before, after = keys[broken.argmax() :][:2]
        problem = (
            f"{index} {before:g} is there twice" if before == after else f"{index} {before + 1:g} is missing"
        )
        raise ValuationError(f"{table.name}, column '{column}': {problem}")
    return int(keys[0]), values
