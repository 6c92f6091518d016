"""Tables as the sheets of an Excel workbook. Text stays text, whatever it looks like."""

import datetime
import functools
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

MOST_ROWS = 1_048_575  # under the headings

_MONEY = "#,##0.00"
_NARROWEST, _WIDEST = 9, 90
_LINE = 15  # points
_EXACT_DIGITS = 10**15  # Excel keeps no more of a number
_FIRST_YEAR = 1900  # nor any earlier date
_HEADING = {
    "bold": True,
    "font_color": "white",
    "bg_color": "#16324F",
    "text_wrap": True,
    "valign": "vcenter",
}


class Spreadsheet:
    """Rows go to disk as they are written, so a sheet of any length takes little memory."""

    def __init__(self, path: Path) -> None:
        options = {"constant_memory": True, "remove_timezone": True, "nan_inf_to_errors": True}
        self._book = xlsxwriter.Workbook(path, options | {"use_zip64": True})
        self._format = functools.cache(lambda **properties: self._book.add_format(properties))

    def add(
        self,
        name: str,
        blocks: Iterable[pl.DataFrame],
        formats: dict[str, str] | None = None,
        *,
        filtered: bool = True,
    ) -> None:
        """A sheet of one table, given in blocks. Floats are money, unless `formats` has their column."""
        blocks = iter(blocks)
        first = next(blocks)
        sheet = self._book.add_worksheet(name)
        styles = [self._style(column, (formats or {}).get(column.name)) for column in first]
        sheet.freeze_panes(1, 0)
        sheet.set_row(0, 32)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        for place, column in enumerate(first):
            sheet.set_column(place, place, _width(column))
            side = {"align": "left", "indent": 1} if column.dtype == pl.String else {"align": "center"}
            _write(sheet, 0, place, column.name, self._format(**_HEADING, **side))
        rows = itertools.chain.from_iterable(block.iter_rows() for block in itertools.chain([first], blocks))
        wrapped = [place for place, column in enumerate(first) if _wraps(column)]
        number = 0
        for number, row in enumerate(rows, 1):
            if wrapped:  # LibreOffice does not fit a row's height to its text
                lines = max(len(row[place] or "") // _WIDEST + 1 for place in wrapped)
                sheet.set_row(number, _LINE * lines)
            for place, value in enumerate(row):
                _write(sheet, number, place, value, styles[place])
        if filtered and number:
            sheet.autofilter(0, 0, number, first.width - 1)

    def add_facts(
        self, name: str, title: str, facts: Sequence[tuple[str, object]], notes: Sequence[str]
    ) -> None:
        """A sheet with a label and a value in each row, and notes below them."""
        sheet = self._book.add_worksheet(name)
        sheet.set_column(0, 0, 34)
        sheet.set_column(1, 1, 40)
        sheet.freeze_panes(1, 0)
        sheet.fit_to_pages(1, 0)
        _write(sheet, 0, 0, title, self._format(bold=True, font_size=14, font_color="#16324F"))
        for row, (label, value) in enumerate(facts, 2):
            shape = {float: _MONEY, int: "#,##0", datetime.date: "yyyy-mm-dd"}.get(type(value), "@")
            _write(sheet, row, 0, label, self._format(bold=True))
            _write(sheet, row, 1, value, self._format(num_format=shape, align="right"))
        for row, note in enumerate(notes, len(facts) + 3):
            _write(sheet, row, 0, note, self._format(italic=True))

    def close(self) -> None:
        try:
            self._book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError behind it

    def _style(self, column: pl.Series, number_format: str | None) -> Format:
        if column.dtype == pl.String:
            return self._format(num_format="@", valign="top", indent=1, text_wrap=_wraps(column))
        by_type = {pl.Float64: _MONEY, pl.Date: "yyyy-mm-dd", pl.Datetime: "yyyy-mm-dd hh:mm:ss"}
        usual = by_type.get(column.dtype.base_type(), "0" if column.dtype.is_integer() else "General")
        return self._format(num_format=(column.dtype.is_numeric() and number_format) or usual, valign="top")


def _wraps(column: pl.Series) -> bool:
    return column.dtype == pl.String and _width(column) == _WIDEST


def _width(column: pl.Series) -> int:
    """In letters. A heading may wrap, and has a filter's button beside it."""
    if column.dtype.is_float():
        # With room for larger figures further down, which Excel would show as ####.
        needed = len(f"{np.abs(column.drop_nulls().to_numpy()).max(initial=0):,.2f}") + 5
    else:
        needed = max(column.cast(pl.String).str.len_chars().fill_null(0), default=0) + 3
    of_heading = max(len(column.name) // 2 + 2, *map(len, column.name.split())) + 4
    return min(max(needed, of_heading, _NARROWEST), _WIDEST)


def _write(sheet: Worksheet, row: int, place: int, value: object, style: Format) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, place, value, style)
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) < _EXACT_DIGITS):
        sheet.write_number(row, place, value, style)
    elif isinstance(value, datetime.date) and value.year > _FIRST_YEAR:
        sheet.write_datetime(row, place, value, style)
    elif value is not None:
        text = str(value).encode("utf-8", "backslashreplace").decode()
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would copy it in as XML
            sheet.write_rich_string(row, place, text[0], text[1], text[2:], style)
        else:
            sheet.write_string(row, place, text, style)
