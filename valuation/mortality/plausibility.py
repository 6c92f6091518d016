"""Signs that the figures loaded as rates of death are something else, or cover only part of life."""

import functools

import numpy as np

from kernels.inputs import Floats
from valuation.mortality.built_in import built_in_table
from valuation.mortality.table import Table

_LOWEST_LAST_RATE = 0.2
_END_OF_LIFE = 110
_FEW_ALIVE = 0.05
_LAST_AGES = 3
_OLDEST_COMPARED = 80
# Multiples of the Standard Ultimate Life Table. Disabled lives, and tables of 1860, reach about 25.
_HEAVIEST, _LIGHTEST = 40, 1 / 40
_MOST_ZEROS = 4


def early_end(table: Table) -> str | None:
    """Closing a table of working ages would have everyone die on retiring."""
    if (table.given == 1).any() or not len(table.given) or table.given[-1] >= _LOWEST_LAST_RATE:
        return None
    if _dies_out(table):
        return None
    age = table.last_given_age
    return (
        f"{table.name}: it covers only part of life, ending at age {age} with the rate"
        f" {table.given[-1]:g}; give closed = true to accept certain death at age {age + 1}"
    )


def _dies_out(table: Table) -> bool:
    """Rates may level off at a great age, and the last few rounded survivors may give a rate of 0."""
    last_rates = np.trim_zeros(table.given[-_LAST_AGES:], "b")
    if not len(last_rates) or np.prod(1 - table.given) >= _FEW_ALIVE:
        return False
    return bool(table.last_given_age >= _END_OF_LIFE or last_rates[-1] >= _LOWEST_LAST_RATE)


def misread(table: Table, multiplier: float, *, unit_is_given: bool) -> str | None:
    """A basis may use its `multiplier` to set the unit right."""
    rates = table.rates[:-1]
    compared = rates[: max(_OLDEST_COMPARED + 1 - table.first_age, 0)]
    if len(rates) > 2 and np.median(rates) > 0.5 and rates[-1] < rates[0] > 0.8:
        return (
            f"{table.name}: the figures fall like chances of survival, but are read as rates of death;"
            ' if they are px, give holds = "survival_chances"'
        )
    zeros = int(np.argmax(rates > 0)) if len(rates) else 0
    if zeros > _MOST_ZEROS:
        return (
            f"{table.name}: nobody dies before age {table.first_age + zeros};"
            " if the zeros stand for no rate, give blank = [0]"
        )
    if unit_is_given or not compared.any():
        return None
    standard = _standard_rates()[table.first_age :][: len(compared)]
    multiple = float(np.median((compared / standard)[compared > 0]))
    if _LIGHTEST <= multiple <= _HEAVIEST or _LIGHTEST <= multiple * multiplier <= _HEAVIEST:
        return None
    return (
        f"{table.name}: its rates are about {multiple:.3g} times those of a usual table; if they are in"
        ' percent or per mille, give scale = "percent" or "per_mille", and if they are right, scale = "none"'
    )


@functools.cache
def _standard_rates() -> Floats:
    return built_in_table("sult", "unisex").rates
