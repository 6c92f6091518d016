"""From a file to its table: its block of cells, its headings and its rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from portfolios.columns.layout import Layout, Value
from portfolios.errors import ValuationError
from portfolios.formats.grid import check_width
from portfolios.reading.number_tables import headings, reshaping
from portfolios.reading.number_tables.headings import Row, Sought
from portfolios.reading.number_tables.labels import text_of
from portfolios.reading.number_tables.sheets import TableSheet, choose_sheet, read_sheets
from portfolios.reading.number_tables.table import NumberTable, comparable

_BLOCK = re.compile(r"([A-Z]{1,3})([1-9][0-9]{0,6})?:([A-Z]{1,3})([1-9][0-9]{0,6})?")


def read_number_table(
    path: Path,
    sought: Sought,
    layout: Layout,
    *,
    cells: str | None = None,
    rows: Mapping[str, Value | list[Value]] | None = None,
) -> NumberTable:
    """A table from Parquet, text or a workbook. `cells` is a block such as H6:M107; `rows` picks by value."""
    name = str(path)
    sheets = read_sheets(name, layout, sought)
    if cells is not None:
        sheets = [_block(sheet, cells) for sheet in sheets]
    if cells is not None or any(sheet.headings_first for sheet in sheets):
        sought = sought._replace(header_row=1)
    sheet, warnings = choose_sheet(sheets, sought, name)
    grid = sheet.rows if sought.header_row else reshaping.joined_download(sheet.rows, name)
    table, is_across = _find(name, grid, sought, cells)
    if not table.rows:
        raise ValuationError(f"{name}: there are no rows under the headings")
    table = replace(
        table,
        warnings=[*warnings, *table.warnings],
        column_warnings=sheet.warnings,
        decimal=layout.decimal,
        blank=frozenset(map(comparable, layout.blank)),
        comma_delimited=sheet.comma_delimited,
    ).where(rows or {})
    return reshaping.turned(table, next(iter(sought.index_headings))) if is_across else table


def _find(name: str, grid: Sequence[Row], sought: Sought, cells: str | None) -> tuple[NumberTable, bool]:
    """The table, and whether its ages or terms run across the page."""
    header = headings.heading_row(grid, sought)
    if not any(any(map(text_of, row)) for row in grid[header:]):
        place = f"header_row {sought.header_row}" if sought.header_row else "it"
        raise ValuationError(f"{name}: {f'the block {cells}' if cells else place} is empty")
    check_width(max(map(len, grid)), name)

    places = headings.index_places(grid, header, sought)
    start = headings.first_figures(grid, header, places, sought) if places else None
    if start is not None:
        return headings.table_under(name, grid, header, start, places, sought), False
    across = reshaping.row_of_keys(grid, header if sought.header_row else 0)
    if across is None:
        raise _no_index(name, grid[header], sought, headed=bool(places))
    if reshaping.holds_calendar_years(grid[across]):  # over ages that have no heading
        return headings.table_under(name, grid, across, across + 1, [0], sought), False
    return headings.table_under(name, grid, across, across + 1, (), sought), True


def _block(sheet: TableSheet, cells: str) -> TableSheet:
    corners = _BLOCK.fullmatch(re.sub(r"[$\s]", "", cells.upper()))
    if corners is None:
        raise ValuationError(f"cells = '{cells:.40}' is not a block of cells, such as \"H6:M107\"")
    left, right = _place(corners[1]), _place(corners[3])
    top, bottom = int(corners[2] or 1), int(corners[4] or len(sheet.rows))
    return sheet._replace(
        rows=[row[left : right + 1] for row in sheet.rows[top - 1 : bottom]],
        warnings={place - left: warnings for place, warnings in sheet.warnings.items()},
    )


def _place(letters: str) -> int:
    """Of a spreadsheet's column, from 0."""
    return (26 * (_place(letters[:-1]) + 1) if letters[:-1] else 0) + ord(letters[-1]) - ord("A")


def _no_index(name: str, row: Row, sought: Sought, *, headed: bool) -> ValuationError:
    if headed:
        return ValuationError(f"{name}: there are no rows under the headings")
    found = ", ".join(text_of(cell)[:60] for cell in row[:40] if cell != "")
    if sought.given_index is not None:
        return ValuationError(f"{name}: there is no column '{sought.given_index}'; it has: {found}")
    usual = next(iter(sought.index_headings))
    return ValuationError(f"{name}: it needs a column '{usual}', but has: {found}; 'index' names another")
