"""Tables that are not laid out with one row for each age or term."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from portfolios.columns.schema import FIRST_YEAR
from portfolios.errors import ValuationError
from portfolios.formats.grid import SEARCHED_ROWS
from portfolios.reading.number_tables.headings import Row
from portfolios.reading.number_tables.labels import Cell, bare, span_of, text_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable

_CORNER = "rowcolumn"  # the Society of Actuaries' downloads head each of their tables with Row\Column
_MOST_SERIES = 400


def row_of_keys(rows: Sequence[Row], first: int) -> int | None:
    """The place of a row along which ages or terms run: tenors, or numbers in equal steps."""
    for number, row in enumerate(rows[first : first + SEARCHED_ROWS], first):
        spans = [span for span in map(span_of, row) if span]
        steps = {round(after.low - before.low, 1) for before, after in itertools.pairwise(spans)}
        if len(spans) > 2 and (all(span.months_each for span in spans) or steps in ({1}, {0.5})):
            return number
    return None


def holds_calendar_years(row: Row) -> bool:
    return all(span.low >= FIRST_YEAR for span in map(span_of, row) if span)


def turned(table: NumberTable, index: str) -> NumberTable:
    """A table whose headings are ages or terms, with those down a column headed `index`."""
    keys = [column for column in table.columns if span_of(column.heading)]
    names = [column for column in table.columns if column not in keys]
    if len(table.rows) > (_MOST_SERIES if names else 1):
        raise ValuationError(f"{table.name}: each row is a table; choose one with 'rows'")
    columns = [FigureColumn(0, (index,), is_index=True)]
    for place, row in enumerate(table.rows, 1):
        labels = tuple(text_of(row[name.place]) for name in names if row[name.place] != "")
        columns.append(FigureColumn(place, labels or ("figures",)))
    rows = [[key.heading, *table.cells(key)] for key in keys]
    warnings = [warning for key in keys for warning in table.column_warnings.get(key.place, ())]
    return replace(
        table,
        columns=columns,
        rows=rows,
        row_numbers=range(1, len(rows) + 1),
        warnings=[*table.warnings, *warnings[:1]],
        column_warnings={},
    )


def joined_download(rows: Sequence[Row], name: str) -> Sequence[Row]:
    """A download from the Society of Actuaries as one table: its ultimate rates beside its select rates."""
    corners = [number for number, row in enumerate(rows) if row and bare(text_of(row[0])) == _CORNER]
    parts = []
    for corner in corners:
        lines = itertools.takewhile(lambda row: row and span_of(row[0]), rows[corner + 1 :])
        parts.append(([cell for cell in rows[corner][1:] if cell != ""], {row[0]: row[1:] for row in lines}))
    if not parts or not parts[0][1]:
        return rows
    headings, first = parts[0]
    if len(parts) == 1:
        return [
            ["age", *(headings if len(headings) > 1 else ["rate"])],
            *([age, *first[age]] for age in first),
        ]
    if len(parts) > 2 or len(headings) == 1 or len(parts[1][0]) > 1:
        raise ValuationError(f"{name}: it has {len(parts)} tables; choose one with 'cells'")
    ultimate, blanks = parts[1][1], list[Cell]([""] * len(headings))
    ages = sorted({*first, *ultimate}, key=lambda age: span.low if (span := span_of(age)) else math.inf)
    joined = [
        [age, *[*first.get(age, ()), *blanks][: len(blanks)], *ultimate.get(age, ())[:1]] for age in ages
    ]
    return [["age", *headings, "ultimate"], *joined]
