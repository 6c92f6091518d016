"""Mortality improvement by age and calendar year."""

import hashlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Floats
from portfolios.columns.schema import FIRST_YEAR, MAX_AGE


@dataclass(frozen=True, eq=False)
class Improvement:
    """q(x, y) = q(x, y - 1) (1 - rate(x, y)), with the table's own rates in `base_year`."""

    name: str
    base_year: int
    first_age: int
    first_year: int | None  # of the first column; None if one column serves every year
    rates: Floats  # by age and year; the last year's rates continue

    def factors(self, ages: NDArray[np.intp], years: NDArray[np.intp]) -> Floats:
        """What the rate at each age is multiplied by in its year; NaN where the scale does not say."""
        youngest = int(ages.min(initial=MAX_AGE))
        rows = np.arange(youngest, ages.max(initial=youngest) + 1) - self.first_age
        first = int(years.min(initial=self.base_year))
        columns = np.arange(first, years.max(initial=self.base_year) + 1) - (self.first_year or FIRST_YEAR)
        yearly = 1 - self.rates.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        yearly[(rows < 0) | (rows >= len(self.rates))] = np.nan
        yearly[:, columns < 0] = np.nan
        base = self.base_year - first
        cumulative = np.ones_like(yearly)
        cumulative[:, base + 1 :] = np.cumprod(yearly[:, base + 1 :], axis=1)
        cumulative[:, :base] = 1 / np.cumprod(yearly[:, base:0:-1], axis=1)[:, ::-1]
        return cumulative[ages - youngest, years - first]

    def describe(self) -> dict[str, object]:
        figures = np.append([self.first_age, self.first_year or 0], self.rates).astype("<f8")
        return {
            "name": self.name,
            "base_year": self.base_year,
            "sha256": hashlib.sha256(figures.tobytes()).hexdigest(),
        }
