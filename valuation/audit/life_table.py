"""Life tables and commutation columns, for one life or for several jointly."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from portfolios.errors import ValuationError
from valuation.mortality.table import Table

RADIX = 100_000.0

_DECIMALS = {"q": 6, "p": 6, "ä": 4, "A": 5}


def commutation_table(tables: Sequence[Table], ages: Sequence[int] | None, interest: float) -> pl.DataFrame:
    """l, d, q, p, D, N, C, M, ä and A from the given ages on, or from the first age of a single table.

    Each life has RADIX survivors at its table's first age. For several lives l is the product of theirs,
    and the power of v is their mean age.
    """
    ages = ages or [tables[0].issue_ages.start]
    rates, living = [], 1.0
    for table, age in zip(tables, ages, strict=True):
        own = table.cohort_rates(age)
        if own is None:
            known = table.issue_ages
            raise ValuationError(
                f"age {age} is outside {table.name}, which has ages {known.start} to {known.stop - 1}"
            )
        rates.append(np.minimum(own, 1.0))
        first = table.cohort_rates(table.issue_ages.start)
        earlier = (
            np.empty(0)
            if table.select or first is None
            else np.minimum(first[: age - table.issue_ages.start], 1.0)
        )
        living *= RADIX * float(np.prod(1 - earlier))
    years = min(map(len, rates))
    p = np.prod([1 - own[:years] for own in rates], axis=0)
    q = rates[0] if len(rates) == 1 else 1 - p
    survivors = living * np.cumprod(np.append(1.0, p[:-1]))
    discount = (1 + interest) ** -(np.mean(ages) + np.arange(years))
    d_column, c_column = discount * survivors, discount / (1 + interest) * survivors * q
    # N / D and M / D, but by recursion, which holds where D has shrunk to nothing.
    annuities, insurances = np.ones(years), np.full(years, 1 / (1 + interest))
    for year in reversed(range(years - 1)):
        annuities[year] = 1 + p[year] * annuities[year + 1] / (1 + interest)
        insurances[year] = (q[year] + p[year] * insurances[year + 1]) / (1 + interest)
    names = ["age"] if len(ages) == 1 else [f"age_{life + 1}" for life in range(len(ages))]
    return pl.DataFrame(
        {name: age + np.arange(years) for name, age in zip(names, ages, strict=True)}
        | {"l": survivors, "d": survivors * q, "q": q, "p": p}
        | {
            "D": d_column,
            "N": np.cumsum(d_column[::-1])[::-1],
            "C": c_column,
            "M": np.cumsum(c_column[::-1])[::-1],
        }
        | {"ä": annuities, "A": insurances}
    )


def shown_rows(table: pl.DataFrame) -> list[list[str]]:
    """The headings and the rows as text. A column's figures have the same decimals, so that they align."""

    def shown(column: pl.Series) -> list[str]:
        if not column.dtype.is_float():
            return list(map(str, column))
        largest = float(np.abs(column.to_numpy()).max())
        digits = len(f"{largest:.0f}")
        decimals = _DECIMALS.get(column.name, min(max(9 - digits, 0), 4))
        return [f"{figure:.6e}" if digits > 12 else f"{figure:,.{decimals}f}" for figure in column]

    return [table.columns, *map(list, zip(*map(shown, table), strict=True))]
