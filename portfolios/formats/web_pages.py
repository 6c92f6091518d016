"""Tables in web pages, which many systems export under the name of a workbook."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser

import polars as pl

from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError, first_line
from portfolios.formats import grid, sheets
from portfolios.formats.delimited import certain_encoding
from portfolios.formats.grid import RAGGED, Grid, Opener

MAX_BYTES = 200_000_000
MAX_CELLS = 10_000_000

_FIRST_TAGS = "html|head|body|meta|style|table|div|form|title|link|span|font|center|br|p|h[1-6]|workbook"
_MARKUP = re.compile(rf"\s*(?:<[?!]|<(?:{_FIRST_TAGS})[\s>/]|mime-version:)", re.IGNORECASE)
_CHARSET = re.compile(rb"""charset\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_REMEDY = "open it in a spreadsheet, and save it as .xlsx or CSV"


def is_markup(start: bytes) -> bool:
    return bool(_MARKUP.match(start.decode(certain_encoding(start) or "latin-1", "ignore")))


@dataclass
class _Table:
    rows: list[list[str]] = field(default_factory=list)
    covered: dict[int, int] = field(default_factory=dict)  # by column: the last row of a cell that spans rows
    cell: list[str] | None = None  # the text so far of the open cell
    columns_spanned: int = 1
    in_row: bool = False


class _Tables(HTMLParser):
    """A page may leave out the tags that end cells and rows, and may lay itself out in tables of tables."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self._name, self._cells, self._in_code = name, 0, False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._in_code = tag in ("script", "style")
        if tag == "table":
            self.open.append(_Table())
            self.tables.append(self.open[-1])
        elif self.open and tag == "tr":
            self._start_row(self.open[-1])
        elif self.open and tag in ("td", "th"):
            self._start_cell(self.open[-1], dict(attrs))
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self._in_code = False
        if self.open and tag in ("td", "th", "tr", "table"):
            self._end_cell(self.open[-1])
            self.open[-1].in_row &= tag != "tr"
            if tag == "table":
                self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].cell is not None and not self._in_code:
            self.open[-1].cell.append(data)

    def _start_row(self, table: _Table) -> None:
        self._end_cell(table)
        table.rows.append([])
        table.in_row = True

    def _start_cell(self, table: _Table, attributes: dict[str, str | None]) -> None:
        self._end_cell(table)
        if not table.in_row:
            self._start_row(table)
        row = table.rows[-1]
        while table.covered.get(len(row), 0) >= len(table.rows):
            row.append("")
        table.cell, table.columns_spanned = [], _span(attributes.get("colspan"))
        if (rows := _span(attributes.get("rowspan"))) > 1:
            for column in range(len(row), len(row) + table.columns_spanned):
                table.covered[column] = len(table.rows) + rows - 1
        if exact := attributes.get("x:num"):  # Excel notes the number beside its rounded display
            table.cell.append(exact)
            self._end_cell(table)

    def _end_cell(self, table: _Table) -> None:
        if table.cell is not None:
            row = table.rows[-1]
            row += [" ".join("".join(table.cell).split()), *[""] * (table.columns_spanned - 1)]
            table.cell = None
            grid.check_width(len(row), self._name)
            self._cells += table.columns_spanned + len(table.covered)
            if self._cells > MAX_CELLS:
                raise _too_large(self._name)


def _span(written: str | None) -> int:
    return max(int(written), 1) if written and re.fullmatch(r"[0-9]{1,4}", written) else 1


def read_page(name: str, opener: Opener, start: bytes, known: Collection[str], layout: Layout) -> list[Grid]:
    """The page's tables count as sheets named 1, 2 and so on."""
    tables = _tables(name, opener, start, layout)
    tops = [
        sheets.Sheet(
            number, _filled_out(tables[number].rows)[: (layout.header_row or 0) + grid.SEARCHED_ROWS]
        )
        for number in sheets.sheets_to_see(list(tables), layout, name)
    ]
    choices = sheets.choose(tops, known, layout, name)
    return [
        _grid(tables[choice.sheet.name], choice, sheets.sheet_name(name, choice.sheet, len(choices)), layout)
        for choice in choices
    ]


