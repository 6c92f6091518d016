"""Find a table among a sheet's cells: its titles, its rows of headings, its figures and its notes."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

from portfolios.columns.schema import column_name
from portfolios.errors import ValuationError
from portfolios.formats.grid import SEARCHED_ROWS
from portfolios.reading.number_tables.labels import (
    Cell,
    bare,
    column_letters,
    is_figure,
    sex_of,
    span_of,
    text_of,
)
from portfolios.reading.number_tables.table import FigureColumn, NumberTable

Row = Sequence[Cell]

# They tell the row of headings from a title, and the sheet of figures from one of notes.
_LIKELY_HEADINGS = frozenset(("rate", "qx", "lx", "male", "female", "unisex", "ultimate"))
_MOST_GROUP_ROWS = 2


class Sought(NamedTuple):
    """What is known of a table before it is read."""

    index_headings: Collection[str]  # the usual ones for its ages or terms
    given_index: str | None = None  # the heading that the user gave instead
    column: str | None = None
    header_row: int | None = None
    sex: str | None = None
    by_term: bool = False

    def is_index(self, cell: Cell) -> bool:
        if self.given_index is not None:
            return column_name(self.given_index).replace("_", "") in (bare(text_of(cell)), _letters(cell))
        return isinstance(cell, str) and bare(cell) in self.index_headings

    def weight(self, row: Row) -> int:
        """How much a row looks like the headings."""
        words = {bare(cell) for cell in row if isinstance(cell, str)}
        named = self.column is not None and bare(self.column) in words
        return 3 * any(map(self.is_index, row)) + 2 * named + len(words & _LIKELY_HEADINGS)


def heading_row(rows: Sequence[Row], sought: Sought) -> int:
    """The place of the likeliest row of headings."""
    if sought.header_row:
        return sought.header_row - 1
    top = rows[: SEARCHED_ROWS + 1]
    last_figures = max((place for place, row in enumerate(top) if any(map(is_figure, row))), default=len(top))

    def likeness(place: int) -> tuple[int, int]:
        words = sum(cell != "" and not is_figure(cell) for cell in rows[place])
        return sought.weight(rows[place]), min(words, 2)

    return max(range(last_figures), key=likeness, default=0)


def index_places(rows: Sequence[Row], header: int, sought: Sought) -> list[int]:
    """Where the ages or terms are. Their heading may be merged over the rows next to the other headings."""
    for near in (header, header - 1, header + 1, header - 2, header + 2):
        row = rows[near] if 0 <= near < len(rows) else ()
        if places := [place for place, cell in enumerate(row) if sought.is_index(cell)]:
            return places
    below = rows[header + 1 : header + SEARCHED_ROWS]
    width = max(map(len, below), default=0)
    if sought.given_index is not None:
        return [place for place in range(width) if column_letters(place) == sought.given_index]
    # EIOPA's terms have no heading, and stand under the names of its parameters.
    for place in range(width if sought.by_term else 0):
        if cells := [row[place] for row in below if place < len(row) and row[place] != ""]:
            spans = list(filter(None, map(span_of, cells)))
            under_words = span_of(cells[0]) is None and [span.low for span in spans[:3]] == [1, 2, 3]
            tenors = len(spans) > 2 and all(span.months_each for span in spans)
            return [place] if under_words or tenors else []
    return []


def first_figures(rows: Sequence[Row], header: int, places: Sequence[int], sought: Sought) -> int | None:
    """The place of the first row with an age or a term, or with figures that lack one."""
    for number in range(header + 1, len(rows)):
        keys = [rows[number][place] for place in places if place < len(rows[number])]
        if any(map(span_of, keys)):
            return number
        if sought.given_index is None and not any(keys) and _is_figures(rows[number]):
            return number
    return None


def table_under(
    name: str, rows: Sequence[Row], header: int, start: int, places: Sequence[int], sought: Sought
) -> NumberTable:
    """The table with its headings at the row `header`, and its figures from the row `start`."""
    between = [row for row in rows[header + 1 : start] if any(row)]
    skipped = [row for row in between if _is_figures(row)]
    heading_rows = [
        rows[header],
        *(row for row in between if not (_is_figures(row) or _is_aside(row, rows[header]))),
    ]
    above = [row for row in reversed(rows[max(header - _MOST_GROUP_ROWS, 0) : header]) if any(row)]
    width = max(map(len, heading_rows))
    columns = [
        column
        for place in range(width)
        if (column := _column(place, heading_rows, above, is_index=place in places)) is not None
    ]

    body, sections = _body(rows, header, start, places)
    for number, row in enumerate(body, 1):
        if any(cell != "" for cell in row[width:]):
            shown = ",".join(map(text_of, row))[:80]
            raise ValuationError(f"{name}, row {number}: '{shown}' has more cells than headings")
    body = [[*row[:width], *[""] * (width - len(row))] for row in body]
    if {"male", "female"} <= set(sections):
        columns.append(FigureColumn(width, ("sex",)))
        body = [[*row, sex] for row, sex in zip(body, sections, strict=True)]

    warnings = []
    if skipped and sought.given_index is None:
        labels = ", ".join(next(text_of(cell) for cell in row if cell != "")[:30] for row in skipped[:8])
        warnings.append(f"{name}: the rows {labels} above the figures are not read; 'index' confirms this")
    titles = [cell for row in rows[:header] for cell in row if isinstance(cell, str) and cell]
    return NumberTable(name, columns, body, range(1, len(body) + 1), titles, warnings)


def _letters(cell: Cell) -> str:
    return column_name(text_of(cell)[:200]).replace("_", "")


def _is_figures(row: Row) -> bool:
    """Whether a row has figures, other than the 1, 2, 3 that head durations or years."""
    spans = [span_of(cell) for cell in row if is_figure(cell)]
    counts = [span.low for span in spans if span and span.low.is_integer()]
    counting = len(counts) == len(spans) > 1 and all(
        b == a + 1 or b <= 1 for a, b in itertools.pairwise(counts)
    )
    return bool(spans) and not (counting and len(set(counts)) > 1)


def _is_aside(row: Row, headings: Row) -> bool:
    """A lone remark where there is no heading, as over a column that only counts the rows."""
    filled = [place for place, cell in enumerate(row) if cell != ""]
    return len(filled) == 1 and not _at(headings, filled[0])


def _column(
    place: int, heading_rows: Sequence[Row], above: Sequence[Row], *, is_index: bool
) -> FigureColumn | None:
    """A label over several columns is written only in the first, so it serves those that have a lower one."""
    labels: list[str] = []
    for row in reversed(heading_rows):
        label = _spread(row, place) if labels else _at(row, place)
        labels[:0] = [label] if label else []
    groups = tuple(label for row in above if (label := _spread(row, place)))
    labels = labels or [label for row in above if is_index and (label := _at(row, place))]
    if not (labels or is_index):
        return None
    return FigureColumn(place, tuple(labels) or (column_letters(place),), groups, is_index)


def _at(row: Row, place: int) -> str:
    return " ".join(text_of(row[place]).split()) if place < len(row) else ""


def _spread(row: Row, place: int) -> str:
    return next((label for left in range(place, -1, -1) if (label := _at(row, left))), "")


def _body(rows: Sequence[Row], header: int, start: int, places: Sequence[int]) -> tuple[list[Row], list[str]]:
    """The rows of figures, without notes and repeated headings; and the sex of each one's section."""

    def has_key(row: Row) -> bool:
        return any(span_of(row[place]) for place in places if place < len(row))

    def is_complete(row: Row) -> bool:
        return has_key(row) and any(is_figure(cell) for place, cell in enumerate(row) if place not in places)

    # Notes may hold numbers, once an empty row parts them from the table.
    last_key = next(
        (number for number in range(len(rows) - 1, start, -1) if is_complete(rows[number])), start
    )
    end = next((number for number in range(last_key, len(rows)) if not any(map(text_of, rows[number]))), None)
    body, sections, section = [], [], ""
    for number, row in enumerate(rows[: end if places else None]):
        if number >= start and row != rows[header] and (has_key(row) or any(map(is_figure, row))):
            body.append(row)
            sections.append(section)
        elif len(words := [cell for cell in row if cell != ""]) == 1:
            section = sex_of(text_of(words[0])) or section
    return body, sections
