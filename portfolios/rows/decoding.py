"""Turn a batch's columns into NumPy arrays, rejecting each value that its column cannot hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np
import polars as pl

from portfolios.columns import schema, vocabulary
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR
from portfolios.rows.batch import Batch

Meaning = TypeVar("Meaning")

_MACHINE_INTEGERS = (pl.Int64, pl.Int32, pl.Int16, pl.Int8, pl.UInt64, pl.UInt32, pl.UInt16, pl.UInt8)
_OURS = "life-valuation"
_FIRST_DAY, _LAST_DAY = (
    int(np.datetime64(day).astype(int)) for day in (f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31")
)


@dataclass(frozen=True)
class Words(Generic[Meaning]):
    """A column of few distinct values. The last meaning is that of a null; an absent column has one code."""

    codes: Any
    meanings: list[Meaning | None]

    def map(self, function: Callable[[Meaning | None], Any], dtype: Any) -> Any:
        """function(meaning) for each row; a single value if that is the same for every meaning."""
        table = np.array([function(meaning) for meaning in self.meanings], dtype)
        return table[0] if (table == table[0]).all() else table.take(self.codes)


class Decoded:
    """A batch's columns, decoded and checked on first use.

    Numbers and dates are floats with NaN for an empty cell; dates count days from 1970. An absent column
    is a single NaN.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._present = {
            series.name: series for series in batch.frame.iter_columns() if series.null_count() < batch.size
        }
        self._numbers: dict[str, Any] = {}
        self._flags: dict[str, Any] = {}
        self._words: dict[tuple[str, object], Words[Any]] = {}

    def has(self, name: str) -> bool:
        return name in self._present

    def is_full(self, name: str) -> bool:
        return self.has(name) and not self._present[name].has_nulls()

    def is_whole(self, name: str) -> bool:
        return not self.has(name) or self._present[name].dtype.is_integer()

    def given(self, name: str) -> Any:
        """Whether each cell of a column of numbers or dates is filled."""
        return np.True_ if self.is_full(name) else ~np.isnan(self.number(name))

    def number(self, name: str) -> Any:
        if not self.has(name):
            return np.float64("nan")
        if name not in self._numbers:
            decode = self._date if name in schema.DATES else self._number
            self._numbers[name] = decode(self._present[name])
        return self._numbers[name]

    def number_or(self, name: str, default: Any) -> Any:
        if not self.has(name):
            return default
        values = self.number(name)
        return values if self.is_full(name) else np.where(np.isnan(values), default, values)

    def flag(self, name: str, *, default: bool) -> Any:
        if name not in self._flags:
            if self.has(name) and self._present[name].dtype == pl.Boolean:
                self._flags[name] = self._present[name].fill_null(default).to_numpy()
            else:
                truths = self.words(name, vocabulary.truth)
                self._flags[name] = truths.map(lambda truth: default if truth is None else truth, bool)
        return self._flags[name]

    def words(self, name: str, parse: Callable[[str], Meaning]) -> Words[Meaning]:
        """Parse each distinct word once, trimmed and in lower case. A ValueError rejects its rows."""
        if not self.has(name):
            return Words(np.intp(0), [None])
        if (name, parse) not in self._words:
            self._words[name, parse] = self._parse(name, parse)
        return self._words[name, parse]

    def _parse(self, name: str, parse: Callable[[str], Meaning]) -> Words[Meaning]:
        codes, words = _encode(self._present[name])
        meanings: list[Meaning | None] = []
        faults: list[str | None] = []
        for word in (*words, ""):
            try:
                meanings.append(parse(tidy) if (tidy := word.strip().lower()) else None)
                faults.append(None)
            except ValueError as error:
                meanings.append(None)
                faults.append(str(error))
        if any(faults):
            rows = np.flatnonzero(np.array([fault is not None for fault in faults]).take(codes))
            self.batch.reject_rows(rows, name, pl.Series(faults, dtype=pl.String).gather(codes[rows]))
        return Words(codes, meanings)

    def _number(self, series: pl.Series) -> Any:
        name, reject = series.name, self.batch.reject
        low, high, whole = schema.NUMBERS.get(name, schema.ANY_NUMBER)
        exact = series.dtype.is_integer()
        if series.dtype in _MACHINE_INTEGERS and not series.has_nulls():
            integers = series.to_numpy()
            if low <= integers.min() and integers.max() <= high:
                return integers.astype(np.float32 if high <= schema.MAX_TERM else np.float64)
        elif (
            series.dtype in _MACHINE_INTEGERS
            and 0 <= low < high <= schema.MAX_TERM
            and _within(series, low, high)
        ):
            return _whole_years(series)
        floats = _as_floats(series)
        values = (floats.fill_null(float("nan")) if floats.has_nulls() else floats).to_numpy()
        if not exact and np.count_nonzero(np.isnan(values)) > series.null_count():
            reject(np.isnan(values) & series.is_not_null().to_numpy(), name, "is not a number")
        lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        if lowest < low or highest > high:
            reject(np.isinf(values), name, "is not a finite number")
            reject(values < low, name, "is negative" if low == 0 else f"is below {low:g}")
            reject(values > high, name, f"is above the limit of {high:g}")
            values = np.clip(values, low, high)  # keeps later arithmetic on rejected rows harmless
        if whole and not exact:
            reject(values > np.floor(values), name, "must be a whole number of years")
        return values

    def _date(self, series: pl.Series) -> Any:
        floats = series.to_physical().cast(pl.Float32)  # exact for every day of the years allowed
        days = (floats.fill_null(float("nan")) if floats.has_nulls() else floats).to_numpy()
        if np.fmin.reduce(days) < _FIRST_DAY or np.fmax.reduce(days) > _LAST_DAY:
            reason = f"is outside the years {FIRST_YEAR} to {LAST_YEAR}"
            self.batch.reject((days < _FIRST_DAY) | (days > _LAST_DAY), series.name, reason)
            days = np.clip(days, _FIRST_DAY, _LAST_DAY)
        return days


