"""A small file's cells, whatever its form, and the choice among its sheets."""

import decimal
import itertools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, TextIO

from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError
from portfolios.formats.detection import Text, texts_in
from portfolios.formats.records import Lines
from portfolios.reading.number_tables.headings import Row, Sought, heading_row
from portfolios.reading.number_tables.labels import Cell, is_figure, sex_of
from portfolios.reading.number_tables.text import text_rows
from portfolios.reading.parquet_rows import ParquetRows, open_parquet

# Cash values by plan, sex, age, term and year run to many rows.
MAX_ROWS, MAX_CELLS, MAX_CHARACTERS = 500_000, 5_000_000, 50_000_000

_SURE_WEIGHT = 5  # of headings that name both the ages and the figures


class TableSheet(NamedTuple):
    name: str
    rows: Sequence[Row]
    hidden: bool = False
    warnings: Mapping[int, Sequence[str]] = MappingProxyType({})  # by column
    comma_delimited: bool = False
    headings_first: bool = False


def read_sheets(path: str, layout: Layout, sought: Sought) -> list[TableSheet]:
    if store := open_parquet(path):
        return [_parquet_sheet(store, path)]
    from portfolios.formats import web_pages  # a run on Parquet and built-in tables needs no other reader

    try:
        if (texts := texts_in(path)) is None:
            from portfolios.formats.workbooks import whole_sheets  # only a workbook pays for its reader

            return [TableSheet(*sheet) for sheet in whole_sheets(path, layout, MAX_CELLS)]
        if len(texts) > 1:
            raise ValuationError(f"{path}: it holds {len(texts)} files, where one is needed; unpack it first")
        if web_pages.is_markup(texts[0].start):
            return [TableSheet(*table) for table in web_pages.whole_tables(*texts[0], layout).items()]
        return [_text_sheet(texts[0], layout, sought)]
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror or error}") from None


def choose_sheet(sheets: Sequence[TableSheet], sought: Sought, path: str) -> tuple[TableSheet, list[str]]:
    """The one sheet with the headings sought, and warnings of others that may matter."""
    if len(sheets) < 2:
        return (sheets[0] if sheets else TableSheet("", [])), []

    def likeness(sheet: TableSheet) -> tuple[bool, int]:
        header = heading_row(sheet.rows, sought)
        has_figures = any(any(map(is_figure, row)) for row in sheet.rows[header + 1 :])
        return has_figures, min(sought.weight(sheet.rows[header]), _SURE_WEIGHT) if has_figures else 0

    best = max(map(likeness, sheets))
    alike = [sheet for sheet in sheets if likeness(sheet) == best]
    likely = [sheet for sheet in alike if not sheet.hidden] or alike
    names = [sheet.name for sheet in likely]
    likely = [sheet for sheet in likely if sought.sex and sex_of(sheet.name, names) == sought.sex] or likely
    if len(likely) > 1:
        raise ValuationError(
            f"{path}: the data could be in any of the sheets {', '.join(repr(one.name) for one in likely)};"
            f' choose with the setting sheet = "{likely[0].name}"'
        )
    chosen = likely[0]
    doubts = [
        f"the hidden sheet '{sheet.name}' is {'read' if sheet is chosen else 'a table that is not read'}"
        for sheet in alike
        if sheet.hidden
    ]
    doubts += [
        f"the sheet '{sheet.name}' is not read, though it may continue '{chosen.name}'"
        for sheet in sheets
        if sheet is not chosen and not sheet.hidden and _starts_with_figures(sheet)
    ]
    return chosen, [f"{path}: {doubt}; the setting sheet confirms this" for doubt in doubts]


def _starts_with_figures(sheet: TableSheet) -> bool:
    cells = next((cells for row in sheet.rows if (cells := [cell for cell in row if cell != ""])), [])
    return len(cells) > 1 and all(map(is_figure, cells))


def _text_sheet(text: Text, layout: Layout, sought: Sought) -> TableSheet:
    from portfolios.formats import delimited

    def read(file: TextIO, _: bool) -> list[str]:
        lines, characters = [], 0
        for line in Lines(file, text.name):
            lines.append(line)
            characters += len(line)
            if len(lines) > MAX_ROWS or characters > MAX_CHARACTERS:
                raise _too_large(text.name)
        return lines

    lines = delimited.decoded(
        text.name, text.opener, delimited.certain_encoding(text.start, layout.encoding), read
    )
    lines[:1] = [line.lstrip("\ufeff") for line in lines[:1]]
    rows, delimiter = text_rows(lines, layout.delimiter, sought, text.name)
    if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
        raise _too_large(text.name)
    return TableSheet("", rows, comma_delimited=delimiter == ",")


def _parquet_sheet(store: ParquetRows, path: str) -> TableSheet:
    def cell(value: object) -> Cell:
        if isinstance(value, int | float | decimal.Decimal) and not isinstance(value, bool):
            return float(value)
        return "" if value is None else str(value).strip()

    if store.count > MAX_ROWS or store.count * len(store.stored) > MAX_CELLS:
        raise _too_large(path)
    store.verify(store.stored)
    records = itertools.chain.from_iterable(block.iter_rows() for block in store.blocks(store.stored))
    return TableSheet(
        "", [list(store.stored), *(list(map(cell, row)) for row in records)], headings_first=True
    )


def _too_large(path: str) -> ValuationError:
    return ValuationError(
        f"{path}: a table has at most {MAX_ROWS:,} rows, {MAX_CELLS:,} cells and {MAX_CHARACTERS // 10**6} MB"
    )
