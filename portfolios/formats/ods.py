"""Look through an OpenDocument spreadsheet, in which a few bytes can repeat a cell a million times."""

import zipfile

from portfolios.formats import workbook_notes as notes
from portfolios.formats.workbook_notes import Attributes, BookNotes, SheetNotes

CONTENT = "content.xml"

_MANIFEST = "META-INF/manifest.xml"
_CELLS = ("table:table-cell", "table:covered-table-cell")
_MOST_SPACES = 10_000_000  # which are stored as a count, too


def is_locked(archive: zipfile.ZipFile) -> bool:
    return _MANIFEST in archive.namelist() and b"encryption-data" in archive.read(_MANIFEST)


def inspect(archive: zipfile.ZipFile, path: str) -> BookNotes:
    walk, parser = _Walk(path), notes.xml_parser(path, CONTENT)
    parser.StartElementHandler, parser.CharacterDataHandler = walk.start, walk.text
    with archive.open(CONTENT) as file:
        parser.ParseFile(file)
    return walk.book


class _Walk:
    def __init__(self, path: str) -> None:
        self.book, self._sheet, self._path = BookNotes(), SheetNotes(), path
        self._rows = self._columns = range(0)  # that the present row and cell stand for
        self._width = self._spaces = 0
        self._cells = self._earlier_cells = 0  # the reader holds all the sheets at once
        self._in_error = False

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CELLS:
            self._columns = _following(self._columns, attributes.get("table:number-columns-repeated"))
            self._cell(attributes)
        elif tag == "table:table-row":
            self._rows = _following(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif tag == "table:table":
            self._sheet = self.book.sheets[attributes.get("table:name", "")] = SheetNotes()
            self._rows, self._width, self._earlier_cells = range(0), 0, self._cells
        elif tag == "table:null-date":
            self.book.from_1904 = attributes.get("table:date-value", "").startswith("1904")
        elif tag == "text:s":
            self._spaces += max(int(attributes.get("text:c", 1)), 0) * len(self._rows) * len(self._columns)
            if self._spaces > _MOST_SPACES:
                raise notes.too_large(self._path, f"has more than the limit of {_MOST_SPACES:,} spaces")

    def text(self, text: str) -> None:
        if self._in_error and text.strip():
            self._note_error(text if text.startswith("#") else f"#{text}")
            self._in_error = False

    def _cell(self, attributes: Attributes) -> None:
        row, column, formula = self._rows.stop - 1, self._columns.start, "table:formula" in attributes
        self._in_error = attributes.get("calcext:value-type") == "error"
        if not any(name.startswith("office:") for name in attributes) and not self._in_error:
            if formula:  # never calculated, or else it gives empty text
                self._sheet.zero_formulas[column] = row
            return
        self._width = max(self._width, self._columns.stop)
        self._cells = self._earlier_cells + self._rows.stop * self._width
        notes.check_cells(self._cells, self._path)
        notes.check_extent(self._rows.stop, self._width, self._path)
        if self._in_error:
            self._note_error("#VALUE!")
        if formula and attributes.get("office:value") == "0":
            self._sheet.zero_formulas |= dict.fromkeys(self._columns, row)
        elif formula:
            self._sheet.calculated.update(self._columns)
        last_row = row + int(attributes.get("table:number-rows-spanned", 1)) - 1
        self._sheet.note_merged(row, last_row, column, column)

    def _note_error(self, error: str) -> None:
        self._sheet.errors |= {(row, column): error for row in self._rows for column in self._columns}


def _following(before: range, repeats: str | None) -> range:
    return range(before.stop, before.stop + max(int(repeats or 1), 1))
