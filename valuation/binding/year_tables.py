"""Each policy's row of a table by policy year, and whether that has the years that the policy needs."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Column, Floats, YearTable
from portfolios.columns import schema
from valuation.basis.cases import WORD_DEFAULTS
from valuation.basis.factor_tables import FactorTable
from valuation.binding import from_rows, times
from valuation.binding.policies import Policies


class _Prepared(NamedTuple):
    """With one more key and one more year, in which every figure is missing."""

    figures: Floats  # 0 where missing
    next_missing: NDArray[np.intp]  # by key and year: the first year from that one on without a figure


@functools.lru_cache(maxsize=64)
def _prepared(table: FactorTable, zero_at_issue: bool) -> _Prepared:
    figures = np.pad(table.figures, ((0, 1), (0, 1)), constant_values=np.nan)
    if zero_at_issue:
        figures[:-1, 0] = np.nan_to_num(figures[:-1, 0])
    missing_years = np.where(np.isnan(figures), np.arange(figures.shape[1]), figures.shape[1])
    return _Prepared(np.nan_to_num(figures), np.minimum.accumulate(missing_years[:, ::-1], axis=1)[:, ::-1])


class TableRows:
    def __init__(
        self, policies: Policies, name: str, cover_ends: Column, *, zero_at_issue: bool = False
    ) -> None:
        self._policies, self._name, self._table = policies, name, policies.basis.tables[name]
        self._figures, self._next_missing = _prepared(self._table, zero_at_issue)
        self._last_year = self._figures.shape[1] - 1
        self._row = policies.remember(("table", name), lambda: self._rows(cover_ends))

    def _rows(self, cover_ends: Column) -> Column:
        policies, table = self._policies, self._table
        if not table.by:
            return np.intp(0)
        keys = from_rows.key_columns(policies, table.by, f"the table {self._name}")
        for cells in keys:
            if cells.name == "premium_term":
                years = np.broadcast_to(times.premium_term(policies, cover_ends), policies.size)
                keys = keys.with_columns(premium_term=years.astype(float))
            elif (default := (schema.DEFAULTS | WORD_DEFAULTS).get(cells.name)) is not None:
                filled = cells if cells.name in schema.NUMBERS else cells.cast(str)
                keys = keys.with_columns(
                    filled.fill_null(default if cells.name in schema.NUMBERS else str(default))
                )
        rows = table.rows_for(keys)
        return np.where(rows < 0, len(table.figures), rows)

    @functools.cached_property
    def for_kernels(self) -> YearTable:
        return YearTable(self._flat, self._row * float(self._last_year + 1), self._last_year)

    @property
    def _flat(self) -> Floats:
        flat: Floats = self._policies.remember(("figures", id(self._figures)), self._figures.ravel)
        return flat

    def at(self, year: Column) -> Column:
        """NaN where there is no figure."""
        place = self._place(year)
        return np.where(
            self._next_missing[self._row, place] == place, np.nan, self._figures[self._row, place]
        )

    def require(self, first_year: Column, last_year: Column, needed: Column = True) -> None:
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

    def _place(self, year: Column) -> Column:
        return np.clip(year, 0, self._last_year).astype(np.intp)