def _within(integers: pl.Series, low: float, high: float) -> bool:
    return low <= cast(int, integers.min()) and cast(int, integers.max()) <= high


def _whole_years(series: pl.Series) -> Any:
    """Exact in half the bytes. A cast would be five times slower at turning nulls into NaN."""
    signed = series if series.dtype.is_signed_integer() else series.cast(pl.Int32)
    integers = signed.fill_null(-1).to_numpy().astype(np.int32)
    bits = integers.astype(np.float32).view(np.int32)
    bits |= integers >> 31  # all bits set is a NaN
    return bits.view(np.float32)


def _as_floats(series: pl.Series) -> pl.Series:
    floats = series if series.dtype == pl.Float64 else series.cast(pl.Float64, strict=False)
    if series.name == "duration" and series.dtype == pl.Float32:
        # Seven digits cannot hold 5 + 1/12, and an instalment due at that instant must still count.
        months = (floats * 12).round() / 12
        floats = months.zip_with((months.cast(pl.Float32) == series).fill_null(value=False), floats)
    return floats


def _encode(series: pl.Series) -> tuple[Any, list[str]]:
    """A code for each row, and the words that the codes stand for. A null has the code after the last."""
    if series.dtype.is_numeric():
        series = series.cast(pl.Float64)
        distinct = series.drop_nulls().unique().sort()
        codes = np.searchsorted(distinct.to_numpy(), series.fill_null(distinct[0]).to_numpy())
        words = [str(word).removesuffix(".0") for word in distinct]
        return np.where(series.is_null().to_numpy(), len(words), codes), words
    series, words = encoded(series)
    physical = series.to_physical()
    filled = physical.fill_null(len(words)) if series.has_nulls() else physical
    return filled.to_numpy().astype(np.min_scalar_type(len(words)), copy=False), words


def encoded(series: pl.Series) -> tuple[pl.Series, list[str]]:
    """A column as categories, and the word for each of their codes."""
    dtype = series.dtype
    if isinstance(dtype, pl.Enum):
        return series, dtype.categories.to_list()
    if not isinstance(dtype, pl.Categorical) or dtype.categories.namespace() != _OURS:
        dtype = own_categories()  # other categories can hold any number of words that are not here
        series = series.cast(pl.String).cast(dtype)
    return series, [word or "" for word in dtype.categories.to_series()]


def own_categories() -> pl.Categorical:
    """A categorical type for one column alone. Polars reads a column of words faster as one."""
    return pl.Categorical(pl.Categories.random(_OURS))
