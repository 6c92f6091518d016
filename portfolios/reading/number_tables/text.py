"""Cut the lines of a small text file into cells: at a delimiter, or where spaces align them."""

import csv
import itertools
import re
from collections.abc import Sequence

from portfolios.errors import ValuationError
from portfolios.formats.grid import SEARCHED_ROWS
from portfolios.formats.records import split_line
from portfolios.reading.number_tables.headings import Sought, heading_row
from portfolios.reading.number_tables.labels import is_figure, span_of

SPACES = " "

_DELIMITERS = ",;\t|~^"
_HINT = re.compile(r'"?sep=([\t -~])"?[,;\t]*\s*', re.IGNORECASE)
_WORD = re.compile(r"\S+")
_PHRASE = re.compile(r"\S+(?: \S+)*")
_TWO_FIGURES = re.compile(r"\d (?!\d{3}\b)[-.]?\d")  # and not one with its thousands apart
_RULE = re.compile(r"[-=_+|\s]*")


def text_rows(
    lines: list[str], delimiter: str | None, sought: Sought, name: str
) -> tuple[list[list[str]], str]:
    """A row of cells for each record, and the delimiter."""
    if lines and (hint := _HINT.fullmatch(lines[0])):
        lines, delimiter = ["\n", *lines[1:]], delimiter or hint[1]
    try:
        delimiter = delimiter or _delimiter(lines[: (sought.header_row or 0) + SEARCHED_ROWS], sought)
        if delimiter == SPACES and not any('"' in line for line in lines if _has_figures(line)):
            return _aligned(lines, name), delimiter
        return _delimited(lines, delimiter), delimiter
    except csv.Error as error:
        raise ValuationError(f"{name}: {error}") from None


def _delimiter(top: Sequence[str], sought: Sought) -> str:
    def likeness(delimiter: str) -> tuple[bool, int, int]:
        rows = [[cell.strip() for cell in split_line(line, delimiter)] for line in top]
        header = heading_row(rows, sought)
        headings, below = rows[header] if header < len(rows) else [], rows[header + 1 :]
        figures = sum(len(row) > 1 and any(map(is_figure, row)) for row in below)
        heads_figures = len(headings) > 1 and 2 * figures > sum(
            any(map(str.isdigit, "".join(row))) for row in below
        )
        return heads_figures, sought.weight(headings), figures

    used = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in top)]
    best = max(used or ",", key=likeness)
    heads_figures, weight, figures = likeness(best)
    spaced = sum(map(_has_figures, top))
    return SPACES if not (heads_figures and weight) and spaced and spaced >= figures else best


def _delimited(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 0
    for cells in reader:
        # A heading may be wrapped over a few lines. A stray quote would swallow rows of figures.
        inside = [split_line(line, delimiter) for line in lines[start + 1 : reader.line_num]]
        if any(len(row) > 1 and span_of(row[0]) and is_figure(row[1].strip()) for row in inside):
            raise csv.Error(f"a quote in line {start + 1} is not closed")
        start = reader.line_num
        # ="007" is how an export stops Excel from dropping the zeros.
        rows.append([(cell[2:-1] if cell.startswith('="') else cell).strip() for cell in cells])
    return rows


def _has_figures(line: str) -> bool:
    """Whether a line is a row of figures parted by spaces, which a title or a note is not."""
    figures = [bool(is_figure(word) or span_of(word)) and not word.endswith(",") for word in line.split()]
    mostly = sum(figures) >= 2 and 2 * sum(figures) >= len(figures) - 1
    return (mostly or figures[:2] == [True, True]) and not re.search(r"[;|]", line)


def _aligned(lines: Sequence[str], name: str) -> list[list[str]]:
    """Columns are where the rows of figures have their characters, so that a blank cell keeps its place."""
    lines = ["" if _RULE.fullmatch(line) else line.rstrip().expandtabs() for line in lines]
    figures = list(filter(_has_figures, lines))
    # Headings may be numbers too, but then they start with a word.
    keyed = [line for line in figures if span_of(line.split()[0])]
    figures = keyed if 2 * len(keyed) > len(figures) else figures
    if not figures:
        return [line.split() for line in lines]
    headings = next(filter(None, reversed(lines[: lines.index(figures[0])])), "")
    columns = _columns(figures, headings)
    cells = {cell for line in figures for cell in _cells(line, columns)}
    if len(columns) > 1 and not any(map(_TWO_FIGURES.search, cells)):
        return [_cells(line, columns) for line in lines]
    width, *other_widths = {len(line.split()) for line in figures}
    if other_widths:
        raise ValuationError(f"{name}: its rows differ in length and are not aligned; save it as CSV")
    return [line.split() if len(line.split()) == width else _PHRASE.findall(line) for line in lines]


def _columns(figures: Sequence[str], headings: str) -> list[tuple[int, int]]:
    """Where each column starts and stops. A single space parts two columns only if each has a heading."""
    used = [False] * max(map(len, figures))
    for line in figures:
        for word in _WORD.finditer(line):
            used[word.start() : word.end()] = [True] * len(word[0])
    edges = [place for place, (a, b) in enumerate(itertools.pairwise([False, *used, False])) if a != b]
    stretches = list(zip(edges[::2], edges[1::2], strict=True))
    if len(stretches) == len(headings.split()):
        return stretches
    columns = stretches[:1]
    for start, stop in stretches[1:]:
        last_start, last_stop = columns[-1]
        headed = headings[last_start:last_stop].strip() and headings[start:stop].strip()
        if start == last_stop + 1 and not headed:
            columns[-1] = last_start, stop
        else:
            columns.append((start, stop))
    return columns


def _cells(line: str, columns: Sequence[tuple[int, int]]) -> list[str]:
    """Each word goes to the column that it overlaps most, or else to the nearest."""
    for pattern in (_PHRASE, _WORD):
        if len(found := pattern.findall(line)) == len(columns):
            return found
    cells: list[list[str]] = [[] for _ in columns]
    pattern = _WORD if _has_figures(line) or "  " not in line.strip() else _PHRASE
    for word in pattern.finditer(line if columns else ""):
        overlaps = [min(stop, word.end()) - max(start, word.start()) for start, stop in columns]
        cells[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(words) for words in cells]
