"""Turn a batch's columns into NumPy arrays, rejecting each value that its column cannot hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from portfolios.columns import schema, vocabulary
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR
from portfolios.rows.batch import Batch

Meaning = TypeVar("Meaning")
Cell = TypeVar("Cell", bound=np.generic)
# Each is an array with a value for each row, or one NumPy value for all rows.
Numbers: TypeAlias = NDArray[np.floating] | np.float64
Flags: TypeAlias = NDArray[np.bool_] | np.bool_
Codes: TypeAlias = NDArray[np.integer] | np.integer

_FEW_WORDS = 256
_MONTH_SLACK = 0.001  # of a month, so that 2.5833 years are 31 months
_BELOW = {0: "is negative", 1 / 12: "is below 1 month"}
_MACHINE_INTEGERS = (pl.Int64, pl.Int32, pl.Int16, pl.Int8, pl.UInt64, pl.UInt32, pl.UInt16, pl.UInt8)
_OURS = "life-valuation"
_FIRST_DAY, _LAST_DAY = (
    int(np.datetime64(day).astype(int)) for day in (f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31")
)


@dataclass(frozen=True)
class Words(Generic[Meaning]):
    """A column of few distinct values. The last meaning is that of a null; an absent column has one code."""

    codes: Codes | Flags
    meanings: list[Meaning | None]

    def map(self, function: Callable[[Meaning | None], object], dtype: type[Cell]) -> NDArray[Cell] | Cell:
        """function(meaning) for each row; a single value if that is the same for every meaning."""
        table = np.array([function(meaning) for meaning in self.meanings], dtype)
        return table[0] if (table == table[0]).all() else table.take(self.codes)


class Decoded:
    """A batch's columns, decoded and checked on first use.

    Numbers and dates are floats with NaN for an empty cell; dates count days from 1970. An absent column
    is a single NaN.

    A column beyond ours is in the batch if the basis names it in `Assumptions.columns()`, which says True
    for numbers and False for flags and words. Any column can then be asked for in any of these ways, and a
    cell that does not fit rejects its row:

    - `number(name)`, or `number_or(name, default)`. `term` and its like take in `term_months` and its like;
    - `flag(name, default=False)`, as for `illness_1`;
    - `words(name, parse)`, as in `words("standing", vocabulary.standing)`, or with `str` for any word.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._present = {
            series.name: series for series in batch.frame.iter_columns() if series.null_count() < batch.size
        }
        self._in_months = {
            years: months for years, months in schema.IN_MONTHS.items() if months in self._present
        }
        batch.stand_ins = self._in_months
        self._numbers: dict[str, Numbers] = {}
        self._codes: dict[str, NDArray[np.float64]] = {}
        self._flags: dict[str, Flags] = {}
        self._words: dict[tuple[str, object], Words[Any]] = {}

    def has(self, name: str) -> bool:
        return name in self._present or name in self._in_months

    def is_full(self, name: str) -> bool:
        if name in self._in_months and self.is_full(self._in_months[name]):
            return True
        return name in self._present and not self._present[name].has_nulls()

    def is_whole(self, name: str) -> bool:
        """Whether the column's type alone shows that it has no fractions."""
        if name in self._in_months:
            return False
        return not self.has(name) or self._present[name].dtype.is_integer()

    def given(self, name: str) -> Flags:
        """Whether each cell of a column of numbers or dates is filled."""
        return np.True_ if self.is_full(name) else ~np.isnan(self.number(name))

    def number(self, name: str) -> Numbers:
        if not self.has(name):
            return np.float64("nan")
        if name not in self._numbers:
            self._numbers[name] = self._decode(name)
        return self._numbers[name]

    def number_or(self, name: str, default: float) -> Numbers:
        if not self.has(name):
            return np.float64(default)
        values = self.number(name)
        return values if self.is_full(name) else np.where(np.isnan(values), default, values)

    def flag(self, name: str, *, default: bool) -> Flags:
        if name not in self._flags:
            if self.has(name) and self._present[name].dtype == pl.Boolean:
                self._flags[name] = self._present[name].fill_null(default).to_numpy()
            else:
                truths = self.words(name, vocabulary.truth)
                self._flags[name] = truths.map(lambda truth: default if truth is None else truth, np.bool_)
        return self._flags[name]

    def words(self, name: str, parse: Callable[[str], Meaning]) -> Words[Meaning]:
        """Parse each distinct word once, trimmed and in lower case. A ValueError rejects its rows."""
        if not self.has(name) or (name in self.batch.foreign and parse is vocabulary.standing):
            return Words(np.intp(0), [None])
        if (name, parse) not in self._words:
            self._words[name, parse] = self._parse(name, parse)
        return self._words[name, parse]

    def codes(self, name: str) -> NDArray[np.float64] | np.float64:
        """Floats that are equal just where a column's cells are, whatever its type."""
        if name not in self._present:
            return np.float64(0.0)
        if name not in self._codes:
            cells = self._present[name]
            if cells.dtype != pl.Float64:
                cells = encoded(cells)[0].to_physical().cast(pl.Float64)
            self._codes[name] = cells.fill_null(float("nan")).to_numpy()
        return self._codes[name]

    def _decode(self, name: str) -> Numbers:
        if name in self._in_months:
            return self._years_from_months(name, self._in_months[name])
        if name in schema.FREQUENCIES:
            words = self.words(name, vocabulary.frequency)
            return np.array([times or np.nan for times in words.meanings]).take(words.codes)
        series = self._present[name]
        return self._date(series) if name in schema.DATES else self._number(series)

    def _years_from_months(self, name: str, in_months: str) -> Numbers:
        months = self.number(in_months).astype(np.float64, copy=False)
        if not self.is_whole(in_months):
            self.batch.reject_cells(months > np.floor(months), in_months, "must be a whole number of months")
        if name not in self._present:
            return months / 12
        years = self._number(self._present[name])
        self.batch.reject_cells(
            np.abs(years * 12 - months) > _MONTH_SLACK, in_months, f"disagrees with {name}"
        )
        return np.where(np.isnan(months), years, months / 12)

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
            faulty = np.array([fault is not None for fault in faults]).take(codes)
            self.batch.reject_cells(
                faulty, name, pl.Series(faults, dtype=pl.String).gather(np.asarray(codes)[faulty])
            )
        return _merged(codes, meanings) if len(meanings) > _FEW_WORDS else Words(codes, meanings)

    def _number(self, series: pl.Series) -> Numbers:
        name, reject = series.name, self.batch.reject_cells
        low, high, in_months = schema.NUMBERS.get(name, schema.ANY_NUMBER)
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
        if in_months and not exact and (values > np.floor(values)).any():
            values = self._to_whole_months(values, name)
            lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
        if lowest < low or highest > high:
            reject(np.isinf(values), name, "is not a finite number")
            reject(values < low, name, _BELOW.get(low, f"is below {low:g}"))
            reject(values > high, name, f"is above the limit of {high:g}")
            values = np.clip(values, low, high)  # keeps later arithmetic on rejected rows harmless
        return values

    def _to_whole_months(self, years: NDArray[np.floating], name: str) -> NDArray[np.floating]:
        with np.errstate(over="ignore", invalid="ignore"):  # an infinity is rejected for what it is
            months = np.rint(years * 12)
            uneven = np.abs(years * 12 - months) > _MONTH_SLACK
        self.batch.reject_cells(uneven, name, "must be a whole number of months, written in years")
        return months / 12

    def _date(self, series: pl.Series) -> Numbers:
        floats = series.to_physical().cast(pl.Float32)  # exact for every day of the years allowed
        days = (floats.fill_null(float("nan")) if floats.has_nulls() else floats).to_numpy()
        if np.fmin.reduce(days) < _FIRST_DAY or np.fmax.reduce(days) > _LAST_DAY:
            reason = f"is outside the years {FIRST_YEAR} to {LAST_YEAR}"
            self.batch.reject_cells((days < _FIRST_DAY) | (days > _LAST_DAY), series.name, reason)
            days = np.clip(days, _FIRST_DAY, _LAST_DAY)
        return days


def _merged(codes: Codes, meanings: list[Meaning | None]) -> Words[Meaning]:
    """One code for each meaning, so that a column of names mapped by mistake stays cheap."""
    distinct: list[Meaning | None] = []
    places: dict[object, int] = {}
    new_codes = []
    for meaning in meanings[:-1]:
        key = meaning if isinstance(meaning, str) else id(meaning)
        if key not in places:
            places[key] = len(distinct)
            distinct.append(meaning)
        new_codes.append(places[key])
    return Words(np.array([*new_codes, len(distinct)]).take(codes), [*distinct, None])


def _within(integers: pl.Series, low: float, high: float) -> bool:
    return low <= cast(int, integers.min()) and cast(int, integers.max()) <= high


def _whole_years(series: pl.Series) -> NDArray[np.float32]:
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


def _encode(series: pl.Series) -> tuple[Codes, list[str]]:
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
