"""Exponentials and logarithms of lanes over their whole range, right to a few units in the last place."""

import math

from kernels.compilation import inline_step
from kernels.lanes import Lanes, binary_exponent, exp, floor, fma, maximum, power_of_two, splat, where

_LN_2 = math.log(2)
_ROOT_2 = math.sqrt(2)
_LOWEST_POWER = -700.0  # e to any lower power is taken as 0


@inline_step
def power_of_e(power: Lanes) -> Lanes:
    """2^k e^r, with r near 0."""
    bounded = maximum(power, _LOWEST_POWER)
    doublings = floor(fma(bounded, 1 / _LN_2, 0.5))
    return where(power < _LOWEST_POWER, 0.0, exp(fma(doublings, -_LN_2, bounded)) * power_of_two(doublings))


@inline_step
def decay(force: Lanes) -> Lanes:
    """exp(-force)"""
    return power_of_e(0.0 - force)


@inline_step
def log(positive: Lanes) -> Lanes:
    """k ln 2 + ln m, with m near 1 and ln m = 2 (z + z^3 / 3 + z^5 / 5 + ...) for z = (m - 1) / (m + 1)."""
    doublings = binary_exponent(positive * _ROOT_2)
    near_one = positive * power_of_two(0.0 - doublings)
    z = (near_one - 1.0) / (near_one + 1.0)
    square, series = z * z, splat(0.0)
    for power in range(21, 0, -2):
        series = fma(series, square, 2 / power)
    return fma(doublings, _LN_2, z * series)
