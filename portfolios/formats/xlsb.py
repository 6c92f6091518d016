"""Look through a binary .xlsb workbook's records. Microsoft's MS-XLSB describes them."""

import struct
import zipfile
from collections.abc import Iterator

from portfolios.formats import workbook_notes as notes
from portfolios.formats.workbook_notes import BookNotes, SheetNotes

WORKBOOK = "xl/workbook.bin"

_ROW, _BLANK, _NUMBER_FORMULA, _ERROR_FORMULA = 0, 1, 9, 11
_FIRST_FORMULA = 8
_BOOK_SETTINGS, _SHEET, _MERGED = 153, 156, 176
_SHEET_ROWS = 1_048_576
_RESULT = slice(8, 16)  # after a cell's column and style
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}


def inspect(archive: zipfile.ZipFile, path: str) -> BookNotes:
    parts, book = notes.parts_by_id(archive, WORKBOOK, path), BookNotes()
    names = {name.lower(): name for name in archive.namelist()}
    if strings := names.get("xl/sharedstrings.bin"):
        notes.check_cells(sum(1 for _ in _records(archive.read(strings))), path)
    seen: dict[str, SheetNotes] = {}
    for kind, fields in _records(archive.read(WORKBOOK)):
        if kind == _BOOK_SETTINGS:
            book.from_1904 = bool(fields[0] & 1)
        elif kind == _SHEET:
            link, rest = _text(fields[8:])  # after the sheet's visibility and number
            if part := names.get(parts.get(link, "")):
                seen[part] = seen.get(part) or _inspect_sheet(archive.read(part), path)
                book.sheets[_text(rest)[0]] = seen[part]
    return book


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and fields. The reader would allot whatever length one claims."""
    place = 0
    while place < len(data):
        kind, place = _number(data, place, 2)
        length, place = _number(data, place, 4)
        if place + length > len(data):
            raise EOFError("a record is cut short")
        yield kind, data[place : place + length]
        place += length


def _number(data: bytes, place: int, most_bytes: int) -> tuple[int, int]:
    """A number in 7 bits to the byte, and the place after it."""
    number = 0
    for shift in range(0, 7 * most_bytes, 7):
        number |= (data[place] & 127) << shift
        place += 1
        if data[place - 1] < 128:
            break
    return number, place


def _text(fields: bytes) -> tuple[str, bytes]:
    """A string that starts with its length, and the bytes after it."""
    end = 4 + 2 * int.from_bytes(fields[:4], "little")
    return fields[4:end].decode("utf-16-le", "replace"), fields[end:]


def _inspect_sheet(data: bytes, path: str) -> SheetNotes:
    sheet = SheetNotes()
    row = rows = columns = 0
    for kind, fields in _records(data):
        if kind == _ROW:
            above, (row,) = row, struct.unpack_from("<I", fields)
            if not above <= row < _SHEET_ROWS:  # the reader would drop cells, or stop, without a word
                raise ValueError("its rows are out of order")
        elif _BLANK < kind <= _ERROR_FORMULA:
            column = int.from_bytes(fields[:4], "little")
            rows, columns = max(rows, row + 1), max(columns, column + 1)
            if kind == _ERROR_FORMULA:
                sheet.errors[row, column] = _ERRORS.get(fields[_RESULT][0], "#VALUE!")
            if kind == _NUMBER_FORMULA and not any(fields[_RESULT]):
                sheet.zero_formulas[column] = row
            elif kind >= _FIRST_FORMULA:
                sheet.calculated.add(column)
        elif kind == _MERGED:
            sheet.note_merged(*struct.unpack_from("<4I", fields))
    notes.check_extent(rows, columns, path)
    return sheet
