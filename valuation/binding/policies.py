"""The rows of a batch that share a contract, with their columns."""

import datetime
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.inputs import AnyColumn, Column, SameKind, Truths
from kernels.ordering import Ordering
from portfolios.rows.batch import Rows
from portfolios.rows.decoding import Decoded
from valuation.basis.assumptions import Assumptions
from valuation.binding.truths import some
from valuation.contracts.contract import Contract

Result = TypeVar("Result")


class Request(NamedTuple):
    """What is asked of every batch of a valuation."""

    basis: Assumptions
    date: datetime.date | None = None
    gross: bool = False
    schedule: bool = False
    cashflows: bool = False
    sensitivities: bool = False
    by: tuple[str, ...] = ()  # the columns that, with the product, make the groups of totals and cash flows
    step: str | None = None  # of the cash flows: "year" or "month"; None, if not asked for, is by year

    @property
    def period_months(self) -> int:
        return 1 if self.step == "month" else 12

    @property
    def has_counts(self) -> bool:
        """Whether the cash flows have the policies and sums assured in force too."""
        return bool(self.by or self.step)


class RowsRejected(Exception):
    """Some of the policies were rejected, and the rest are to be valued afresh."""


class ByContract:
    """A batch, sorted by contract. A whole column sorts several times faster than contract by contract.

    `ordering` is None if the rows keep their own order. `places` leave out the rejected rows.
    """

    def __init__(self, columns: Decoded, ordering: Ordering | None, places: dict[Contract, range]) -> None:
        self.columns, self.ordering, self.places = columns, ordering, places
        self._done: dict[int, tuple[NDArray[Any], NDArray[Any]]] = {}

    def rows(self, places: slice | Rows) -> Rows:
        if self.ordering:
            return self.ordering.order[places]
        return np.arange(places.start, places.stop) if isinstance(places, slice) else places

    def sort(self, column: NDArray[Any]) -> NDArray[Any]:
        if not self.ordering:
            return column
        if id(column) not in self._done:
            self._done[id(column)] = column, self.ordering.sort(column)
        return self._done[id(column)][1]


class Policies:
    def __init__(self, batch: ByContract, places: slice | Rows, contract: Contract, request: Request) -> None:
        self._batch, self.places, self.contract, self.request = batch, places, contract, request
        self.columns, self.basis = batch.columns, request.basis
        self.size = places.stop - places.start if isinstance(places, slice) else len(places)
        self.notices: Counter[str] = Counter()
        self._taken: dict[Hashable, Any] = {}
        self._rejected = False

    @property
    def rows(self) -> Rows:
        """The policies' positions in the batch."""
        return self._batch.rows(self.places)

    def take(self, column: SameKind) -> SameKind:
        """These policies' part of a column of the batch."""
        if not isinstance(column, np.ndarray):
            return column
        return cast(SameKind, self._batch.sort(column)[self.places])

    def remember(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Compute once. Kernels also copy an array only once if they are handed the same one."""
        if key not in self._taken:
            self._taken[key] = compute()
        result: Result = self._taken[key]
        return result

    def number(self, name: str) -> Column:
        """NaN stands for an empty cell."""
        return self.remember(name, lambda: self._as_floats(name))

    def _as_floats(self, name: str) -> Column:
        values = self.columns.number(name)
        if isinstance(values, np.ndarray):
            return self._batch.sort(values)[self.places].astype(float, copy=False)
        return values

    def missing(self, name: str) -> Truths:
        return False if self.columns.is_full(name) else np.isnan(self.number(name))

    def number_or(self, name: str, default: Column) -> Column:
        if not self.columns.has(name):
            return default
        missing = self.missing(name)
        return np.where(missing, default, self.number(name)) if some(missing) else self.number(name)

    def required(self, name: str, reason: str) -> Column:
        self.reject(self.missing(name), name, reason)
        return self.number(name)

    def reject(
        self, faulty: Truths, column: str, reason: str | Callable[[Any], str], detail: AnyColumn = 0
    ) -> None:
        """Reject where `faulty` is true. A reason that is a function is given each distinct `detail`."""
        if not some(faulty):
            return
        faulty = np.broadcast_to(faulty, self.size)
        reasons: str | pl.Series
        if callable(reason):
            details, places = np.unique(np.broadcast_to(detail, self.size)[faulty], return_inverse=True)
            reasons = pl.Series([reason(value) for value in details.tolist()]).gather(places)
        else:
            reasons = reason
        self.columns.batch.reject_rows(self.rows[faulty], column, reasons)
        self._rejected = True

    def settle(self) -> None:
        """Go on only if no policy was rejected. No kernel runs before this."""
        if self._rejected:
            raise RowsRejected

    def notice(self, affected: Truths, message: str) -> None:
        if some(affected):
            self.notices[message] = int(np.count_nonzero(np.broadcast_to(affected, self.size)))
