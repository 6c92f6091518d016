"""Lists and tables that fit a terminal's width. Every cell is escaped, so it stays on its own line."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from portfolios.errors import printable

_GAP = "  "
_LONGEST_WORD = 14  # letters; a longer word of a heading is broken, unless the figures are as wide


class TableColumn(NamedTuple):
    heading: str
    cells: list[str]


def paragraph(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)


def labelled(rows: Sequence[tuple[str, str]], width: int) -> str:
    """Labels on the left, and their text beside them. Both wrap."""
    label_width = min(max(len(printable(label)) for label, _ in rows), width // 2 - len(_GAP))
    text_width = width - label_width - 2 * len(_GAP)
    lines = []
    for label, text in rows:
        left, right = _wrapped(label, label_width), _wrapped(text, text_width)
        height = max(len(left), len(right))
        for one, other in zip(left + [""] * height, right + [""] * (height - len(right)), strict=False):
            lines.append(f"{_GAP}{one:{label_width}}{_GAP}{other}".rstrip())
    return "\n".join(lines)


def panels(key: Sequence[TableColumn], groups: Sequence[Sequence[TableColumn]], width: int) -> str:
    """A table of figures, in as many parts as the width needs. Each part starts with the `key` columns.

    A group of columns is divided only if it is too wide for a part of its own.
    """
    parts: list[list[TableColumn]] = [[]]
    for group in groups:
        for columns in [group] if _width([*key, *group]) <= width else [[column] for column in group]:
            if parts[-1] and _width([*key, *parts[-1], *columns]) > width:
                parts.append([])
            parts[-1] += columns
    return "\n\n".join("\n".join(_lines([*key, *part])) for part in parts)


def _lines(columns: Sequence[TableColumn]) -> Iterator[str]:
    widths = [_own_width(column) for column in columns]
    headings = [_wrapped(column.heading, width) for column, width in zip(columns, widths, strict=True)]
    height = max(map(len, headings))
    stacks = [
        [""] * (height - len(heading)) + heading + column.cells
        for heading, column in zip(headings, columns, strict=True)
    ]
    for row in zip(*stacks, strict=True):
        yield "".join(_GAP + cell.rjust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _width(columns: Sequence[TableColumn]) -> int:
    return sum(len(_GAP) + _own_width(column) for column in columns)


def _own_width(column: TableColumn) -> int:
    return max(min(max(map(len, column.heading.split())), _LONGEST_WORD), *map(len, column.cells))


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(printable(text), width, break_on_hyphens=False) or [""]
