"""Each policy's row of a table by policy year, and whether that has the years that the policy needs."""

import functools

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.inputs import AnyColumn, Codes, Column, Floats, Integers, Truths, YearTable
from kernels.repeats import kinds_of
from portfolios.columns import schema
from valuation.basis.cases import WORD_DEFAULTS
from valuation.basis.factor_tables import FactorTable
from valuation.binding import from_rows, times
from valuation.binding.policies import Policies

_FEW_KEYS = 1024


@functools.lru_cache(maxsize=64)
def _prepared(table: FactorTable, zero_at_issue: bool) -> tuple[Floats, NDArray[np.intp]]:
    """By key and year: the figure or else 0, and the first year from that one on without a figure.

    Both have one more key and one more year than the table, in which every figure is missing.
    """
    figures = np.pad(table.figures, ((0, 1), (0, 1)), constant_values=np.nan)
    if zero_at_issue:
        figures[:-1, 0] = np.nan_to_num(figures[:-1, 0])
    missing_years = np.where(np.isnan(figures), np.arange(figures.shape[1]), figures.shape[1])
    return np.nan_to_num(figures), np.minimum.accumulate(missing_years[:, ::-1], axis=1)[:, ::-1]


def _filled(cells: pl.Series) -> pl.Series:
    """A column of keys, with the defaults in its empty cells."""
    if cells.name in schema.DEFAULTS:
        return cells.fill_null(schema.DEFAULTS[cells.name])
    if cells.name in WORD_DEFAULTS:
        return cells.cast(pl.String).fill_null(str(WORD_DEFAULTS[cells.name]))
    return cells


class TableRows:
    def __init__(
        self, policies: Policies, name: str, cover_ends: Column, *, zero_at_issue: bool = False
    ) -> None:
        self._policies, self._name, self._table = policies, name, policies.basis.tables[name]
        self._figures, self._next_missing = _prepared(self._table, zero_at_issue)
        self._last_year = self._figures.shape[1] - 1
        self._row = policies.remember(("table", name), lambda: self._rows(cover_ends))

    def _rows(self, cover_ends: Column) -> Codes:
        policies, table = self._policies, self._table
        if not table.by:
            return np.intp(0)
        codes = {name: self._key_codes(name, cover_ends) for name in table.by}
        varying = [column for column in codes.values() if isinstance(column, np.ndarray) and column.ndim]
        kinds = kinds_of(varying, policies.size)  # few, as a rule
        examples = kinds.examples if kinds else np.arange(policies.size)
        keys = from_rows.key_columns(policies, table.by, f"the table {self._name}", examples)
        if "premium_term" in table.by:
            years = np.broadcast_to(codes["premium_term"], policies.size)
            keys = keys.with_columns(pl.Series("premium_term", years[examples], pl.Float64))
        keys = pl.DataFrame([_filled(cells) for cells in keys])
        rows = table.rows_for_few(keys) if keys.height <= _FEW_KEYS else table.rows_for(keys)
        rows = rows.take(kinds.of_rows) if kinds else rows
        return np.where(rows < 0, len(table.figures), rows)

    def _key_codes(self, name: str, cover_ends: Column) -> AnyColumn:
        """Numbers that are equal just where the keys are. A premium term's are its years."""
        if name == "premium_term":
            return times.premium_term(self._policies, cover_ends)
        return from_rows.key_codes(self._policies, name)

    @functools.cached_property
    def for_kernels(self) -> YearTable:
        return YearTable(self._flat, np.multiply(self._row, float(self._last_year + 1)), self._last_year)

    @property
    def _flat(self) -> Floats:
        flat: Floats = self._policies.remember(("figures", id(self._figures)), self._figures.ravel)
        return flat

    def at(self, year: Column | Integers) -> Column:
        """NaN where there is no figure."""
        place = self._place(year)
        return np.where(
            self._next_missing[self._row, place] == place, np.nan, self._figures[self._row, place]
        )

    def require(self, first_year: Column, last_year: Column, needed: Truths = True) -> None:
        """Reject the policies that lack a figure in one of these years."""
        policies, by = self._policies, self._table.by
        first_missing = np.maximum(self._next_missing[self._row, self._place(first_year)], first_year)
        lacking, column = (first_missing <= last_year) & needed, by[0] if by else "product"
        others = f" (with {', '.join(by[1:])})" if by[1:] else ""
        unknown = self._row == len(self._table.figures)
        policies.reject(lacking & unknown, column, f"has no entries in the table {self._name}{others}")
        policies.reject(
            lacking,
            column,
            lambda year: f"has no entry for year {year:g} in the table {self._name}{others}",
            first_missing,
        )

    def _place(self, year: Column | Integers) -> Codes:
        return np.clip(year, 0, self._last_year).astype(np.intp)
