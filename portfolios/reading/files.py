"""Open a portfolio's files: match their columns to ours, and settle how each is read."""

import contextlib
import re
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from portfolios import storage
from portfolios.cells.survey import Blocks
from portfolios.columns import schema
from portfolios.columns.layout import Value
from portfolios.errors import ValuationError, carrying
from portfolios.formats.detection import read_grids
from portfolios.formats.grid import Grid, letters
from portfolios.reading.matching import match_columns
from portfolios.reading.parquet_rows import (
    BLOCK_ROWS,
    LastOpened,
    ParquetRows,
    copy_to_parquet,
    open_parquet,
    read_together,
)
from portfolios.reading.plan import ReadingPlan
from portfolios.reading.planning import mixed_column_warnings, plan_reading, share_types, with_steady_types
from portfolios.reading.wanted import Wanted
from portfolios.storage.partitions import Partition

_TASK_BYTES, _TASK_FILES, _TASK_OBJECTS = 1 << 22, 1000, 16
_REPEATED_WARNINGS = 3
_EXAMPLE = re.compile(r"row [0-9]+|'[0-9][^']*'|[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ESSENTIAL = re.compile(r"policy_id|product|status|term|sum_assured|annuity(_.)?|(age|birth_date|sex)_.")
_OPTIONAL = {letters(name) for name in schema.COLUMNS if not _ESSENTIAL.fullmatch(name)}


@dataclass(frozen=True)
class PortfolioFile:
    """One table of policies: a file, or one of the sheets or members that are read from it."""

    path: str
    rows: ParquetRows
    plan: ReadingPlan
    headings: Sequence[str]  # all that it has
    warnings: Sequence[str]


def in_tasks(stamps: Mapping[str, storage.Stamp]) -> list[list[str]]:
    """The paths in their order, with small neighbours in one list, as they are opened faster together."""
    tasks: list[list[str]] = []
    size = 0
    for path, stamp in stamps.items():
        most = _TASK_OBJECTS if storage.is_remote(path) else _TASK_FILES
        if not tasks or size + stamp.size > _TASK_BYTES or len(tasks[-1]) >= most:
            tasks.append([])
            size = 0
        tasks[-1].append(path)
        size += stamp.size
    return tasks


def open_files(paths: Mapping[str, Sequence[Partition]], wanted: Wanted, scratch: str) -> list[PortfolioFile]:
    """Open these files, each with its key=value folders. Any copy of one goes into `scratch`."""
    files: list[PortfolioFile] = []
    alike: list[ParquetRows] = []
    alike_count = 0
    last = LastOpened()
    with carrying(warnings_of(files)):
        for path, folders in paths.items():
            if rows := open_parquet(path, last):
                rows = replace(rows, constants=_constants(folders, rows.stored, wanted))
            if alike and not (rows and rows.is_like(alike[0]) and alike_count + rows.count <= BLOCK_ROWS):
                files += _parquet_files(alike, paths, wanted)
                alike, alike_count = [], 0
            if rows:
                alike.append(rows)
                alike_count += rows.count
            else:
                files += _copied_files(path, folders, wanted, scratch)
        files += _parquet_files(alike, paths, wanted) if alike else []
    return files


def _constants(
    folders: Sequence[Partition], headings: Collection[str], wanted: Wanted
) -> dict[str, Value | None]:
    """The layout's constants, and the folders' values for columns that the file lacks."""
    columns = {folder.key: folder.value for folder in _lacked(folders, headings) if _is_column(folder)}
    return {**columns, **wanted.constants}


def _lacked(folders: Sequence[Partition], headings: Collection[str]) -> list[Partition]:
    taken = set(map(letters, headings)) if folders else ()
    return [folder for folder in folders if letters(folder.key) not in taken]


def _is_column(folder: Partition) -> bool:
    """A folder above the path given may be named so by chance, and must not replace a column's default."""
    return folder.certain or folder.has_siblings or letters(folder.key) not in _OPTIONAL


def _folder_warnings(
    name: str, folders: Sequence[Partition], headings: Collection[str], plan: ReadingPlan
) -> list[str]:
    warnings = []
    for folder in _lacked([folder for folder in folders if not folder.certain], headings):
        above = f"{name}: the folder {folder.folder} lies above the path given"
        if not _is_column(folder):
            warnings.append(f"{above}, so it gives no column; to make it one, give that folder as the path")
        elif folder.key in plan.headings.values():
            warnings.append(
                f"{above}, but is taken as a partition, and gives the column '{folder.key}';"
                " if it is none, rename the folder"
            )
    return warnings


def _headings(own: Collection[str], constants: Collection[str], wanted: Wanted) -> list[str]:
    of_layout = wanted.constants
    return [*own, *(key for key in constants if key not in of_layout)]


def _parquet_files(
    alike: Sequence[ParquetRows], folders: Mapping[str, Sequence[Partition]], wanted: Wanted
) -> list[PortfolioFile]:
    """Files that are alike share one plan, unless the spelling of their cells may differ."""
    first = alike[0]
    headings = _headings(first.stored, first.constants, wanted)
    matched = match_columns(headings, wanted, first.name)
    used = set(matched.headings.values())
    for rows in alike:
        rows.verify(used)

    def planned(rows: ParquetRows, blocks: Blocks) -> ReadingPlan:
        with carrying(matched.warnings):
            return plan_reading(matched, rows.types, wanted, rows.name, blocks)

    def opened(rows: ParquetRows, plan: ReadingPlan) -> PortfolioFile:
        warnings = [
            rows.name + warning.removeprefix(first.name) if warning.startswith(f"{first.name}:") else warning
            for warning in plan.warnings
        ]
        warnings += _folder_warnings(rows.name, folders[rows.name], rows.stored, plan)
        return PortfolioFile(rows.name, rows, plan, headings, warnings)

    def together(headings: Collection[str]) -> Iterator[pl.DataFrame]:
        yield read_together(alike, headings)

    if len(alike) > 1:
        with contextlib.suppress(ValuationError):  # one at a time, a fault is found with its own file and row
            plan = planned(first, together)
            if all(reading.plain for reading in plan.readings.values()):
                return [opened(rows, plan) for rows in alike]
    return [opened(rows, planned(rows, rows.blocks)) for rows in alike]


def _copied_files(
    path: str, folders: Sequence[Partition], wanted: Wanted, scratch: str
) -> list[PortfolioFile]:
    def copy(grid: Grid) -> PortfolioFile:
        name = grid.name
        constants = {**grid.constants, **_constants(folders, grid.headings, wanted)}
        headings = _headings(grid.headings, constants, wanted)
        with carrying(grid.warnings):
            plan = match_columns(headings, wanted, name)
        with carrying(plan.warnings), carrying(grid.warnings):
            used = set(plan.headings.values()).intersection(grid.headings)
            rows = copy_to_parquet(name, grid.blocks(used), used, f"{scratch}/input-{uuid.uuid4().hex}")
            rows = replace(rows, count=max(rows.count - wanted.layout.footer_rows, 0), constants=constants)
            plan = plan_reading(
                plan,
                rows.types,
                wanted,
                name,
                rows.blocks,
                comma_delimited=grid.comma_delimited,
                from_1904=grid.from_1904,
            )
        plan = with_steady_types(plan, rows.stored)
        warnings = [*plan.warnings, *grid.warnings, *_folder_warnings(name, folders, grid.headings, plan)]
        warnings += mixed_column_warnings(plan, rows.types, wanted, name)
        return PortfolioFile(path, rows, plan, headings, warnings)

    return read_grids(path, wanted.known_headings, wanted.layout, copy)


def warnings_of(files: Iterable[PortfolioFile]) -> Iterator[str]:
    """The files' warnings. One that many files have in common is given once."""
    by_kind: dict[str, dict[str, None]] = {}
    for file in files:
        for warning in file.warnings:
            kind = _EXAMPLE.sub("", warning.removeprefix(file.rows.name))
            by_kind.setdefault(kind, {})[warning] = None
    for first, *others in by_kind.values():
        if len(others) < _REPEATED_WARNINGS:
            yield from (first, *others)
        else:
            yield f"{first} (and {len(others):,} more warnings like this)"


def join_files(files: Sequence[PortfolioFile], wanted: Wanted) -> list[PortfolioFile]:
    """Make one portfolio of the files: their rows are numbered on, and their results have the same types."""
    distinct = {id(file.plan): file for file in files}
    headings = {heading for file in distinct.values() for heading in file.headings}
    shared = share_types([file.plan for file in distinct.values()], wanted, headings)
    plans = dict(zip(distinct, shared, strict=True))
    joined, rows_before = [], 0
    for file in files:
        rows = replace(file.rows, rows_before=rows_before)
        joined.append(PortfolioFile(file.path, rows, plans[id(file.plan)], file.headings, file.warnings))
        rows_before += rows.count
    return joined
