"""Open a portfolio's files against a basis, as run, check and explain all do."""

import datetime
import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from portfolios import storage
from portfolios.columns.layout import Layout, read_layout
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR
from portfolios.errors import ValuationError, carrying
from portfolios.reading.files import PortfolioFile, in_tasks, join_files, open_files, warnings_of
from portfolios.reading.wanted import Wanted, check_layout
from portfolios.storage.finding import find_files
from portfolios.storage.lakes import without_deleted
from portfolios.storage.partitions import partitions
from valuation.basis.assumptions import Assumptions
from valuation.binding import calendar
from valuation.binding.policies import Request
from valuation.runs.requests import kept_columns, make_request
from valuation.runs.workers import Workers

PathLike = str | os.PathLike[str]

BATCH_ROWS = 1 << 18


class Opened(NamedTuple):
    files: list[PortfolioFile]
    request: Request
    stamps: dict[str, storage.Stamp]  # of the files, from before they were first read
    layout: Mapping[str, Any] | None  # the layout file's content
    warnings: list[str]

    @property
    def rows(self) -> int:
        return sum(file.rows.count for file in self.files)

    def inputs_in_tasks(self) -> list[dict[str, int]]:
        """The rows of each path, in all its sheets or members. Small files are dealt out together."""
        rows = dict.fromkeys(self.stamps, 0)
        for file in self.files:
            rows[file.path] += file.rows.count
        return [{path: rows[path] for path in task} for task in in_tasks(self.stamps)]


def open_portfolio(
    paths: PathLike | Iterable[PathLike],
    basis: Assumptions,
    scratch: PathLike,
    date: datetime.date | str | None,
    layout: PathLike | None,
    keep: str | Iterable[str] = (),
    workers: Workers | None = None,
    by: tuple[str, ...] = (),
) -> Opened:
    """`scratch` is an existing folder for converted copies of the files, which the caller removes."""
    patterns = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    found, warnings = without_deleted(find_files(patterns))
    kept = kept_columns(keep)
    settings = Layout() if layout is None else read_layout(Path(layout))
    age_rule = functools.partial(_ages_from_dates, basis.age) if basis.age else None
    wanted = Wanted(basis.columns(), basis.required_columns(), (*kept, *by), settings, age_rule, by=by)
    warnings += check_layout(wanted, str(layout))
    stamps, folders = storage.stamps(found), partitions(found, patterns)
    tasks = [{path: folders[path] for path in task} for task in in_tasks(stamps)]
    open_task = functools.partial(open_files, wanted=wanted, scratch=os.fspath(scratch))
    if workers:
        workers.expect(stamps)
    files: list[PortfolioFile] = []
    with carrying(warnings), carrying(warnings_of(files)):
        for opened in workers.map(open_task, tasks) if workers else map(open_task, tasks):
            files += opened
        storage.check_unchanged(stamps)
        if not any(file.rows.count for file in files):
            raise ValuationError(f"{', '.join(found[:3]) or 'the portfolio'}: there are no policies")
        joined = join_files(files, wanted)
        request = make_request(basis, [file.plan for file in joined], date, kept, by)
    return Opened(joined, request, stamps, settings.content, [*warnings, *warnings_of(files)])


def _ages_from_dates(rule: str, born: pl.Series, issued: pl.Series) -> pl.Series:
    """Ages at issue as the engine takes them, for formulas. It rejects dates out of range itself."""
    known = born.dt.year().is_between(FIRST_YEAR, LAST_YEAR) & issued.dt.year().is_between(
        FIRST_YEAR, LAST_YEAR
    )
    unknown = ~known.fill_null(value=False)
    start, end = (dates.to_physical().set(unknown, 0).to_numpy().astype(float) for dates in (born, issued))
    rounding = 0.5 if rule == "nearest_birthday" else 0.0
    return pl.Series(np.floor(calendar.years_between(start, end) + rounding)).set(unknown, None)
