"""Open a portfolio's files against a basis, as run, check and explain all do."""

import datetime
import functools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from portfolios import storage
from portfolios.columns.layout import Layout, read_layout
from portfolios.errors import ValuationError
from portfolios.reading.pieces import Source, join_files, survey_file
from portfolios.reading.planning import Wanted, check_layout
from portfolios.storage.finding import find_files
from valuation.basis.assumptions import Assumptions
from valuation.binding.policies import Request
from valuation.runs.requests import kept_columns, make_request
from valuation.runs.workers import Workers

PathLike = str | os.PathLike[str]

BATCH_ROWS = 1 << 18


class Opened(NamedTuple):
    sources: list[Source]
    request: Request
    stamps: dict[str, storage.Stamp]  # of the files, from before they were first read
    layout: Mapping[str, Any] | None = None  # the layout file's content
    layout_warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return sum(source.rows for source in self.sources)

    @property
    def warnings(self) -> list[str]:
        of_files = (warning for source in self.sources for warning in source.plan.warnings)
        return [*self.layout_warnings, *of_files]


def open_portfolio(
    paths: PathLike | Iterable[PathLike],
    basis: Assumptions,
    scratch: PathLike,
    date: datetime.date | str | None,
    layout: PathLike | None,
    keep: str | Iterable[str] = (),
    workers: Workers | None = None,
) -> Opened:
    """`scratch` is an existing folder for converted copies of the files, which the caller removes."""
    files = find_files(
        [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    )
    kept = kept_columns(keep)
    settings = Layout() if layout is None else read_layout(Path(layout))
    wanted = Wanted(basis.columns(), basis.required_columns(), kept, settings)
    warnings = tuple(check_layout(wanted, str(layout)))
    stamps = storage.stamps(files)
    survey = functools.partial(survey_file, wanted=wanted, scratch=os.fspath(scratch))
    if workers:
        workers.expect(stamps)
    surveyed = list(workers.map(survey, files) if workers else map(survey, files))
    storage.check_unchanged(stamps)
    sources = join_files(surveyed, wanted)
    request = make_request(basis, [source.plan for source in sources], date, kept)
    opened = Opened(sources, request, stamps, settings.content, warnings)
    if not opened.rows:
        raise ValuationError(f"{', '.join(files[:3]) or 'the portfolio'}: there are no policies")
    return opened