def whole_tables(name: str, opener: Opener, start: bytes, layout: Layout) -> dict[str, list[list[str]]]:
    """The rows of the tables that the layout names, or else of all, without a search for headings."""
    tables = _tables(name, opener, start, layout)
    named = sheets.named_sheets(list(tables), layout, name)
    return {number: tables[number].rows for number in named or tables}


def _tables(name: str, opener: Opener, start: bytes, layout: Layout) -> dict[str, _Table]:
    with opener() as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _too_large(name)
    text = _decoded(data, certain_encoding(start, layout.encoding), name)
    if re.match(r"\s*mime-version", text, re.IGNORECASE):
        raise ValuationError(f"{name}: it is a web page archive (MHTML), not a workbook; {_REMEDY}")
    if re.search(r"<(?:\w+:)?Workbook[\s>]|<office:document[\s>]", text[:10_000]):
        raise ValuationError(f"{name}: it is a spreadsheet in plain XML, which is not read; {_REMEDY}")
    parser = _Tables(name)
    try:
        parser.feed(text)
    except AssertionError as error:  # how the parser refuses a declaration
        raise ValuationError(f"{name}: the web page cannot be read: {first_line(error)}") from None
    if parser.open:
        raise ValuationError(f"{name}: it is a web page whose table does not end; is it cut short?")
    tables = {str(number): table for number, table in enumerate(parser.tables, 1)}
    if not tables:
        raise ValuationError(
            f"{name}: it is a web page (HTML) or XML, and has no table; save the data as CSV"
        )
    if sum(len(table.rows) * max(map(len, table.rows), default=0) for table in tables.values()) > MAX_CELLS:
        raise _too_large(name)
    return tables


def _decoded(data: bytes, certain: str | None, name: str) -> str:
    declared = _CHARSET.search(data[:10_000])
    for encoding in [certain] if certain else ["utf-8", declared[1].decode() if declared else "", "cp1252"]:
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    raise ValuationError(f"{name}: the web page is not in its encoding; give that in a layout")


def _filled_out(rows: list[list[str]]) -> list[list[str]]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _grid(table: _Table, choice: sheets.Choice, name: str, layout: Layout) -> Grid:
    rows = [row for row in table.rows[choice.first_row :] if any(row)]
    width = max((number for number, heading in enumerate(choice.headings, 1) if heading), default=0)

    def ragged(row: list[str]) -> str | None:
        """A cell too few or too many may have moved the others."""
        short = len(row) < width and layout.short_rows != "pad" and not table.covered
        return " | ".join(row) if short or any(row[len(table.rows[max(choice.first_row - 1, 0)]) :]) else None

    def blocks(wanted: Collection[str]) -> Iterator[pl.DataFrame]:
        columns = [
            pl.Series(heading, [row[place] or None if place < len(row) else None for row in rows], pl.String)
            for place, heading in enumerate(choice.headings)
            if heading in wanted
        ]
        yield pl.DataFrame([*columns, pl.Series(RAGGED, list(map(ragged, rows)), pl.String)])

    warnings = [
        f"{name}: it is a web page (HTML), whose numbers may be rounded for display; prefer .xlsx or CSV",
        *choice.warnings,
    ]
    if max(table.covered.values(), default=0) > choice.first_row:
        warnings.append(f"{name}: merged cells count as empty below their first row")
    return Grid(choice.headings, blocks, warnings, name=name)


def _too_large(name: str) -> ValuationError:
    return ValuationError(
        f"{name}: the web page is above the limit of {MAX_BYTES // 10**6} MB or {MAX_CELLS:,} cells;"
        " save the data as CSV"
    )
