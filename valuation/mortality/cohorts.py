"""The rates that a table gives to some cohorts, in one array. A cohort is an issue age and an issue year."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Floats
from portfolios.columns.schema import MAX_AGE
from valuation.mortality.table import Table

Whole = NDArray[np.intp]

AGES = MAX_AGE + 1


class Pages(NamedTuple):
    rates: Floats
    first_rate: Floats  # by cohort
    last_year: Floats  # by cohort; -1 where the table has no such cohort


def cohort_pages(table: Table, ages: Whole, years: Whole) -> Pages:
    """A cohort with no rates points at the array's first, which is infinity."""
    lengths = np.zeros(AGES, np.intp)
    lengths[list(table.unimproved)] = list(map(len, table.unimproved.values()))
    first_rate, last_year = np.zeros(len(ages)), np.full(len(ages), -1.0)
    covered = np.flatnonzero(lengths[ages])
    if not len(covered):
        return Pages(np.array([np.inf]), first_rate, last_year)
    covered = covered[np.argsort(ages[covered], kind="stable")]
    ages, years = ages[covered], years[covered]

    # Without selection, lives born in one year meet the same rates. The youngest's row then serves them all,
    # which saves memory and keeps the rates in the fastest cache.
    born = years - ages if table.improvement else np.zeros_like(ages)
    alike = born * AGES + ages if table.select else born
    _, youngest, row = np.unique(alike, return_index=True, return_inverse=True)
    rates = np.concatenate([[np.inf], *(table.unimproved[age] for age in ages[youngest].tolist())])
    row_lengths = lengths[ages[youngest]]
    row_ends = 1 + np.cumsum(row_lengths)
    if table.improvement:
        improved = np.ones(len(rates), bool)
        improved[[0, *(row_ends - 1)]] = False  # the closing rates
        rows = np.repeat(np.arange(len(youngest)), row_lengths - 1)
        policy_years = np.flatnonzero(improved) - (row_ends - row_lengths)[rows]
        rates[improved] *= table.improvement.factors(
            ages[youngest][rows] + policy_years, years[youngest][rows] + policy_years
        )

    starts, ends = row_ends[row] - lengths[ages], row_ends[row]
    unknown_so_far = np.cumsum(np.isnan(rates))
    whole = unknown_so_far[ends - 1] == unknown_so_far[starts - 1]
    first_rate[covered[whole]], last_year[covered[whole]] = starts[whole], lengths[ages[whole]] - 1
    return Pages(np.where(np.isnan(rates), 1.0, rates), first_rate, last_year)


def size_of_pages(table: Table, years: int) -> int:
    """About how many numbers it takes to hold every cohort of so many issue years."""
    lengths = list(map(len, table.unimproved.values()))
    if table.select:
        rates = sum(lengths) * (years if table.improvement else 1)
    else:
        rates = sum(lengths) + years * max(lengths, default=0)
    return rates + 2 * AGES * years
