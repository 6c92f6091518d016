"""Value a data frame."""

import datetime
import warnings
from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from kernels import ordering
from portfolios.errors import ValuationError, first_line
from portfolios.reading.frames import FrameSource
from portfolios.rows import ids
from portfolios.rows.batch import Batch
from valuation.basis.model import Basis, assumptions_of
from valuation.binding.timeline import AT_ISSUE
from valuation.engine.batch import value_batch
from valuation.runs.opening import BATCH_ROWS
from valuation.runs.requests import make_request
from valuation.runs.tally import describe_reject
from valuation.runs.workers import Threads

_SOURCE = "the portfolio"


def value(frame: Any, basis: Basis, date: datetime.date | str | None = None) -> pl.DataFrame:
    """Premiums and reserves for a Polars, Arrow or pandas table of policies, one row for each, in order.

    `date` is the valuation date, which issue dates need. A bad row raises ValuationError.
    """
    assumptions, policies = assumptions_of(basis), _as_polars(frame)
    for message in assumptions.warnings:
        warnings.warn(message, stacklevel=2)
    source = FrameSource(policies, _SOURCE, assumptions.columns(), assumptions.required_columns())
    request = make_request(assumptions, [source.plan], date)

    def value_from(first: int) -> tuple[Batch, pl.DataFrame]:
        batch = source.read(first, BATCH_ROWS)
        return batch, value_batch(batch, request).with_plain_text()

    def duplicates(batch: Batch) -> Batch:
        everyone = batch.frame["policy_id"]
        if not _plainly_distinct(everyone) and len(repeated := ordering.repeated(ids.hashes(everyone))):
            suspects = ids.suspects(everyone, repeated)
            ids.reject_duplicates(batch, suspects.filter(suspects.is_duplicated()))
        return batch

    with Threads() as threads:
        checked = threads.map(duplicates, [source.read(only="policy_id")])
        batches, frames = zip(
            *threads.map(value_from, range(0, max(policies.height, 1), BATCH_ROWS)), strict=True
        )
        faults = [rejects for batch in (*checked, *batches) if (rejects := batch.rejects()) is not None]
    if faults:
        rejects = pl.concat(faults).unique("row", keep="first").sort("row")
        more = f" (and {rejects.height - 1:,} more bad rows)" if rejects.height > 1 else ""
        raise ValuationError(describe_reject(rejects.row(0, named=True)) + more)
    notices = sum((batch.notices for batch in batches), Counter[str]())
    for message in (*source.plan.warnings, *(notice for notice in notices if notice != AT_ISSUE)):
        warnings.warn(message, stacklevel=2)
    return pl.concat(list[pl.DataFrame](frames))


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


def _as_polars(frame: Any) -> pl.DataFrame:
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            return frame.collect() if isinstance(frame, pl.LazyFrame) else frame
        if type(frame).__module__.startswith("pandas"):
            return _from_pandas(frame)
        if hasattr(frame, "__arrow_c_stream__"):
            return pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, ValueError, TypeError) as error:
        raise ValuationError(f"{_SOURCE} cannot be read: {first_line(error)}") from None
    raise ValuationError(f"{_SOURCE} must be a Polars, Arrow or pandas table, not {type(frame).__name__}")


def _from_pandas(frame: Any) -> pl.DataFrame:
    """A column that mixes Python types, such as 12 and "annual", is read as text."""
    from pandas.api.types import infer_dtype

    if "policy_id" in frame.index.names and "policy_id" not in frame.columns:
        frame = frame.reset_index()
    mixed = [name for name, column in frame.items() if infer_dtype(column) in ("mixed", "mixed-integer")]
    return pl.DataFrame(pl.from_pandas(frame.astype(dict.fromkeys(mixed, "string"))))
