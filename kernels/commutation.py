"""Commutation columns for every single life and every pair, on rates and interest that policies share.

For a joint status, k years on from the ages x and y (a single life has no y, and a B of 0):

    D(k) = v^k kp_xy, up to a factor that cancels
    N(k) = D(k) + D(k + 1) + ...
    B(k) = D(k) q_(x+k) q_(y+k) + D(k + 1) q_(x+k+1) q_(y+k+1) + ...

B counts both lives dying in one year, which only payments within a year need. kernels.look_ups reads them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import PADDING, Cohort, Commutation, Floats, Leg

MOST_LIVES = 2
_MOST_RATES = 700  # the columns hold every pair of them


def commutation(padded_rates: Floats, force: float) -> Commutation | None:
    """The columns, or None where they would be too large or lose digits.

    They are square, by one life's rate and the other's, with a last row for single lives. Each cell of
    `columns` holds D and N, and each of `both_die` a year's part of B, and B. A last cell of zeros stands
    for the years past a table's end.
    """
    rates = padded_rates[:-PADDING]
    closing, size = np.isinf(rates), len(rates)
    if size > _MOST_RATES or force < 0 or (rates[~closing] >= 1).any():
        return None
    d = _discounted_survivors(rates, closing, np.exp(-force))
    if d.min() <= 1e-250:
        return None
    dying = np.where(closing, 1.0, rates)
    both_die = d * np.outer(np.append(dying, 0.0), dying)
    return Commutation(padded_rates, force, size, _with_sums(d, closing), _with_sums(both_die, closing))


def _discounted_survivors(rates: Floats, closing: NDArray[np.bool_], discount: float) -> Floats:
    """D(k + 1) = D(k) v p_x p_y, down each diagonal. It starts again from 1 after a table's closing rate."""
    survival, single = np.where(closing, 0.0, 1 - rates), len(rates)
    d = np.ones((len(rates) + 1, len(rates)))
    for row in range(1, len(rates)):
        onward = d[row - 1, :-1] * (discount * survival[row - 1]) * survival[:-1]
        d[row, 1:] = np.where(closing[row - 1] | closing[:-1], 1.0, onward)
        d[single, row] = 1.0 if closing[row - 1] else d[single, row - 1] * discount * survival[row - 1]
    return d


def _with_sums(yearly: Floats, closing: NDArray[np.bool_]) -> Floats:
    """Each value beside its sum with those of all later years."""
    sums = yearly.copy()
    for row in np.flatnonzero(~closing[:-1])[::-1]:
        sums[row, :-1] += np.where(closing[:-1], 0.0, sums[row + 1, 1:])
        sums[-1, row] += sums[-1, row + 1]
    return np.append(np.stack([yearly, sums], axis=-1), (0, 0))


def can_look_up(cohort: Cohort, legs: Sequence[Leg]) -> bool | NDArray[np.bool_]:
    """Which policies the cohort's columns can value: standard lives, with level payments and no gate."""
    shared = cohort.shared
    if shared is None or shared.rates is not cohort.rates or len(cohort.lives) > MOST_LIVES:
        return False
    for leg in legs:
        gated = any(term.frozen or term.until_gate != term.past_gate for term in leg.terms)
        if gated or not leg.terms or not all(term.lives and term.until_gate for term in leg.terms):
            return False
    able: bool | NDArray[np.bool_] = cohort.force == shared.force
    for life in cohort.lives:
        able = able & (life.rating == 1)
    for leg in legs:
        able = able & (leg.slope == 0) & (leg.growth == 1)
    return able
