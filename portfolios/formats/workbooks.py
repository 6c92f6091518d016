"""Excel workbooks: choose the sheet, and keep each cell's own type."""

import logging
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import fastexcel
import polars as pl

from portfolios import storage
from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError, first_line, suggestion
from portfolios.formats import grid
from portfolios.formats.grid import Grid
from portfolios.formats.workbook_limits import check_workbook

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}
_EXACT_WHOLE = 2.0**53

logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it remarks on each empty column


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in the reader is no Exception, and its class cannot be imported.
        if isinstance(error, fastexcel.FastExcelError) or type(error).__name__ == "PanicException":
            raise ValuationError(f"{path}: cannot be read as a workbook: {first_line(error)}") from None
        raise


def read_workbook(path: str, known: Collection[str], layout: Layout) -> Grid:
    merged = check_workbook(path)
    with _reading(path):
        book = fastexcel.read_excel(storage.read(path))  # given a path, it trusts the extension
        tops = {name: _top(book, name, layout) for name in _sheets(book.sheet_names, layout.sheet, path)}
    headers = {name: grid.find_header(rows, known, layout.header_row) for name, rows in tops.items()}
    sheet = _choose(headers, path)
    header = headers[sheet]
    headings = grid.headings_at(tops[sheet], header, path, layout.header_row)

    def blocks(wanted: Collection[str]) -> Iterator[pl.DataFrame]:
        with _reading(path):
            text = _text(book, sheet).slice(header.row + 1)
            numbers, truths = (
                book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=kind)
                .to_polars()
                .slice(header.row + 1)
                for kind in _NUMBER_VIEWS
            )
        filled = text.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        columns = [
            column
            for place, heading in enumerate(headings)
            if heading in wanted
            for column in _column(
                heading, *(view.to_series(place).filter(filled) for view in (text, numbers, truths))
            )
        ]
        yield pl.DataFrame(columns)

    warnings = [] if layout.header_row else grid.title_warnings(tops[sheet], header, path)
    if below := [cells for last_row, cells in merged.items() if last_row > header.row + 1]:
        warnings.append(f"{path}: merged cells, such as {below[0]}, count as empty below their first row")
    return Grid(headings, blocks, warnings)


# The reader rounds a number that it gives as text, and turns text into a number if it can. But it gives a
# truth value only for a cell that holds a number or a truth value, which tells the two apart.
_NUMBER_VIEWS: tuple[fastexcel.DType, ...] = ("float", "boolean")


def _sheets(names: list[str], declared: str | int | None, path: str) -> list[str]:
    if declared is None:
        return names
    if isinstance(declared, int) and 1 <= declared <= len(names):
        return [names[declared - 1]]
    found = [name for name in names if name.strip().lower() == str(declared).strip().lower()]
    if not found:
        raise ValuationError(f"{path}: there is no sheet '{declared}'; {suggestion(str(declared), names)}")
    return found


def _top(book: fastexcel.ExcelReader, name: str, layout: Layout) -> list[list[str]]:
    rows = layout.header_row or grid.SEARCHED_ROWS
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string", n_rows=rows)
    return [[cell or "" for cell in row] for row in sheet.to_polars().rows()] if sheet.width else []


def _choose(headers: dict[str, grid.Header], path: str) -> str:
    if not headers:
        raise ValuationError(f"{path}: the workbook has no sheets")
    enough = min(max(header.matches for header in headers.values()), 3)
    likely = [name for name, header in headers.items() if header.width and header.matches >= enough]
    if len(likely) > 1:
        raise ValuationError(
            f"{path}: the data could be in any of the sheets {', '.join(map(repr, likely))};"
            f' choose with the setting sheet = "{likely[0]}"'
        )
    return (likely or list(headers))[0]


def _text(book: fastexcel.ExcelReader, name: str) -> pl.DataFrame:
    """Each cell as text. An error such as #N/A is spelled out, as it must not pass for an empty cell."""
    cells, faults = book.load_sheet(
        name, header_row=None, skip_rows=0, dtypes="string"
    ).to_arrow_with_errors()
    columns = pl.DataFrame(cells).get_columns()
    errors: dict[int, dict[int, str]] = {}
    for fault in faults.errors if faults else ():
        row, place = fault.offset_position
        kind = found[1] if (found := re.search(r"Error\((\w+)\)", fault.detail)) else "Value"
        errors.setdefault(place, {})[row] = _ERRORS.get(kind, f"#{kind.upper()}!")
    for place, words in errors.items():
        columns[place] = columns[place].scatter(list(words), list(words.values()))
    return pl.DataFrame(columns).select(grid.trimmed(pl.all()))


def _column(heading: str, text: pl.Series, numbers: pl.Series, truths: pl.Series) -> list[pl.Series]:
    """A column of numbers, or one of text. If it has both, its numbers come beside it."""
    typed = truths.is_not_null() & ~text.is_in(["true", "false"]).fill_null(value=False)
    numbers = numbers.set(~typed, None)
    if not typed.any():
        return [_without_midnight(text).alias(heading)]
    if numbers.count() == text.count():
        whole = ((numbers == numbers.floor()) & (numbers.abs() < _EXACT_WHOLE)).all()
        return [(numbers.cast(pl.Int64) if whole else numbers).alias(heading)]
    exact = numbers.cast(pl.String).str.strip_suffix(".0")
    return [
        exact.zip_with(typed, _without_midnight(text)).alias(heading),
        numbers.alias(grid.TYPED + heading),
    ]


def _without_midnight(text: pl.Series) -> pl.Series:
    """A date cell arrives as YYYY-MM-DD and a time, so its order is never in doubt."""
    return text.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
