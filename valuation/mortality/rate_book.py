"""All the rates of a basis in one array, with each life's place in it."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.inputs import PADDING, Codes, Column, Floats
from valuation.mortality.cohorts import AGES, Pages, Whole, cohort_pages, size_of_pages
from valuation.mortality.table import Table

_MOST_KEPT = 12_000_000  # numbers; past this, only the cohorts of the policies in hand are built
_BUILDING = threading.Lock()  # threads that want the same pages get one array, built once


class RateRun(NamedTuple):
    """Where a life's rates are."""

    first_rate: Column
    last_year: Column  # -1 if its table has no rates for it


class RateBook:
    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tuple(tables)
        self.improves = any(table.improvement for table in tables)
        self._kept: tuple[range, Pages] | None = None

    def locate(
        self, tables: Sequence[Codes], ages: Sequence[Column], issue_year: Column | Codes
    ) -> tuple[Floats, list[RateRun]]:
        """Rates, and the place in them of each life of some policies, given its table and its issue age."""
        years, pages = self._pages_for(_decades(issue_year) if self.improves else range(1))
        cohorts = []
        for table, age in zip(tables, ages, strict=True):
            cohort = np.multiply(table, AGES * len(years), dtype=np.int32) + np.asarray(age).astype(np.int32)
            if self.improves:
                cohort = cohort + np.asarray(issue_year - years.start).astype(np.intp) * AGES
            cohorts.append(np.asarray(cohort, np.intp))
        if pages is None:
            wanted = np.unique(np.concatenate([cohort.ravel() for cohort in cohorts]))
            pages = self._build(years, wanted)
            cohorts = [np.searchsorted(wanted, cohort) for cohort in cohorts]
        return pages.rates, [
            RateRun(pages.first_rate.take(cohort, mode="clip"), pages.last_year.take(cohort, mode="clip"))
            for cohort in cohorts
        ]

    def year(self, year: int) -> Pages:
        """Pages by table and issue age. Without improvement, `locate` gives the very rates of the year 0."""
        years = range(year, year + 1)
        kept = None if self.improves else self._pages_for(range(1))[1]
        return kept or self._build(years, np.arange(len(self.tables) * AGES))

    def _pages_for(self, years: range) -> tuple[range, Pages | None]:
        """Pages of every cohort of at least these issue years, unless they would be too large to keep."""
        with _BUILDING:
            if self._kept and years[0] in self._kept[0] and years[-1] in self._kept[0]:
                return self._kept
            known = self._kept[0] if self._kept else years
            wider = range(min(years.start, known.start), max(years.stop, known.stop))
            if self.improves and sum(size_of_pages(table, len(wider)) for table in self.tables) > _MOST_KEPT:
                return years, None
            self._kept = wider, self._build(wider, np.arange(len(self.tables) * len(wider) * AGES))
            return self._kept

    def _build(self, years: range, cohorts: Whole) -> Pages:
        """`cohorts` rise, and are numbered by table, then by issue year, then by issue age."""
        tables, within = np.divmod(cohorts, len(years) * AGES)
        bounds = np.searchsorted(tables, np.arange(1, len(self.tables)))
        parts = [
            cohort_pages(table, own % AGES, years.start + own // AGES)
            for table, own in zip(self.tables, np.split(within, bounds), strict=True)
            if len(own)
        ]
        starts = np.cumsum([0, *(len(part.rates) for part in parts)])
        return Pages(
            np.concatenate([*(part.rates for part in parts), np.ones(PADDING)]),
            np.concatenate([part.first_rate + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.last_year for part in parts]),
        )


def _decades(issue_year: Column | Codes) -> range:
    """Whole decades, so that the pages seldom need to grow."""
    return range(int(np.min(issue_year)) // 10 * 10, int(np.max(issue_year)) // 10 * 10 + 10)
