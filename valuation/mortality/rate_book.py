"""All the rates of a basis in one array, with each life's place in it."""

import functools
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kernels.inputs import PADDING, Column, Floats
from portfolios.columns.schema import MAX_AGE
from valuation.mortality.table import Table

_AGES = MAX_AGE + 1
_BUILDING = threading.Lock()  # threads that want the same pages get one array, built once


class Pages(NamedTuple):
    """The rates for some issue years. A cohort is a table, an issue age and an issue year."""

    rates: Floats
    first_rate: Floats  # by cohort
    last_year: Floats  # by cohort; -1 where the table has no such cohort


class RateBook:
    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tuple(tables)
        self.improves = any(table.improvement for table in tables)
        self._years: dict[int, Pages] = {}

    def pages(self, issue_year: Column) -> tuple[Pages, Any]:
        """Pages that cover these issue years, and where each year's cohorts start in them."""
        if not self.improves:
            return self.year(0), 0
        # Whole decades, so that a run's batches share few sets of pages.
        first, last = int(np.min(issue_year)) // 10 * 10, int(np.max(issue_year)) // 10 * 10 + 9
        return _span(self, first, last), (issue_year - first).astype(np.intp) * (len(self.tables) * _AGES)

    @staticmethod
    def cohort(year_start: Any, table: Any, age: Column) -> Any:
        cohort = np.multiply(table, _AGES, dtype=np.int32) + np.asarray(age).astype(np.int32)
        return np.asarray(cohort + year_start if np.ndim(year_start) or year_start else cohort, np.intp)

    def year(self, year: int) -> Pages:
        with _BUILDING:
            if year not in self._years:
                self._years[year] = _join([_table_pages(table, year) for table in self.tables])
        return self._years[year]


@functools.lru_cache(maxsize=8)
def _span(book: RateBook, first: int, last: int) -> Pages:
    return _join([book.year(year) for year in range(first, last + 1)])


def _join(parts: Sequence[Pages]) -> Pages:
    starts = np.cumsum([0, *(len(part.rates) for part in parts)])
    return Pages(
        np.concatenate([*(part.rates for part in parts), np.ones(PADDING)]),
        np.concatenate([part.first_rate + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.last_year for part in parts]),
    )


def _table_pages(table: Table, year: int) -> Pages:
    rows = [np.array([np.inf])]
    first_rate, last_year = np.zeros(_AGES), np.full(_AGES, -1.0)
    end = 1
    for age in table.issue_ages:
        rates = table.cohort_rates(age, year)
        if rates is None:
            continue
        # In an ultimate table each age's rates are the tail of the last, so they stay in the fastest cache.
        if rates.tobytes() != rows[-1][-len(rates) :].tobytes():
            rows.append(rates)
            end += len(rates)
        first_rate[age], last_year[age] = end - len(rates), len(rates) - 1
    return Pages(np.concatenate(rows), first_rate, last_year)
