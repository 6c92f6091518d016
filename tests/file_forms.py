"""The bytes of a table of rows, in forms that no library here writes."""

import bz2
import datetime
import gzip
import html
import io
import lzma
import struct
import zipfile
from typing import NamedTuple

import pyarrow as pa


class Formula(NamedTuple):
    result: float | str  # as saved; text is an error


def zipped(parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


COMPRESSORS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"extract/": "", "extract/book.csv": data, "__MACOSX/._book.csv": b"\0"}),
}


def web_page(rows):
    cells = ("".join(f"<td>{html.escape('' if cell is None else str(cell))}" for cell in row) for row in rows)
    return f"<html><body><table>{''.join(f'<tr>{row}' for row in cells)}</table></body></html>".encode()


def prophet(rows):
    def line(mark, cells):
        written = (
            f'"{cell}"' if isinstance(cell, str) else "" if cell is None else str(cell) for cell in cells
        )
        return ",".join([mark, *written])

    types = ",".join(["VARIABLE_TYPES", "T1", *["N"] * len(rows[0])])
    top = ["OUTPUT_FORMAT, mpfile", f"NUMLINES, {len(rows) - 1}", types, ",".join(["!", *rows[0]])]
    return "\r\n".join([*top, *(line("*", row) for row in rows[1:]), "", "##END##", "Made on 1 May"]).encode()


def ods(rows, row_attributes=""):
    def cell(value):
        formula, text = "", ""
        if isinstance(value, Formula):
            formula, value = ' table:formula="of:=[.Z1]"', value.result
        if value is None:
            held = ""
        elif formula and isinstance(value, str):
            held, text = 'office:value-type="string" office:string-value="" calcext:value-type="error"', value
        elif isinstance(value, bool):
            held = f'office:value-type="boolean" office:boolean-value="{str(value).lower()}"'
        elif isinstance(value, datetime.date):
            held = f'office:value-type="date" office:date-value="{value}"'
        elif isinstance(value, str):
            held, text = 'office:value-type="string"', value
        else:
            held = f'office:value-type="float" office:value="{value}"'
        inside = f"<text:p>{html.escape(text)}</text:p>" if text else ""
        return f"<table:table-cell{formula} {held}>{inside}</table:table-cell>"

    table = "".join(
        f"<table:table-row {row_attributes}>{''.join(map(cell, row))}</table:table-row>" for row in rows
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def _record(kind, fields=b""):
    def number(value):
        return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + number(value // 128)

    return number(kind) + number(len(fields)) + fields


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows, first_row=0, from_1904=False):
    """A date is written as text, for want of styles."""

    def cell(column, value):
        start = struct.pack("<II", column, 0)
        if isinstance(value, Formula):
            error = isinstance(value.result, str)
            result = b"\x2a" if error else struct.pack("<d", value.result)
            return _record(11 if error else 9, start + result + bytes(10))
        if isinstance(value, bool):
            return _record(4, start + bytes([value]))
        if isinstance(value, int | float):
            return _record(5, start + struct.pack("<d", value))
        return b"" if value is None else _record(6, start + _wide(str(value)))

    data = b"".join(
        _record(0, struct.pack("<I", number) + bytes(13)) + b"".join(cell(*each) for each in enumerate(row))
        for number, row in enumerate(rows, first_row)
    )
    extent = _record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheet = _record(156, struct.pack("<II", 0, 1) + _wide("rId1") + _wide("Data"))
    settings = _record(153, struct.pack("<II", from_1904, 0) + _wide(""))
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "xl/workbook.bin": _record(131) + settings + _record(143) + sheet + _record(144) + _record(132),
            "xl/_rels/workbook.bin.rels": "<Relationships>"
            '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>',
            "xl/worksheets/sheet1.bin": _record(129)
            + extent
            + _record(145)
            + data
            + _record(146)
            + _record(130),
        }
    )
