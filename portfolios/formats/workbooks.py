"""Workbooks: read the chosen sheets, and keep each cell's own type."""

import io
import logging
import re
import struct
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple
from xml.parsers.expat import ExpatError

import fastexcel
import polars as pl

from portfolios import storage
from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError, first_line
from portfolios.formats import grid, ods, sheets, workbook_notes, xls, xlsb, xlsx
from portfolios.formats.compressed import DAMAGED
from portfolios.formats.grid import Grid
from portfolios.formats.workbook_notes import BookNotes, SheetNotes, cell_name

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}
_EXACT_WHOLE = 2.0**53
_FULL_SHEETS = (65_536, 1_048_576)  # rows

# The reader rounds a number that it gives as text, and turns text into a number if it can. But it gives a
# truth value only for a cell that holds a number or a truth value, which tells the two apart.
_NUMBER_VIEWS: tuple[fastexcel.DType, ...] = ("float", "boolean")

logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it remarks on each empty column


class WholeSheet(NamedTuple):
    name: str
    rows: Sequence[Sequence[str | float]]  # from A1, with "" for an empty cell
    hidden: bool
    warnings: dict[int, list[str]]  # by column


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except ValuationError:
        raise
    except BaseException as error:
        faults = (fastexcel.FastExcelError, ExpatError, LookupError, OverflowError, struct.error, *DAMAGED)
        # A panic in the reader is no Exception, and its class cannot be imported.
        if isinstance(error, faults) or type(error).__name__ == "PanicException":
            raise ValuationError(f"{path}: cannot be read as a workbook: {first_line(error)}") from None
        raise


def read_workbook(path: str, known: Collection[str], layout: Layout) -> list[Grid]:
    """A grid for each sheet that is read."""
    book, notes = _opened(path)
    with _reading(path):
        tops = [_top(book, name, layout) for name in sheets.sheets_to_see(book.sheet_names, layout, path)]
    choices = sheets.choose(tops, known, layout, path)
    return [
        _grid(book, choice, notes, sheets.sheet_name(path, choice.sheet, len(choices)), layout)
        for choice in choices
    ]


def whole_sheets(path: str, layout: Layout, most_cells: int) -> Iterator[WholeSheet]:
    """The sheets that the layout names, or else all, without a search for headings."""
    book, of_book = _opened(path)
    for name in sheets.named_sheets(book.sheet_names, layout, path) or book.sheet_names:
        notes = of_book.sheets.get(name, SheetNotes())
        with _reading(path):
            sheet = _top(book, name, layout)
            if not sheet.top:
                continue
            text = _text(book, sheet, notes)
            if text.height * text.width > most_cells and layout.sheet is None:
                continue
            if text.height * text.width > most_cells:
                raise ValuationError(f"{path}: the sheet '{name}' has more than {most_cells:,} cells")
            views = _number_views(book, name, text.height)
        columns: list[list[str | float]] = [[""] * text.height] * sheet.left
        for words, numbers, truths in zip(text, *views, strict=True):
            typed = zip(_without_midnight(words), numbers, _typed(words, truths), strict=True)
            columns.append([number if is_number else word or "" for word, number, is_number in typed])
        letters = {place: cell_name(0, place)[:-1] for place in range(len(columns))}
        doubts = {
            place: list(_formula_warnings({place: letter}, 0, notes, of_book, path))
            for place, letter in letters.items()
        }
        yield WholeSheet(name, list(zip(*columns, strict=True)), sheet.hidden, doubts)


def _opened(path: str) -> tuple[fastexcel.ExcelReader, BookNotes]:
    if storage.stamp(path).size > workbook_notes.MAX_BYTES:
        raise workbook_notes.too_large(
            path, f"is larger than the limit of {workbook_notes.MAX_BYTES // 10**6} MB"
        )
    data = storage.read(path)  # given a path, the reader trusts the extension
    with _reading(path):
        data, notes = _inspected(data, path)
        return fastexcel.read_excel(data), notes


def _inspected(data: bytes, path: str) -> tuple[bytes, BookNotes]:
    """The workbook as the reader should get it, and our notes on it. Refuses one that is not safe to read."""
    if not data.startswith(b"PK"):  # Excel 97, whose sheets are small by design
        return data, xls.inspect(data, path)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > (most := workbook_notes.MAX_UNPACKED_BYTES):
            raise workbook_notes.too_large(path, f"unpacks to more than the limit of {most // 10**6:,} MB")
        parts = archive.namelist()
        if xlsx.WORKBOOK in parts:
            notes = xlsx.inspect(archive, path)
            return xlsx.with_1904_kept(archive) if notes.from_1904 else data, notes
        if xlsb.WORKBOOK in parts:
            return data, xlsb.inspect(archive, path)
        if ods.is_locked(archive):
            raise workbook_notes.locked(path)
        if ods.CONTENT in parts:
            return data, ods.inspect(archive, path)
    raise ValuationError(f"{path}: it is a document, but not a workbook; save the data as one or as CSV")


