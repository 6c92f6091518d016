"""Text files: find the encoding, the delimiter and the headings."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import TextIO, TypeVar

import polars as pl

from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError
from portfolios.formats import prophet
from portfolios.formats.grid import SEARCHED_ROWS, Grid, Opener, find_header, headings_at, title_warnings
from portfolios.formats.records import MAX_LINE, Lines, RecordShape, read_blocks, split_line

Result = TypeVar("Result")

_DELIMITERS = ",;\t|~^"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = "cp1252"
_MOST_WRAPS = 50


def certain_encoding(start: bytes, declared: str | None = None) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    return marked or declared or _wide_encoding(start)


def read_text(
    path: str,
    opener: Opener,
    start: bytes,
    known: Collection[str],
    layout: Layout,
    use: Callable[[Grid], Result],
) -> Result:
    def read(file: TextIO, is_guess: bool) -> Result:
        grid = _grid(file, path, known, layout)
        return use(_warn_of_guess(grid, path) if is_guess else grid)

    return decoded(path, opener, certain_encoding(start, layout.encoding), read)


def decoded(path: str, opener: Opener, certain: str | None, read: Callable[[TextIO, bool], Result]) -> Result:
    """read(file, whether its encoding is a guess), in the first encoding that the text is found to have."""
    for encoding in [certain] if certain else ["utf-8", _WINDOWS]:
        try:
            with opener() as data, io.TextIOWrapper(data, encoding) as file:
                return read(file, encoding == _WINDOWS and not certain)
        except UnicodeError:
            continue
    raise ValuationError(
        f"{path}: it is not Parquet, a workbook, or text in {certain or 'UTF-8 or Windows-1252'};"
        " save it as UTF-8, or give its encoding in a layout"
    )


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of each Latin letter."""
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > len(high) / 2 and not low.count(0):
            return name
    return None


def _warn_of_guess(grid: Grid, path: str) -> Grid:
    """Code pages agree on ASCII, so the guess matters only if a letter that is read lies outside it."""
    warning = f"{path}: it is not UTF-8, so it is read as Windows-1252; encoding in a layout settles this"

    def blocks(headings: Collection[str]) -> Iterator[pl.DataFrame]:
        for block in grid.blocks(headings):
            foreign = (cells.str.contains(r"[\p{L}&&\P{ascii}]").any() for cells in block)
            if warning not in grid.warnings and any(foreign):
                grid.warnings.append(warning)
            yield block

    return grid._replace(blocks=blocks)


def _grid(file: TextIO, path: str, known: Collection[str], layout: Layout) -> Grid:
    lines = Lines(file, path)
    top = list(itertools.islice(lines, (layout.header_row or 0) + SEARCHED_ROWS))
    if found := prophet.find_headings(top):
        header_row, delimiter = found
        marked = replace(
            layout, header_row=layout.header_row or header_row, delimiter=layout.delimiter or delimiter
        )
        if (marked.header_row, marked.delimiter) == found:
            grid = _delimited(lines, top, known, marked)
            return prophet.model_points(grid, top, path, has_footer=bool(layout.footer_rows))
    return _delimited(lines, top, known, layout)


def _delimited(lines: Lines, top: list[str], known: Collection[str], layout: Layout) -> Grid:
    path = lines.path
    hint = re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*\s*', top[0], re.IGNORECASE) if top else None
    delimiters = layout.delimiter or (hint[1] if hint else _DELIMITERS)
    if hint:
        top[0] = "\n"
    used = [delimiter for delimiter in delimiters if any(delimiter in line for line in top)]
    try:
        tables = {mark: [split_line(line, mark) for line in top] for mark in used or delimiters[0]}
    except csv.Error as error:
        raise ValuationError(f"{path}: {error}") from None
    headers = {delimiter: find_header(rows, known, layout.header_row) for delimiter, rows in tables.items()}
    delimiter = max(headers, key=headers.__getitem__)
    header, rows = headers[delimiter], tables[delimiter]
    headings = headings_at(rows, header, path, layout.header_row)
    lines.put_back(top[header.row + 1 :])
    # A heading that was wrapped in a spreadsheet runs over several lines, in quotes.
    wrapped = top[header.row]
    while split_line(wrapped, delimiter)[-1].endswith("\n"):
        wrapped += (more := next(lines, ""))
        if not more or wrapped.count("\n") > _MOST_WRAPS or len(wrapped) > MAX_LINE:
            raise ValuationError(f"{path}, line {header.row + 1}: a quote is not closed")
        headings = [cell.strip() for cell in split_line(wrapped, delimiter)]
    width = _row_width(headings, [row for row in rows[header.row + 1 :] if any(row)])
    shape = RecordShape(delimiter, headings, width, pad=layout.short_rows == "pad")
    return Grid(
        headings,
        lambda wanted: read_blocks(lines, shape, wanted),
        [] if layout.header_row else title_warnings(rows, header, path),
        comma_delimited=delimiter == ",",
        name=path,
    )


def _row_width(headings: list[str], rows: list[list[str]]) -> int:
    """The cells in a sound row. Some programs end each row with a delimiter, or only the headings."""
    named = max((number for number, heading in enumerate(headings, 1) if heading), default=1)
    widths = {len(row) for row in rows}
    if len(widths) == 1 and min(widths) >= named and not any(any(row[named:]) for row in rows):
        # One lone row proves no habit: its extra cell may be half of a number.
        return widths.pop() if len(rows) > 1 else len(headings)
    return len(headings)
