"""What the readers of text files and workbooks share: limits, and finding the headings."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from types import MappingProxyType
from typing import IO, NamedTuple

import polars as pl

from portfolios.columns.schema import column_name
from portfolios.errors import ValuationError

MAX_COLUMNS = 2000
SEARCHED_ROWS = 100
START_BYTES = 1024  # from which a file's form is told

# Columns that a reader adds. No heading starts with a control character.
RAGGED = "\x1fragged"  # the text of a row that does not have a cell for each heading
TYPED = "\x1ftyped "  # before a heading: the cells of a mixed column that a workbook holds as numbers

Opener = Callable[[], AbstractContextManager[IO[bytes]]]  # gives a file's bytes from the start


class Grid(NamedTuple):
    headings: list[str]
    blocks: Callable[[Collection[str]], Iterator[pl.DataFrame]]  # the rows that are not empty
    warnings: list[str]  # complete once the blocks have been read
    comma_delimited: bool = False
    name: str = ""  # for messages: the file, with its sheet or member if several are read
    constants: Mapping[str, str] = MappingProxyType({})  # columns that have one value in the whole file
    from_1904: bool = False  # a workbook that counts its days from then


class Header(NamedTuple):
    """A row that may hold the headings. Of two, the greater is the likelier."""

    matches: int
    width: int
    earliness: int

    @property
    def row(self) -> int:
        return -self.earliness


@functools.lru_cache(maxsize=4096)
def letters(heading: str) -> str:
    return column_name(heading[:200]).replace("_", "")


def find_header(rows: Sequence[Sequence[str]], known: Collection[str], declared: int | None) -> Header:
    """The first row with the most known headings, or else the first with two cells."""
    wanted = set(map(letters, known))

    def rate(number: int) -> Header:
        cells = [cell for cell in rows[number][:MAX_COLUMNS] if cell.strip()]
        matches = len(wanted.intersection(letters(cell) for cell in cells if not cell[0].isdigit()))
        return Header(matches, len(cells) if matches or declared else min(len(cells), 2), -number)

    numbers = range(len(rows))
    return max(map(rate, numbers[declared - 1 : declared] if declared else numbers), default=Header(0, 0, 0))


def headings_at(rows: Sequence[Sequence[str]], header: Header, name: str, declared: int | None) -> list[str]:
    if not header.width:
        raise ValuationError(f"{name}: " + (f"header_row {declared} is empty" if declared else "it is empty"))
    check_width(len(rows[header.row]), name)
    return [cell.strip().lstrip("\ufeff") for cell in rows[header.row]]


def check_width(columns: int, name: str) -> None:
    if columns > MAX_COLUMNS:
        raise ValuationError(f"{name}: it has {columns:,} columns, above the limit of {MAX_COLUMNS:,}")


def title_warnings(rows: Sequence[Sequence[str]], header: Header, name: str) -> list[str]:
    """A title has a cell or two. A fuller row above the headings may be a policy."""
    full = sum(sum(map(bool, row)) >= max(3, header.width / 2) for row in rows[: header.row])
    if not full:
        return []
    return [
        f"{name}: the rows above the headings in row {header.row + 1} are not read, though {full} of them"
        " could be data; header_row in a layout confirms this"
    ]


def trimmed(cells: pl.Expr) -> pl.Expr:
    """Text without the space around it; null if nothing is left."""
    return cells.str.strip_chars().replace("", None)
