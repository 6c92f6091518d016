"""A mortality table, and the rates that a life meets in it year by year."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from kernels.inputs import Floats
from portfolios.columns.schema import MAX_AGE
from portfolios.errors import ValuationError
from valuation.mortality.improvement import Improvement


@dataclass(frozen=True, eq=False)
class Table:
    """Rates of death, or of another event, by age."""

    name: str
    first_age: int
    given: Floats  # the rates as their source has them
    select: Mapping[int, Floats] = field(default_factory=dict)  # the first policy years' rates, by issue age
    multiplier: float = 1.0
    age_shift: int = 0
    improvement: Improvement | None = None
    closed: bool = True  # whether everyone dies in the end; past an event's table the rate is 0

    @classmethod
    def from_rates(
        cls, name: str, first_age: int, rates: Floats, select: Mapping[int, Floats] | None = None
    ) -> "Table":
        for age, values in ((first_age, rates), *(select or {}).items()):
            if (wrong := ~((values >= 0) & (values <= 1))).any():
                where = f"the rate {values[wrong][0]:g} at age {age + wrong.argmax()}"
                raise ValuationError(f"{name}: {where} is not between 0 and 1")
        if first_age < 0 or first_age + len(close(rates)) - 1 > MAX_AGE:
            raise ValuationError(f"{name}: the ages must lie between 0 and the limit of {MAX_AGE}")
        return cls(name, first_age, rates, select or {})

    @classmethod
    def from_survivors(cls, name: str, first_age: int, survivors: Floats) -> "Table":
        if (rises := np.diff(survivors) > 0).any():
            raise ValuationError(f"{name}: the survivors rise at age {first_age + rises.argmax() + 1}")
        if survivors[0] <= 0 or survivors[-1] < 0:
            raise ValuationError(f"{name}: survivors must start above 0, and cannot be negative")
        counts = survivors[: np.count_nonzero(survivors) + 1]
        return cls.from_rates(name, first_age, (counts[:-1] - counts[1:]) / counts[:-1])

    @property
    def last_given_age(self) -> int:
        return self.first_age + len(self.given) - 1

    @functools.cached_property
    def rates(self) -> Floats:
        """From the first age. They end with their only 1, or with a 0 if the table is not closed."""
        return self._ended(self.given)

    @functools.cached_property
    def issue_ages(self) -> range:
        ages = list(self.select) or [self.first_age, self.first_age + len(self.rates) - 1]
        oldest = min(max(ages) - self.age_shift, MAX_AGE) if self.closed else MAX_AGE
        return range(max(min(ages) - self.age_shift, 0), oldest + 1)

    def cohort_rates(self, issue_age: int, issue_year: int = 0) -> Floats | None:
        """As `unimproved`, for a life issued in this year; None if any rate is unknown."""
        rates = self.unimproved.get(issue_age)
        if rates is not None and self.improvement:
            rates, years = rates.copy(), np.arange(len(rates) - 1)
            rates[:-1] *= self.improvement.factors(issue_age + years, issue_year + years)
        return None if rates is None or np.isnan(rates).any() else rates

    @functools.cached_property
    def unimproved(self) -> dict[int, Floats]:
        """Each issue age's rates by policy year, not yet capped. The last is infinity, or 0 if open."""
        found, ultimate_rates = {}, self._adjusted(self.rates)
        for issue_age in self.issue_ages:
            age = issue_age + self.age_shift
            select = self.select.get(age, np.empty(0))
            ultimate = age + len(select) - self.first_age
            if not self.select or (not self.closed and age >= self.first_age + len(self.given)):
                found[issue_age] = ultimate_rates[min(age - self.first_age, len(self.rates) - 1) :]
            elif age in self.select and (ultimate >= 0 or (select == 1).any()):
                rates = np.concatenate([select, self.rates[max(ultimate, 0) : -1]])
                found[issue_age] = self._adjusted(self._ended(rates))
        return found

    def _adjusted(self, rates: Floats) -> Floats:
        adjusted = np.append(rates[:-1] * self.multiplier, np.inf if self.closed else 0.0)
        adjusted.flags.writeable = False
        return adjusted

    def _ended(self, rates: Floats) -> Floats:
        return close(rates) if self.closed else np.append(rates, 0.0)

    def describe(self) -> dict[str, object]:
        """What the manifest records. The hash covers every rate."""
        arrays = [np.array([self.first_age, *self.select], float), self.rates, *self.select.values()]
        return {
            "name": self.name,
            "first_age": self.first_age,
            "last_age": self.first_age + len(self.rates) - 1,
            "select_years": max(map(len, self.select.values()), default=0),
            "multiplier": self.multiplier,
            "age_shift": self.age_shift,
            "improvement": self.improvement.describe() if self.improvement else None,
            "sha256": hashlib.sha256(np.concatenate(arrays).astype("<f8").tobytes()).hexdigest(),
        }


def close(rates: Floats) -> Floats:
    """The rates up to the first 1, which is added if there is none."""
    rates = np.append(rates, 1.0)
    return rates[: np.argmax(rates == 1) + 1]
