"""Look through the records of an Excel 97 workbook. Microsoft's MS-XLS describes them.

They are taken as they lie in the file, which is in order unless its container is fragmented. They only give
warnings and the epoch, so the walk just ends where they stop making sense.
"""

import struct
from collections.abc import Iterator

from portfolios.formats import workbook_notes as notes
from portfolios.formats.workbook_notes import BookNotes, SheetNotes

_BOOK_START, _SHEET_START = b"\x09\x08\x10\x00\x00\x06\x05\x00", b"\x09\x08\x10\x00\x00\x06\x10\x00"
_FORMULA, _END, _FROM_1904, _PASSWORD, _SHEET, _MERGED = 0x06, 0x0A, 0x22, 0x2F, 0x85, 0xE5
_LONGEST_RECORD = 8224
_LOCKED_XLSX = "EncryptedPackage".encode("utf-16-le")  # which is wrapped in the same container


def inspect(data: bytes, path: str) -> BookNotes:
    if _LOCKED_XLSX in data:
        raise notes.locked(path)
    book, start = BookNotes(), data.find(_BOOK_START)
    names: dict[int, str] = {}  # by where the sheet starts
    for kind, fields in _records(data, start, len(data)) if start >= 0 else ():
        if kind == _PASSWORD:
            raise notes.locked(path)
        if kind == _FROM_1904:
            book.from_1904 = any(fields)
        elif kind == _SHEET and len(fields) > 8:
            place, _, _, is_wide = struct.unpack_from("<IHBB", fields)
            names[start + place] = fields[8:].decode("utf-16-le" if is_wide else "latin-1", "replace")
    places = sorted(place for place in names if data.startswith(_SHEET_START, place))
    for place, end in zip(places, [*places[1:], len(data)], strict=False):
        book.sheets[names[place]] = _inspect_sheet(_records(data, place, end))
    return book


def _records(data: bytes, place: int, end: int) -> Iterator[tuple[int, bytes]]:
    while place + 4 <= end:
        kind, length = struct.unpack_from("<HH", data, place)
        if kind in (0, _END) or length > _LONGEST_RECORD:
            return
        yield kind, data[place + 4 : place + 4 + length]
        place += 4 + length


def _inspect_sheet(records: Iterator[tuple[int, bytes]]) -> SheetNotes:
    sheet = SheetNotes()
    for kind, fields in records:
        if kind == _FORMULA and len(fields) >= 14:
            row, column, _, result = struct.unpack_from("<3H8s", fields)
            is_empty_text = result[0] == 3 and result.endswith(b"\xff\xff")
            if is_empty_text or not any(result):
                sheet.zero_formulas[column] = row
            else:
                sheet.calculated.add(column)
        elif kind == _MERGED and len(fields) % 8 == 2:
            for top, bottom, left, right in struct.iter_unpack("<4H", fields[2:]):
                sheet.note_merged(top, bottom, left, right)
    return sheet
