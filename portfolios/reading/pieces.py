"""Cut a portfolio into pieces of about one batch: part of a large file, or several small ones."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from portfolios.cells.letters import FileWords, WordsByColumn
from portfolios.reading.conforming import conform, lettered_words
from portfolios.reading.files import PortfolioFile
from portfolios.reading.parquet_rows import read_together
from portfolios.rows.batch import Batch

_LARGEST_GROUP = 4  # in batches: a row group up to this size is one piece
_LARGEST_PIECE = 1 << 20  # in rows, unless a batch is larger still
_MOST_FILES = 2000  # in a piece, as each costs time however few its rows


class _Spellings:
    """The words of files that spell alike: one file, or the parts of a partitioned folder."""

    def __init__(self) -> None:
        self.files: list[PortfolioFile] = []

    @functools.cached_property
    def words(self) -> WordsByColumn:
        return lettered_words(
            (file.plan, block)
            for file in self.files
            for block in file.rows.blocks(file.plan.lettered.values())
        )


@dataclass(frozen=True)
class Piece:
    number: int  # in the order of the whole run
    files: tuple[PortfolioFile, ...]  # one, or several that are read whole and in the same way
    first_row: int
    rows: int
    spellings: tuple[_Spellings, ...]  # of each file

    def read(self, only: str | None = None) -> Batch:
        """The piece's rows; `only` limits them to one column."""
        file = self.files[0]
        plan = file.plan.only(only) if only else file.plan
        # A heading that feeds two columns stays text, unless both hold words.
        others = {heading for name, heading in plan.headings.items() if name not in plan.words}
        headings = plan.headings.values()
        words = set(headings) - others
        if len(self.files) == 1:
            frame = file.rows.read(self.first_row, self.rows, headings, words)
        else:
            frame = read_together([file.rows for file in self.files], headings, words)
        batch = conform(frame, plan, file.rows.name, self._whole_files(frame), self.first_row)
        if len(self.files) > 1:
            batch.joined = {file.rows.name: file.rows.count for file in self.files}
        return batch

    def row(self, place: int) -> "Piece":
        """The piece of one of this piece's rows."""
        place += self.first_row
        for file, spellings in zip(self.files, self.spellings, strict=True):
            if place < file.rows.count:
                return replace(self, files=(file,), first_row=place, rows=1, spellings=(spellings,))
            place -= file.rows.count
        raise IndexError(place)

    def _whole_files(self, frame: pl.DataFrame) -> Callable[[], list[FileWords]]:
        @functools.cache
        def whole_files() -> list[FileWords]:
            found, start = [], 0
            for file, spellings in zip(self.files, self.spellings, strict=True):
                rows = min(file.rows.count, self.rows)
                if rows == file.rows.count and len(spellings.files) == 1:  # all its words are in hand
                    words = lettered_words([(file.plan, frame.slice(start, rows))])
                else:
                    words = spellings.words
                found.append(FileWords(file.rows.name, rows, words))
                start += rows
            return found

        return whole_files


def split(files: Sequence[PortfolioFile], batch_rows: int) -> list[Piece]:
    datasets: defaultdict[str, _Spellings] = defaultdict(_Spellings)
    spellings: dict[str, _Spellings] = {}
    for file in files:
        spellings[file.rows.name] = datasets[_dataset(file)]
        spellings[file.rows.name].files.append(file)
    pieces, numbers = [], itertools.count()
    for joined in _joined([file for file in files if file.rows.count], batch_rows):
        own = tuple(spellings[file.rows.name] for file in joined)
        whole = [(0, sum(file.rows.count for file in joined))]
        for first, rows in whole if len(joined) > 1 else _spans(joined[0], batch_rows):
            pieces.append(Piece(next(numbers), tuple(joined), first, rows, own))
    return pieces


def _dataset(file: PortfolioFile) -> str:
    """A path up to its first partition's value, or the whole name of a file that has none."""
    folder = str(Path(file.path).parent) if "=" in file.path else ""
    return folder.partition("=")[0] if "=" in folder else file.rows.name


def _joined(files: Sequence[PortfolioFile], batch_rows: int) -> list[list[PortfolioFile]]:
    """The files, with small neighbours that are read in the same way joined up to a batch."""
    joined: list[list[PortfolioFile]] = []
    rows = 0
    for file in files:
        rows += file.rows.count
        if joined and rows <= batch_rows and len(joined[-1]) < _MOST_FILES and _alike(joined[-1][0], file):
            joined[-1].append(file)
        else:
            joined.append([file])
            rows = file.rows.count
    return joined


def _alike(one: PortfolioFile, other: PortfolioFile) -> bool:
    same_plan = one.plan is other.plan or replace(one.plan, warnings=other.plan.warnings) == other.plan
    return same_plan and one.rows.is_like(other.rows)


def _spans(file: PortfolioFile, batch_rows: int) -> Iterator[tuple[int, int]]:
    first, row_groups = 0, file.rows.row_groups
    largest_group = min(_LARGEST_GROUP * batch_rows, _LARGEST_PIECE)
    for rows in _whole_groups(row_groups, batch_rows) or [file.rows.count]:
        step = rows if row_groups and 0 < rows <= largest_group else batch_rows
        for start in range(0, rows, step):
            yield first + start, min(step, rows - start)
        first += rows


def _whole_groups(row_groups: Sequence[int], batch_rows: int) -> list[int]:
    """The lengths of row groups, with small neighbours joined up to a batch."""
    joined: list[int] = []
    for rows in filter(None, row_groups):
        if joined and joined[-1] + rows <= batch_rows:
            joined[-1] += rows
        else:
            joined.append(rows)
    return joined
