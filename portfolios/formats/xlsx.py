"""Look through an .xlsx workbook's XML, a chunk at a time."""

import io
import re
import zipfile

import polars as pl

from portfolios.formats import workbook_notes as notes
from portfolios.formats.workbook_notes import BookNotes, SheetNotes

WORKBOOK = "xl/workbook.xml"

_CHUNK, _OVERLAP = 1 << 23, 1 << 14
_CELL = r"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["'][A-Za-z]+[0-9]+["'](?:[^>]*[^>/])?>"""
_FORMULA = rf"{_CELL}\s*<(?:\w+:)?f(?:\s[^>]*)?/?>(?s:.*?)</(?:\w+:)?c>"
_PLACE = r"""\sr=["'](?<column>[A-Za-z]+)(?<row>[0-9]{1,12})"""
_RESULT = r"<(?:\w+:)?[vt](?:\s[^>]*)?>([^<]*)</"
_GIVES_TEXT = r"""^[^>]*\st=["'](?:str|inlineStr)["']"""
_MERGED = re.compile(r"""mergeCell ref=["']([A-Z]{1,3}([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7}))""")
_STRING_COUNT = re.compile(r"""uniqueCount=["']([0-9]{1,30})""")
_SETTINGS = re.compile(rb"<(?:\w+:)?workbookPr\b")
_YES, _NO = ("1", "true"), ("0", "false")


def inspect(archive: zipfile.ZipFile, path: str) -> BookNotes:
    # zipfile refuses a part that is longer than it declares.
    found = {part.filename.lower(): _inspect_part(archive, part, path) for part in archive.infolist()}
    parts, book = notes.parts_by_id(archive, WORKBOOK, path), BookNotes()
    for tag, attributes in notes.elements(archive, WORKBOOK, path):
        if tag == "sheet":
            part = parts.get(attributes.get("id", ""), "")
            book.sheets[attributes["name"]] = found.get(part, SheetNotes())
        elif tag == "workbookPr":
            book.from_1904 |= attributes.get("date1904") in _YES
        elif tag == "calcPr":
            book.awaits_calculation = attributes.get("fullCalcOnLoad") in _YES
            book.manual_calculation = (
                attributes.get("calcMode") == "manual" and attributes.get("calcOnSave") in _NO
            )
    return book


def with_1904_kept(archive: zipfile.ZipFile) -> bytes:
    """A copy in which every workbookPr says 1904. Recent Excel writes two, and the reader heeds the last."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as mended:
        for name in dict.fromkeys(archive.namelist()):
            data = archive.read(name)
            if name == WORKBOOK:
                data = re.sub(rb"""\sdate1904\s*=\s*["']\w*["']""", b"", data)
                data = _SETTINGS.sub(rb'\g<0> date1904="1"', data)
            mended.writestr(name, data)
    return copy.getvalue()


def _inspect_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo, path: str) -> SheetNotes:
    rows = columns = 0
    text, sheet = "", SheetNotes()
    with archive.open(part) as file:
        while chunk := file.read(_CHUNK):
            text = text[-_OVERLAP:] + chunk.replace(b"\0", b"").decode("latin-1")
            if "<!ENTITY" in text:
                raise notes.entities(path, part.filename)
            xml = pl.Series([text])
            _note_formulas(xml.str.extract_all(_FORMULA).item(), sheet, path)
            last_row, last_column = _extent(xml.str.extract_all(_CELL).item())
            rows, columns = max(rows, last_row), max(columns, last_column)
            sheet.merged |= {
                int(last) - 1: cells for cells, first, last in _MERGED.findall(text) if first != last
            }
            strings = max(map(int, _STRING_COUNT.findall(text)), default=0)
            notes.check_cells(strings, path)
            notes.check_extent(rows, columns, path)
    return sheet


def _places(cells: pl.Series) -> pl.DataFrame:
    return cells.str.extract_groups(_PLACE).struct.unnest().with_columns(pl.col("row").cast(pl.Int64))


def _extent(cells: pl.Series) -> tuple[int, int]:
    if cells.is_empty():
        return 0, 0
    places = _places(cells)
    return places.select(pl.max("row")).item(), max(map(notes.column_number, places["column"].unique())) + 1


def _note_formulas(cells: pl.Series, sheet: SheetNotes, path: str) -> None:
    if cells.is_empty():
        return
    result = cells.str.extract(_RESULT).fill_null("")
    formulas = _places(cells).with_columns(zero=result.is_in(["0", "0.0", ""]))
    # Only a formula that gives text may have an empty result.
    for column, row, _ in formulas.filter((result == "") & ~cells.str.contains(_GIVES_TEXT)).head(1).rows():
        raise notes.no_result(path, f"{column}{row}")
    for column, zero, row in formulas.group_by("column", "zero").agg(pl.max("row")).rows():
        if zero:
            sheet.zero_formulas[notes.column_number(column)] = row - 1
        else:
            sheet.calculated.add(notes.column_number(column))
