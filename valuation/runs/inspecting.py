"""The functions that read a portfolio's files into a table, and list a table's bad rows."""

import datetime
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterable

import polars as pl

from portfolios.columns.schema import UNREADABLE
from portfolios.errors import printable
from portfolios.reading.pieces import Piece, split
from portfolios.rows import unreadable
from valuation.basis.model import Basis, assumptions_of
from valuation.engine.batch import value_batch
from valuation.runs.archive import plain_rows
from valuation.runs.data_frames import Frame, FramePortfolio
from valuation.runs.opening import BATCH_ROWS, PathLike, open_portfolio
from valuation.runs.tally import Tally
from valuation.runs.workers import Threads


def read_portfolio(
    paths: PathLike | Iterable[PathLike],
    basis: Basis | PathLike,
    layout: PathLike | None = None,
    date: datetime.date | str | None = None,
    *,
    keep: str | Iterable[str] = (),
) -> pl.DataFrame:
    """A portfolio's files as one Polars table in our columns, read just as `valuation run` reads them.

    It also has the columns that the basis or `keep` names. The layout's codes, formulas and `where` are
    applied. A cell that cannot be read is null, and a column `unreadable_cell` then holds the cause, so that
    `check` and `value` still refuse its row; clear that too when you mend the row.

    >>> import pathlib, tempfile, valuation
    >>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
    >>> with tempfile.TemporaryDirectory() as name:
    ...     extract, layout = pathlib.Path(name, "extract.csv"), pathlib.Path(name, "layout.toml")
    ...     _ = extract.write_text("Polis;Product;Usia;Sum Assured\\nA1;term;40;Rp 1.500.000")
    ...     _ = layout.write_text(
    ...         'columns = { policy_id = "Polis", age_1 = "Usia", term.formula = "65 - age_1" }'
    ...     )
    ...     book = valuation.read_portfolio(extract, basis, layout)
    >>> book.select("policy_id", "age_1", "term", "sum_assured").row(0)
    ('A1', 40, 25.0, 1500000.0)
    """
    assumptions = assumptions_of(basis)

    def read(piece: Piece) -> tuple[pl.DataFrame, Counter[str]]:
        batch = piece.read()
        notes = [unreadable.notes(batch)] if batch.any_rejected else []
        return plain_rows(batch, assumptions).with_columns(notes), batch.notices

    with tempfile.TemporaryDirectory(prefix="valuation-") as scratch, Threads() as workers:
        portfolio = open_portfolio(paths, assumptions, scratch, date, layout, keep, workers)
        pieces = list(workers.map(read, split(portfolio.files, BATCH_ROWS)))
    frame = pl.concat([rows for rows, _ in pieces], how="diagonal_relaxed")
    notices = sum((own for _, own in pieces), Counter[str]())
    if UNREADABLE in frame.columns:
        notices["a cell cannot be read; valuation.check gives the cause"] = frame[UNREADABLE].count()
    for message in (*portfolio.warnings, *Tally(notices=notices).warnings()):
        warnings.warn(printable(message), stacklevel=2)
    return frame


def check(frame: Frame, basis: Basis, date: datetime.date | str | None = None) -> pl.DataFrame:
    """The rows that a run would reject, as its `rejects` table. It is empty if all can be valued.

    `row` counts the table's rows from 1.

    >>> import polars as pl, valuation
    >>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
    >>> book = pl.DataFrame({"policy_id": ["A1", "A2"], "product": "annuity", "age_1": 65})
    >>> book = book.with_columns(annuity=pl.Series([1200, -1200]))
    >>> valuation.check(book, basis).select("row", "policy_id", "column", "value", "reason").rows()
    [(2, 'A2', 'annuity', '-1200', 'is negative')]
    """
    portfolio = FramePortfolio(frame, basis, date)
    request = portfolio.request._replace(sensitivities=True)
    return portfolio.rejects(lambda batch: value_batch(batch, request))
