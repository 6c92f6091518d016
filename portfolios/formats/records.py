"""Cut the lines of a text file into cells, a block at a time."""

import csv
import io
import re
from collections import deque
from collections.abc import Collection, Iterator
from typing import NamedTuple, TextIO

import polars as pl

from portfolios.errors import ValuationError
from portfolios.formats.grid import RAGGED, trimmed

MAX_LINE = 100_000  # characters
BLOCK_CHARACTERS = 1 << 23


class RecordShape(NamedTuple):
    delimiter: str
    headings: list[str]
    width: int  # cells in a sound row
    pad: bool


class Lines:
    """A file's lines, singly or in blocks. Each ends with a line feed."""

    def __init__(self, file: TextIO, path: str) -> None:
        self._file, self.path = file, path
        self._waiting: deque[str] = deque()
        self.number = 0  # of the last line handed out

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> str:
        line = self._waiting.popleft() if self._waiting else self._file.readline(MAX_LINE + 1)
        if not line:
            raise StopIteration
        return self._checked(line)

    def put_back(self, lines: list[str]) -> None:
        self._waiting.extendleft(reversed(lines))
        self.number -= len(lines)

    def block(self) -> str:
        text = "".join(self._waiting) + self._file.read(BLOCK_CHARACTERS) + self._file.readline(MAX_LINE + 1)
        self._waiting.clear()
        return text and self._checked(text)

    def _checked(self, text: str) -> str:
        if not text.endswith("\n"):
            text = text.removesuffix("\x1a") + "\n"  # DOS ends a file with Ctrl-Z
        if (place := text.find("\0")) >= 0:
            raise self._fault(
                text, place, "binary data; the file is damaged, or is not Parquet, Excel or text"
            )
        start = 0
        while len(text) - start > MAX_LINE:
            if (end := text.rfind("\n", start, start + MAX_LINE + 1)) < 0:
                raise self._fault(text, start, f"longer than the limit of {MAX_LINE:,} characters")
            start = end + 1
        self.number += text.count("\n")
        return text

    def _fault(self, text: str, place: int, cause: str) -> ValuationError:
        line = self.number + text.count("\n", 0, place) + 1
        return ValuationError(f"{self.path}, line {line}: {cause}")


def split_line(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "), [])


def read_blocks(lines: Lines, shape: RecordShape, wanted: Collection[str]) -> Iterator[pl.DataFrame]:
    columns = [
        pl.nth(place).alias(heading) for place, heading in enumerate(shape.headings) if heading in wanted
    ]
    while text := lines.block():
        cells = _regular_block(_without_empty_lines(text), shape)
        if cells is None:
            cells = _irregular_block(text, lines, shape)
        cells = cells.with_columns(trimmed(pl.exclude(RAGGED)))
        yield cells.filter(pl.any_horizontal(pl.all().is_not_null())).select(*columns, RAGGED)


def _without_empty_lines(text: str) -> str:
    return (re.sub("\n\n+", "\n", text) if "\n\n" in text else text).lstrip("\n")


def _regular_block(text: str, shape: RecordShape) -> pl.DataFrame | None:
    """The cells, if each line has the right number and quotes only whole cells.

    Polars is fast, but it fills a short row without a word and guesses at stray quotes.
    """
    delimiter, width = shape.delimiter, shape.width
    if not text:
        return None
    try:
        if '"' in text:
            mark = rf"\x{ord(delimiter):02x}"
            cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
            if (
                not pl.Series([text])
                .str.contains(rf"\A(?:{cell}(?:{mark}{cell}){{{width - 1}}}\n)*\z")
                .item()
            ):
                return None
        elif not _all_as_wide(text, shape):
            return None
        names = delimiter.join(f'"{place}"' for place in range(width))
        cells = pl.read_csv(
            f"{names}\n{text}".encode(), separator=delimiter, infer_schema=False, truncate_ragged_lines=False
        )
    except pl.exceptions.PolarsError:
        return None
    if cells.width != width or any(extra.count() for extra in cells.get_columns()[len(shape.headings) :]):
        return None
    return cells.with_columns(pl.lit(None, pl.String).alias(RAGGED))


def _all_as_wide(text: str, shape: RecordShape) -> bool:
    counts = pl.read_lines(text.encode()).to_series().str.count_matches(shape.delimiter, literal=True)
    return (counts == shape.width - 1).all()


def _irregular_block(text: str, lines: Lines, shape: RecordShape) -> pl.DataFrame:
    width, last_line = shape.width, lines.number
    block, taken = io.StringIO(text), list[str]()
    number = last_line - text.count("\n")

    def feed() -> Iterator[str]:
        """The block's lines, and then those that a quoted cell runs on into."""
        for source in (block, lines):
            for line in source:
                taken.append(line)
                yield line

    reader = csv.reader(
        feed(), delimiter=shape.delimiter, strict=True, skipinitialspace=shape.delimiter != " "
    )
    rows: list[list[str | None]] = []
    while number < last_line:
        taken.clear()
        try:
            cells = next(reader)
            # Two stray quotes can pair up, and swallow the rows between them.
            sound = len(taken) == 1 or not any(_holds_a_row(cell, shape) for cell in cells)
        except csv.Error as error:
            sound = len(taken) == 1 and "expected after" in str(error)  # text after a closing quote
            cells = split_line(taken[0], shape.delimiter) if sound else []
        if not sound:
            raise ValuationError(f"{lines.path}, line {number + 1}: a quote is not closed")
        number += len(taken)
        if not any(cell.strip() for cell in cells):
            continue
        fits = len(cells) == width or (shape.pad and len(cells) < width)
        ragged = None if fits and not any(cells[len(shape.headings) :]) else taken[0].rstrip("\n")
        rows.append([*cells[:width], *[None] * (width - len(cells)), ragged])
    names = [*map(str, range(width)), RAGGED]
    frame = pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")
    # ="007" is how an export stops Excel from dropping the zeros.
    return frame.with_columns(pl.exclude(RAGGED).str.replace(r'^="([^"]*)"$', "$1"))


def _holds_a_row(cell: str, shape: RecordShape) -> bool:
    return "\n" in cell and cell.count(shape.delimiter) >= shape.width - 1