def _top(book: fastexcel.ExcelReader, name: str, layout: Layout) -> sheets.Sheet:
    rows = (layout.header_row or 0) + grid.SEARCHED_ROWS
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string", n_rows=rows)
    hidden = sheet.visible != "visible"
    if not sheet.width:
        return sheets.Sheet(name, [], hidden=hidden)
    top = [[cell or "" for cell in row] for row in sheet.to_polars().rows()]
    return sheets.Sheet(name, top, sheet.selected_columns[0].absolute_index, hidden)


def _grid(
    book: fastexcel.ExcelReader, choice: sheets.Choice, of_book: BookNotes, name: str, layout: Layout
) -> Grid:
    sheet, first_row, warnings = choice.sheet, choice.first_row, list(choice.warnings)
    notes = of_book.sheets.get(sheet.name, SheetNotes())

    def blocks(wanted: Collection[str]) -> Iterator[pl.DataFrame]:
        with _reading(name):
            text = _text(book, sheet, notes)
            views = _number_views(book, sheet.name, text.height)
        if text.height in _FULL_SHEETS and not isinstance(layout.sheet, tuple):
            warnings.append(
                f"{name}: the sheet '{sheet.name}' ends at row {text.height:,}, where Excel cuts data off;"
                " check that no rows are missing"
            )
        text, numbers, truths = (view.slice(first_row) for view in (text, *views))
        filled = text.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        places = {place: heading for place, heading in enumerate(choice.headings) if heading in wanted}
        read = {sheet.left + place: heading for place, heading in places.items()}
        warnings.extend(_formula_warnings(read, first_row, notes, of_book, name))
        yield pl.DataFrame(
            [
                column
                for place, heading in places.items()
                for column in _column(
                    heading, *(view.to_series(place).filter(filled) for view in (text, numbers, truths))
                )
            ]
        )

    if below := [cells for last_row, cells in notes.merged.items() if last_row >= first_row]:
        warnings.append(f"{name}: merged cells, such as {below[0]}, count as empty below their first row")
    return Grid(choice.headings, blocks, warnings, name=name, from_1904=of_book.from_1904)


def _number_views(book: fastexcel.ExcelReader, name: str, height: int) -> list[pl.DataFrame]:
    views = [
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars() for kind in _NUMBER_VIEWS
    ]
    # The last rows may hold only errors that the reader does not see.
    return [pl.concat([view, view.clear(height - view.height)]) for view in views]


def _formula_warnings(
    read: dict[int, str], first_row: int, notes: SheetNotes, of_book: BookNotes, name: str
) -> Iterator[str]:
    """A program that cannot calculate saves 0 for each formula. `read` has the headings by column."""
    for column, heading in read.items():
        row, calculated = notes.zero_formulas.get(column, -1), column in notes.calculated
        if row >= first_row and (of_book.awaits_calculation or not calculated):
            yield (
                f"{name}: formulas in the column '{heading}', as in {cell_name(row, column)}, have a"
                " saved result of 0 or nothing, and may never have been calculated; open the workbook,"
                " recalculate and save it"
            )
        elif calculated and of_book.manual_calculation:
            yield (
                f"{name}: the column '{heading}' has formulas, but the workbook is saved without calculating;"
                " open it, recalculate and save it"
            )


def _text(book: fastexcel.ExcelReader, sheet: sheets.Sheet, notes: SheetNotes) -> pl.DataFrame:
    """Each cell as text. An error such as #N/A is spelled out, as it must not pass for an empty cell."""
    cells, faults = book.load_sheet(
        sheet.name, header_row=None, skip_rows=0, dtypes="string"
    ).to_arrow_with_errors()
    errors: dict[int, dict[int, str]] = {}
    for fault in faults.errors if faults else ():
        row, place = fault.offset_position
        kind = found[1] if (found := re.search(r"Error\((\w+)\)", fault.detail)) else "Value"
        errors.setdefault(place, {})[row] = _ERRORS.get(kind, f"#{kind.upper()}!")
    for (row, column), error in notes.errors.items():
        errors.setdefault(column - sheet.left, {})[row] = error
    frame = pl.DataFrame(cells)
    height = max([frame.height, *(row + 1 for row, _ in notes.errors)])
    columns = pl.concat([frame, frame.clear(height - frame.height)]).get_columns()
    for place, words in errors.items():
        if 0 <= place < len(columns):
            columns[place] = columns[place].scatter(list(words), list(words.values()))
    return pl.DataFrame(columns).select(grid.trimmed(pl.all()))


def _column(heading: str, text: pl.Series, numbers: pl.Series, truths: pl.Series) -> list[pl.Series]:
    """A column of numbers, or one of text. If it has both, its numbers come beside it."""
    typed = _typed(text, truths)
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


def _typed(text: pl.Series, truths: pl.Series) -> pl.Series:
    return truths.is_not_null() & ~text.is_in(["true", "false"]).fill_null(value=False)


def _without_midnight(text: pl.Series) -> pl.Series:
    """A date cell arrives as YYYY-MM-DD and a time, so its order is never in doubt."""
    return text.str.replace(r"^(\d{4}-\d\d-\d\d)[ T]00:00:00$", "$1")
