"""Open a portfolio's files, and read them in pieces."""

import functools
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from portfolios.cells.letters import WordsByColumn
from portfolios.formats.detection import is_parquet, read_grid
from portfolios.formats.grid import Grid, check_width, letters
from portfolios.reading.conforming import Plan, conform, lettered_words
from portfolios.reading.parquet_rows import Store, copied_store, parquet_store
from portfolios.reading.planning import Wanted, match_columns, plan_reading, share_types
from portfolios.rows.batch import Batch
from portfolios.storage.finding import partition_values

_LARGEST_GROUP = 4  # in batches: a row group up to this size is one piece


class Surveyed(NamedTuple):
    store: Store
    plan: Plan
    headings: list[str]  # all that the file has


@dataclass(frozen=True)
class Family:
    """Files that spell their words alike: one file, or the parts of a partitioned folder."""

    members: tuple[Surveyed, ...]

    @functools.cached_property
    def words(self) -> WordsByColumn:
        return lettered_words(
            (plan, block) for store, plan, _ in self.members for block in store.blocks(plan.lettered.values())
        )


@dataclass(frozen=True)
class Source:
    store: Store
    plan: Plan
    family: Family

    @property
    def path(self) -> str:
        """The user's file, even if the rows are read from a copy."""
        return self.store.path

    @property
    def rows(self) -> int:
        return self.store.rows


@dataclass(frozen=True)
class Piece:
    number: int  # in the order of the whole run
    source: Source
    first_row: int
    rows: int

    def read(self, only: str | None = None) -> Batch:
        """The piece's rows; `only` limits them to one column."""
        source, plan = self.source, self.source.plan.only(only) if only else self.source.plan
        # A heading that feeds two columns stays text, unless both hold words.
        others = {heading for name, heading in plan.headings.items() if name not in plan.words}
        headings = plan.headings.values()
        frame = source.store.read(self.first_row, self.rows, headings, set(headings) - others)
        return conform(frame, plan, source.path, lambda: source.family.words, self.first_row)


def survey_file(path: str, wanted: Wanted, scratch: str) -> Surveyed:
    """Match one file's columns and settle their formats. Any copy of it goes into `scratch`."""
    partitions = partition_values(path)

    def with_partitions(own: Sequence[str]) -> list[str]:
        taken = set(map(letters, own)) if partitions else ()
        return [*own, *(key for key in partitions if letters(key) not in taken)]

    def copy(grid: Grid) -> tuple[Surveyed, bool]:
        headings = with_partitions(grid.headings)
        plan = match_columns(headings, wanted, path)
        used = set(plan.headings.values()).intersection(grid.headings)
        store = copied_store(path, grid.blocks(used), used, f"{scratch}/input-{uuid.uuid4().hex}")
        store = replace(store, rows=max(store.rows - wanted.layout.footer_rows, 0))
        plan = replace(plan, warnings=(*plan.warnings, *grid.warnings))
        return Surveyed(store, plan, headings), grid.comma_delimited

    if is_parquet(path):
        store, commas = parquet_store(path), False
        check_width(len(store.stored), path)
        headings = with_partitions(list(store.stored))
        plan = match_columns(headings, wanted, path)
    else:
        (store, plan, headings), commas = read_grid(path, wanted.known_headings, wanted.layout, copy)
    folders = {key: value for key, value in partitions.items() if key not in store.stored}
    store = replace(store, constants={**folders, **wanted.constants})
    plan = plan_reading(plan, store.types, wanted, path, store.blocks, comma_delimited=commas)
    return Surveyed(store, plan, headings)


def join_files(files: Sequence[Surveyed], wanted: Wanted) -> list[Source]:
    """Make one portfolio of surveyed files."""
    headings = {heading for file in files for heading in file.headings}
    plans = share_types([file.plan for file in files], wanted, headings)
    partitioned: dict[str, list[Surveyed]] = {}
    for file in files:
        partitioned.setdefault(_dataset(file.store.path), []).append(file)
    families = {dataset: Family(tuple(members)) for dataset, members in partitioned.items()}
    sources, rows = [], 0
    for file, plan in zip(files, plans, strict=True):
        sources.append(
            Source(replace(file.store, rows_before=rows), plan, families[_dataset(file.store.path)])
        )
        rows += file.store.rows
    return sources


def _dataset(path: str) -> str:
    """A path up to its first partition's value, or the whole of one that has none."""
    folder = str(Path(path).parent)
    return folder.partition("=")[0] if "=" in folder else path


def split(sources: Sequence[Source], batch_rows: int) -> list[Piece]:
    spans = [(source, *span) for source in sources for span in _spans(source, batch_rows)]
    return [Piece(number, *span) for number, span in enumerate(spans)]


def _spans(source: Source, batch_rows: int) -> Iterator[tuple[int, int]]:
    first = 0
    for rows in _whole_groups(source.store.row_groups, batch_rows) or [source.rows]:
        step = rows if source.store.row_groups and 0 < rows <= _LARGEST_GROUP * batch_rows else batch_rows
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
