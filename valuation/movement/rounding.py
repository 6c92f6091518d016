"""Round the parts of a change so that they still add up to it."""

import math
from collections.abc import Sequence
from fractions import Fraction

CENT = Fraction(1, 100)


def cents(amount: float) -> int:
    """As a run's summary prints it."""
    return round(Fraction(amount) / CENT)


def in_cents(parts: Sequence[Fraction], old: float, new: float) -> list[int]:
    """Whole cents that lead from the old total to the new, both as printed."""
    return _apportion(_absorb(parts, (cents(new) - cents(old)) * CENT), CENT)


def in_floats(parts: Sequence[Fraction], old: float, new: float) -> tuple[list[float], float]:
    """Floats that add up to `new - old`, and what is left of it.

    They are multiples of one power of two, coarse enough for every partial sum to be a float, so adding
    them in any order rounds nothing. Something is left only if parts that offset each other are too large
    to hold the last bits of the change.
    """
    change = Fraction(new - old)
    parts = _absorb(parts, change)
    widest = max(sum(part for part in parts if part > 0), -sum(part for part in parts if part < 0))
    unit = Fraction(math.ulp(float(widest) * (1 + 2**-48)))  # with room for rounding up to a power of two
    rounded = [units * unit for units in _apportion(parts, unit)]
    return [float(part) for part in rounded], float(change - sum(rounded))


def _absorb(parts: Sequence[Fraction], total: Fraction) -> list[Fraction]:
    """The two totals were themselves rounded. That goes to the largest part, where it matters least."""
    adjusted = list(parts)
    adjusted[adjusted.index(max(parts, key=abs))] += total - sum(parts)
    return adjusted


def _apportion(parts: Sequence[Fraction], unit: Fraction) -> list[int]:
    """Whole units, by largest remainder. A part that is whole already, such as 0, stays as it is."""
    units = [part // unit for part in parts]
    spare = round(sum(parts) / unit) - sum(units)
    for place in sorted(range(len(parts)), key=lambda place: -(parts[place] % unit))[:spare]:
        units[place] += 1
    return units
