"""A portfolio that a caller hands over as a table in memory."""

import datetime
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar, cast

import numpy as np
import polars as pl

from kernels import ordering
from portfolios.errors import ValuationError, first_line, printable
from portfolios.reading.frames import FrameSource
from portfolios.rows import ids
from portfolios.rows.batch import Batch, no_rejects
from valuation.basis.model import Basis, assumptions_of
from valuation.binding.timeline import AT_ISSUE
from valuation.runs.opening import BATCH_ROWS
from valuation.runs.requests import make_request
from valuation.runs.tally import describe_reject
from valuation.runs.workers import Threads

if TYPE_CHECKING:
    import pandas as pd

Result = TypeVar("Result")

_SOURCE = "the portfolio"
_USERS_CALL = 3  # frames up from a warning here


class ArrowTable(Protocol):
    """Any table that speaks Arrow, such as PyArrow's or a DuckDB query."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Frame: TypeAlias = "pl.DataFrame | pl.LazyFrame | ArrowTable | pd.DataFrame"


class FramePortfolio:
    """A table of policies, opened against a basis."""

    def __init__(
        self, frame: Frame, basis: Basis, date: datetime.date | str | None, by: tuple[str, ...] = ()
    ) -> None:
        assumptions, policies = assumptions_of(basis), as_polars(frame)
        for message in assumptions.warnings:
            warnings.warn(printable(message), stacklevel=_USERS_CALL)
        self.rows = policies.height
        self._source = FrameSource(
            policies, _SOURCE, assumptions.columns(), assumptions.required_columns(), by
        )
        self.request = make_request(assumptions, [self._source.plan], date, by=by)

    @property
    def warnings(self) -> list[str]:
        """About its columns."""
        return list(self._source.plan.warnings)

    def ids(self) -> Batch:
        return self._source.read(only="policy_id")

    def row(self, place: int) -> Batch:
        return self._source.read(place, 1)

    def require_policies(self) -> None:
        if not self.rows:
            raise ValuationError(f"{_SOURCE}: there are no policies")

    def map(self, work: Callable[[Batch], Result]) -> Iterator[Result]:
        """Each batch's result, in order. After the last, any bad row raises ValuationError."""

        def do(first_row: int) -> tuple[Result, pl.DataFrame | None, Counter[str]]:
            batch = self._source.read(first_row, BATCH_ROWS)
            return work(batch), batch.rejects(), batch.notices

        faults, notices = [], Counter[str]()
        with Threads() as threads:
            duplicates = threads.map(_duplicates, [self.ids()])
            for result, rejects, own_notices in threads.map(do, range(0, max(self.rows, 1), BATCH_ROWS)):
                faults.append(rejects)
                notices += own_notices
                yield result
            _refuse([rejects for rejects in (*duplicates, *faults) if rejects is not None])
        self._warn(notices)

    def rejects(self, work: Callable[[Batch], object]) -> pl.DataFrame:
        """The rejects table that doing this work on every batch gives."""
        repeated = _repeated_ids(self.ids().frame["policy_id"])

        def do(first_row: int) -> tuple[pl.DataFrame | None, Counter[str]]:
            batch = self._source.read(first_row, BATCH_ROWS)
            ids.reject_duplicates(batch, repeated)
            work(batch)
            return batch.rejects(), batch.notices

        with Threads() as threads:
            done = list(threads.map(do, range(0, self.rows, BATCH_ROWS)))
        self._warn(sum((notices for _, notices in done), Counter[str]()))
        return pl.concat(
            [no_rejects(repeated.dtype), *(rejects for rejects, _ in done if rejects is not None)]
        )

    def _warn(self, notices: Counter[str]) -> None:
        for message in (*self.warnings, *(notice for notice in notices if notice != AT_ISSUE)):
            warnings.warn(printable(message), stacklevel=_USERS_CALL + 1)


def _refuse(faults: list[pl.DataFrame]) -> None:
    if faults:
        rejects = pl.concat(faults).unique("row", keep="first").sort("row")
        more = f" (and {rejects.height - 1:,} more bad rows)" if rejects.height > 1 else ""
        raise ValuationError(describe_reject(rejects.row(0, named=True)) + more)


def _duplicates(batch: Batch) -> pl.DataFrame | None:
    if len(repeated := _repeated_ids(batch.frame["policy_id"])):
        ids.reject_duplicates(batch, repeated)
    return batch.rejects()


def _repeated_ids(everyone: pl.Series) -> pl.Series:
    if _plainly_distinct(everyone) or not len(repeated := ordering.repeated(ids.hashes(everyone))):
        return everyone.clear()
    suspects = ids.suspects(everyone, repeated)
    return suspects.filter(suspects.is_duplicated())


def _plainly_distinct(policy_ids: pl.Series) -> bool:
    """Integers that lie close together can be ticked off in a table, which is faster than hashing them."""
    if policy_ids.dtype != pl.Int64 or policy_ids.has_nulls() or policy_ids.is_empty():
        return False
    numbers = policy_ids.to_numpy()
    low, high = int(numbers.min()), int(numbers.max())
    if high - low > 8 * len(numbers):
        return False
    seen = np.zeros(high - low + 1, bool)
    seen[numbers - low] = True
    return int(np.count_nonzero(seen)) == len(numbers)


def as_polars(frame: Frame) -> pl.DataFrame:
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            return frame.collect() if isinstance(frame, pl.LazyFrame) else frame
        if type(frame).__module__.startswith("pandas"):
            return _from_pandas(cast("pd.DataFrame", frame))
        if hasattr(frame, "__arrow_c_stream__"):
            return pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, ValueError, TypeError) as error:
        raise ValuationError(f"{_SOURCE} cannot be read: {first_line(error)}") from None
    raise ValuationError(f"{_SOURCE} must be a Polars, Arrow or pandas table, not {type(frame).__name__}")


def _from_pandas(frame: "pd.DataFrame") -> pl.DataFrame:
    """A column that mixes Python types, such as 12 and "annual", is read as text."""
    from pandas.api.types import infer_dtype

    if "policy_id" in frame.index.names and "policy_id" not in frame.columns:
        frame = frame.reset_index()
    mixed = [name for name, column in frame.items() if infer_dtype(column) in ("mixed", "mixed-integer")]
    return pl.DataFrame(pl.from_pandas(frame.astype(dict.fromkeys(mixed, "string"))))
