"""A table's columns once they are found: look one up, keep some rows, and read cells as numbers."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from portfolios.cells.columns import Reading, parse_column
from portfolios.cells.evidence import Evidence
from portfolios.cells.numbers import MARKS, NumberFormat, decimal_mark, number_signs, parse_numbers
from portfolios.columns.layout import Rule, Value
from portfolios.columns.schema import column_name
from portfolios.errors import ValuationError, suggestion
from portfolios.reading.number_tables.labels import Cell, bare, is_figure, sex_of, span_of, text_of

_NO_FIGURE = frozenset(
    ("", "na", "n/a", "n.a.", "nan", "null", ".", "..", "...", "…", ":", "-", "\u2013", "\u2014")
)
_LONE_LETTERS = {"m": "male", "f": "female"}


@dataclass(frozen=True, eq=False)
class FigureColumn:
    place: int  # from 0
    labels: tuple[str, ...]  # its heading, and any under that
    groups: tuple[str, ...] = ()  # what stands over it, the nearest first
    is_index: bool = False  # it has a heading of ages or terms

    @property
    def heading(self) -> str:
        return self.labels[0]

    @property
    def name(self) -> str:
        return column_name(" ".join(self.labels))


@dataclass(frozen=True, eq=False)
class NumberTable:
    name: str
    columns: Sequence[FigureColumn]
    rows: Sequence[Sequence[Cell]]  # each with a cell for every column
    row_numbers: Sequence[int]  # from 1 under the headings, for messages
    titles: Sequence[str] = ()
    warnings: Sequence[str] = ()
    column_warnings: Mapping[int, Sequence[str]] = field(default_factory=dict)  # by place, if it is read
    decimal: str | None = None
    blank: frozenset[Cell] = field(default_factory=frozenset)  # as `comparable` gives them
    comma_delimited: bool = False

    def headings(self, columns: Sequence[FigureColumn] | None = None) -> str:
        names = list(dict.fromkeys(column.name for column in columns or self.columns))
        return ", ".join(name[:60] for name in names[:40]) + ", ..." * (len(names) > 40)

    def named(self, name: str) -> list[FigureColumn]:
        """The columns that a name fits best. Letter case tells only where it must, as with dx and Dx."""
        plain = column_name(name)

        def joined(column: FigureColumn) -> set[str]:
            return {bare(f"{a} {b}") for a in (*column.groups, *column.labels) for b in column.labels}

        fits = (
            [column for column in self.columns if column.heading == name.strip()],
            [column for column in self.columns if column_name(column.heading) == plain],
            [column for column in self.columns if name.strip() in column.labels],
            [column for column in self.columns if plain in (column.name, *map(column_name, column.labels))],
            [column for column in self.columns if plain.replace("_", "") in map(bare, column.labels)],
            [column for column in self.columns if plain in map(column_name, column.groups)],
            [column for column in self.columns if plain.replace("_", "") in joined(column)],
        )
        if not any(fits):
            known = dict.fromkeys(column.name for column in self.columns[:100])
            raise ValuationError(f"{self.name}: there is no column '{name}'; {suggestion(name, known)}")
        return next(filter(None, fits))

    def one_named(self, name: str) -> FigureColumn:
        first, *others = self.named(name)
        if others:
            raise ValuationError(
                f"{self.name}: several columns are headed '{name}'; choose a block with 'cells'"
            )
        return first

    def cells(self, column: FigureColumn) -> list[Cell]:
        return [row[column.place] for row in self.rows]

    def classes(self, column: FigureColumn) -> list[Cell]:
        """A column such as sex or year, comparably. A value written once heads the blanks below it."""
        cells = [comparable(cell) for cell in self.cells(column)]
        written = [cell for cell in cells if cell != ""]
        if len(written) == len(set(written)):
            for row in range(1, len(cells)):
                cells[row] = cells[row - 1] if cells[row] == "" else cells[row]
        return cells

    def sexes(self, column: FigureColumn) -> list[str | None]:
        cells = self.classes(column)
        words = [word for word in set(cells) if isinstance(word, str)]
        if len(words) > 10:
            return [None] * len(cells)
        meant: dict[Cell, str | None] = {
            word: sex_of(word, words) or _LONE_LETTERS.get(word) for word in words
        }
        return [meant.get(cell) for cell in cells]

    def holds_figures(self, column: FigureColumn) -> bool:
        """False for a column of remarks, or an empty one."""
        cells = [cell for cell in self._figure_cells(column) if cell != ""]
        return 2 * sum(map(is_figure, cells)) > len(cells)

    def keeping(self, kept: Sequence[bool], without: FigureColumn) -> "NumberTable":
        """Only some rows, and without the column that chose them."""
        return replace(
            self,
            columns=[column for column in self.columns if column is not without],
            rows=[row for row, keep in zip(self.rows, kept, strict=True) if keep],
            row_numbers=[number for number, keep in zip(self.row_numbers, kept, strict=True) if keep],
        )

    def where(self, wanted: Mapping[str, Value | list[Value]]) -> "NumberTable":
        table = self
        for name, value in wanted.items():
            column = table.one_named(name)
            values = {comparable(one) for one in (value if isinstance(value, list) else [value])}
            cells = table.classes(column)
            kept = [cell in values for cell in cells]
            if not any(kept):
                sexes = {sex_of(text_of(one), _LONE_LETTERS) for one in values} - {None}
                kept = [sex in sexes for sex in table.sexes(column)]
            if not any(kept):
                found = [text_of(cell)[:30] for cell in dict.fromkeys(cells)]
                shown = found if len(found) <= 12 else [*found[:5], "...", *found[-5:]]
                raise ValuationError(f"{self.name}: no row has {name} = {value}; it has: {', '.join(shown)}")
            table = table.keeping(kept, column)
        return table

    def fault(self, row: int, column: FigureColumn, cause: str) -> ValuationError:
        return ValuationError(f"{self.name}, row {self.row_numbers[row]}, column '{column.name}': {cause}")

    def has_percent_signs(self, column: FigureColumn) -> bool:
        return any(isinstance(cell, str) and cell.endswith("%") for cell in self.cells(column))

    def numbers(self, column: FigureColumn, power: int = 0, *, small: bool = False) -> NDArray[np.float64]:
        """A column times a power of ten, with NaN for an empty cell. A `small` one has no thousands."""
        cells = self._figure_cells(column)
        text = self._text(column)
        typed = pl.Series([None if isinstance(cell, str) else cell for cell in cells], dtype=pl.Float64)
        reading = Reading("number", Rule(), self._format(column, text, small)._replace(power=power))
        numbers, faults = parse_column(text, typed, reading)
        numbers = numbers.cast(pl.Float64)
        for wrong, reason in (*faults, (~numbers.is_finite(), "is not a number")):
            if wrong.any():
                row = wrong.arg_true()[0]
                cell = text_of(cells[row])[:60]
                advice = "" if is_figure(cell) else f'; if it stands for no figure, give blank = ["{cell}"]'
                raise self.fault(row, column, f"'{cell}' {reason}{advice}")
        return numbers.fill_null(float("nan")).to_numpy()

    def _figure_cells(self, column: FigureColumn) -> list[Cell]:
        cells = self.cells(column)
        blank = {cell for cell in set(cells) if text_of(cell).lower() in _NO_FIGURE}
        if self.blank:
            blank |= {cell for cell in set(cells) if comparable(cell) in self.blank}
        return ["" if cell in blank else cell for cell in cells]

    def _text(self, column: FigureColumn) -> pl.Series:
        cells = [cell if isinstance(cell, str) and cell else None for cell in self._figure_cells(column)]
        return pl.Series(column.name, cells, dtype=pl.String)

    def _evidence(self, text: pl.Series, small: bool = False) -> Evidence:
        evidence = Evidence(self.name, text.name)
        evidence.add(text, number_signs(text, small=small), self.row_numbers[0] - 1)
        return evidence

    def _format(self, column: FigureColumn, text: pl.Series, small: bool) -> NumberFormat:
        own, mark, others = self._evidence(text, small), self.decimal, []
        if not mark and own.counts["either"] and not own.shown(MARKS):
            mark = _mark_of_survivors(text)
            others = [self._evidence(self._text(other)) for other in self.columns if other is not column]
        mark = mark or decimal_mark(own, [own, *others], comma_delimited=self.comma_delimited)
        return NumberFormat(mark, percent=bool(own.counts["percent"]))


def comparable(cell: Value) -> Cell:
    """A cell or a setting in one spelling: 2019 is "2019.0", and N is " n"."""
    if isinstance(cell, bool | datetime.date):
        return str(cell).lower()
    text = text_of(cell).strip().lower()
    span = span_of(text) if is_figure(text) else None
    return span.low if span and span.low == span.high else text


def _mark_of_survivors(cells: pl.Series) -> str | None:
    """100.000, 99.679, ..., 1.204, 950 falls all the way only if its points mark thousands."""
    readings = {mark: parse_numbers(cells, NumberFormat(mark)).drop_nulls() for mark in MARKS}
    living = {mark: numbers.filter(numbers != 0) for mark, numbers in readings.items()}
    falling = [mark for mark, numbers in living.items() if numbers.is_sorted(descending=True)]
    return falling[0] if len(falling) == 1 and len(readings[falling[0]]) > 2 else None
