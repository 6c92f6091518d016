"""Mortality improvement by age and calendar year."""

import functools
import hashlib
from dataclasses import dataclass

import numpy as np

from kernels.inputs import Floats
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR, MAX_AGE

_YEARS = np.arange(FIRST_YEAR, LAST_YEAR + 2 * MAX_AGE)


@dataclass(frozen=True, eq=False)
class Improvement:
    """q(x, y) = q(x, y - 1) (1 - rate(x, y)), with the table's own rates in `base_year`."""

    name: str
    base_year: int
    first_age: int
    first_year: int | None  # of the first column; None if one column serves every year
    rates: Floats  # by age and year; the last year's rates continue

    @functools.cached_property
    def _cumulative(self) -> Floats:
        columns = _YEARS - (self.first_year or FIRST_YEAR)
        yearly = np.full((2 * MAX_AGE + 2, len(_YEARS)), np.nan)
        known = 1 - self.rates[:, np.clip(columns, 0, self.rates.shape[1] - 1)]
        yearly[self.first_age : self.first_age + len(known)] = np.where(columns >= 0, known, np.nan)
        base = self.base_year - FIRST_YEAR
        cumulative = np.ones_like(yearly)
        cumulative[:, base + 1 :] = np.cumprod(yearly[:, base + 1 :], axis=1)
        cumulative[:, :base] = 1 / np.cumprod(yearly[:, base:0:-1], axis=1)[:, ::-1]
        return cumulative

    def factors(self, issue_age: int, issue_year: int, years: int) -> Floats:
        """What each policy year's rate is multiplied by; NaN where a rate of improvement is missing."""
        steps = np.arange(years)
        return self._cumulative[issue_age + steps, issue_year - FIRST_YEAR + steps]

    def describe(self) -> dict[str, object]:
        figures = np.append([self.first_age, self.first_year or 0], self.rates).astype("<f8")
        return {
            "name": self.name,
            "base_year": self.base_year,
            "sha256": hashlib.sha256(figures.tobytes()).hexdigest(),
        }
