"""The keys beside any `file` in a basis, and a column of that file as one figure for each age."""

import datetime
import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np

from kernels.inputs import Floats
from portfolios.columns.layout import file_layout
from portfolios.columns.units import Scale
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.headings import Sought
from portfolios.reading.number_tables.labels import Span, bare, span_of, text_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.doubts import warn
from valuation.mortality.by_age import ByAge

# As `bare` gives them, and the likelier first.
ATTAINED_AGE_HEADINGS = ("attainedage", "attage", "attainedagex", "usiacapai")
ISSUE_AGE_HEADINGS = ("issueage", "issage", "issueagex", "entryage", "ageatentry", "selectage", "usiamasuk")
AGE_HEADINGS = (
    *("age", "x", "usia", "umur", "attainedage", "agex", "usiax", "umurx", "xage", "ages", "exactage"),
    *(
        "exactagex",
        "ageyears",
        "ageinyears",
        "agegroup",
        "ageinterval",
        "agelastbirthday",
        "agenearestbirthday",
    ),
    *("usiatahun", "umurtahun", "alter", "vollendetesalter", "âge", "âgex", "edad", "leeftijd"),
    *ATTAINED_AGE_HEADINGS,
    *ISSUE_AGE_HEADINGS,
)

_LAYOUT_KEYS = ("sheet", "decimal", "blank", "delimiter", "encoding", "header_row")
_SEX_HEADINGS = ("sex", "gender", "jeniskelamin", "kelamin", "jk")


class FileKeys(msgspec.Struct, kw_only=True):
    """What a basis may say about reading a file of columns."""

    column: str | None = None
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None
    scale: Scale | None = None
    rows: dict[str, Any] | None = None
    cells: str | None = None
    index: str | None = None
    blank: list[Any] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header_row: int | None = None

    def given(self) -> list[str]:
        """Those of these keys that the basis has set."""
        return [key for key in FileKeys.__struct_fields__ if getattr(self, key) is not None]

    def read(
        self, path: Path, index_headings: Collection[str], sex: str | None = None, *, by_term: bool = False
    ) -> NumberTable:
        """With a `sex`, a file that has the sexes in rows gives only that one's."""
        # A basis that names no file does not wait for the readers.
        from portfolios.reading.number_tables.reading import read_number_table

        for name, wanted in (self.rows or {}).items():
            values = wanted if isinstance(wanted, list) else [wanted]
            if not all(isinstance(value, str | int | float | datetime.date) for value in values):
                raise ValuationError(f"rows.{name} must be a word, a number or a date, or a list of them")
        layout = file_layout({key: getattr(self, key) for key in self.given() if key in _LAYOUT_KEYS})
        sought = Sought(index_headings, self.index, self.column, self.header_row, sex, by_term)
        table = read_number_table(path, sought, layout, cells=self.cells, rows=self.rows)
        for warning in table.warnings:
            warn(warning)
        return table if sex is None else _rows_of_sex(table, sex)


class Series(NamedTuple):
    by_age: ByAge
    open_end: bool  # the last age is written as 110+ or the like


def index_column(
    table: NumberTable, headings: Sequence[str], column: FigureColumn | None = None
) -> FigureColumn:
    """The ages or terms of a column: of blocks side by side, those nearest on its left."""

    def rank(index: FigureColumn) -> int:
        return min(
            (headings.index(bare(label)) for label in index.labels if bare(label) in headings), default=0
        )

    found = [index for index in table.columns if index.is_index and index is not column]
    if not found:
        raise ValuationError(f"{table.name}: it needs a column '{headings[0]}', but has: {table.headings()}")
    found = [index for index in found if rank(index) == min(map(rank, found))]
    return next((index for index in reversed(found) if column and index.place < column.place), found[0])


def spans_of(table: NumberTable, index: FigureColumn, figures: Floats, needs: str) -> dict[int, Span]:
    """What the label of each row covers. A row with a figure must have one."""
    spans = {row: span for row, cell in enumerate(table.cells(index)) if (span := span_of(cell))}
    for row in np.flatnonzero(~np.isnan(figures)).tolist():
        if row not in spans:
            label = text_of(table.cells(index)[row])[:40]
            advice = f", not '{label}'; 'cells' leaves other rows out" if label else ""
            raise table.fault(row, index, f"it needs {needs}{advice}")
    return spans


def read_series(table: NumberTable, index: FigureColumn, column: FigureColumn, figures: Floats) -> Series:
    """A column's `figures` from its first age on. Only the two ends of a column may be empty."""
    if np.isnan(figures).all():
        raise ValuationError(f"{table.name}: the column '{column.name}' is empty")
    by_age: dict[int, float] = {}
    rows: dict[int, int] = {}
    open_ages = []
    for row, span in spans_of(table, index, figures, "a whole number").items():
        if math.isnan(figures[row]):
            continue
        for age in _ages(table, index, row, span):
            if age in by_age:
                advice = repeat_advice(table, (index, column), rows[age], row)
                raise ValuationError(
                    f"{table.name}, column '{column.name}': {index.name} {age} is there twice; {advice}"
                )
            by_age[age], rows[age] = figures[row], row
        open_ages += [span.low] * (span.high == math.inf)
    ages = range(min(by_age), max(by_age) + 1)
    if missing := [age for age in ages if age not in by_age]:
        raise ValuationError(f"{table.name}, column '{column.name}': {index.name} {missing[0]} is missing")
    if open_ages and min(open_ages) != ages[-1]:
        raise table.fault(rows[int(min(open_ages))], index, "only the last age can be open")
    return Series(ByAge(ages[0], np.array([by_age[age] for age in ages])), bool(open_ages))


def repeat_advice(table: NumberTable, read: Collection[FigureColumn], row: int, repeat: int) -> str:
    """How to tell apart two rows that have the same age or term."""
    for column in table.columns:
        cells = table.classes(column)
        if column not in read and cells[row] != cells[repeat] and 2 * len(set(cells)) <= len(cells):
            shown = f'"{cell[:30]}"' if isinstance(cell := cells[row], str) else text_of(cell)
            return f"choose one table, as with rows = {{ {column.name} = {shown} }}"
    return "if the file has several tables, choose one with 'rows' or 'cells'"


def _ages(table: NumberTable, index: FigureColumn, row: int, span: Span) -> range:
    """Age 0 may be written 0-1, and "≤ 20" stands for every age to 20."""
    last = span.high if span.low == -math.inf else span.low
    if not (abs(last) < 10_000 and last == int(last)) or span.months_each not in (None, 12):
        raise table.fault(row, index, "it needs a whole number")
    if math.isfinite(span.high - span.low) and span.high - span.low not in (0, 1):
        raise table.fault(row, index, "it is a band of ages, and a figure is needed for every age")
    return range(0 if span.low == -math.inf else int(last), int(last) + 1)


def _rows_of_sex(table: NumberTable, sex: str) -> NumberTable:
    for column in table.columns:
        if column.is_index or table.holds_figures(column):
            continue
        sexes = table.sexes(column)
        named = {"male", "female"}.intersection(sexes)
        headed = bare(column.heading) in _SEX_HEADINGS
        if sex in sexes and (headed or len(named) == 2):
            return table.keeping([own == sex for own in sexes], column)
        if headed and sex != "unisex" and len(named) == 1:
            warn(
                f"{table.name} has only {named.pop()} rows, yet is used for {sex} lives; 'rows' confirms this"
            )
    return table
