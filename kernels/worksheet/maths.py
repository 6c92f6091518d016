"""Exponentials and logarithms of cells, right to a few units in the last place."""

import math

from kernels.worksheet.cells import Cell, Operation, Value, floor, fma, maximum, where

_LN_2 = math.log(2)
_ROOT_2 = math.sqrt(2)
_LOWEST_POWER = -700.0  # e to any lower power is taken as 0
_ROUNDING_ERROR = 2.0**-53


def series_degree(largest_power: float) -> int:
    """How far the series of e to a power must go, for what it leaves out to be lost in rounding."""
    degree = 0
    while largest_power ** (degree + 1) / math.factorial(degree + 1) > _ROUNDING_ERROR:
        degree += 1
    return degree


def exp_series(power: Value, degree: int) -> Value:
    """e to a small power. It is exactly 1 at 0."""
    return _polynomial(power, [1 / math.factorial(order) for order in range(degree + 1)])


def exp(power: Value) -> Value:
    """2^k e^r, with r near 0."""
    if power == 0:
        return 1.0
    bounded = maximum(power, _LOWEST_POWER)
    doublings = floor(fma(bounded, 1 / _LN_2, 0.5))
    near_one = exp_series(fma(doublings, -_LN_2, bounded), series_degree(_LN_2 / 2))
    return where(power < _LOWEST_POWER, 0.0, near_one * Cell(Operation.POWER_OF_TWO, doublings))


def log(positive: Value) -> Value:
    """k ln 2 + ln m, with m near 1 and ln m = 2 (z + z^3 / 3 + z^5 / 5 + ...) for z = (m - 1) / (m + 1)."""
    if positive == 1:
        return 0.0
    doublings = Cell(Operation.BINARY_EXPONENT, positive * _ROOT_2)
    near_one = positive * Cell(Operation.POWER_OF_TWO, -doublings)
    z = (near_one - 1.0) / (near_one + 1.0)
    return fma(doublings, _LN_2, z * _polynomial(z * z, [2 / power for power in range(1, 22, 2)]))


def mean_decay(force: Value) -> Value:
    """(1 - exp(-x)) / x, which is 1 at 0."""
    series = _polynomial(-force, [1 / math.factorial(order) for order in range(1, 9)])
    return where(force < 0.05, series, (1.0 - exp(-force)) / maximum(force, 0.05))


def _polynomial(x: Value, coefficients: list[float]) -> Value:
    """From the constant up. A long one has its even and odd terms apart, so that both sums run at once."""
    if len(coefficients) > 8:
        square = x * x
        return fma(_polynomial(square, coefficients[1::2]), x, _polynomial(square, coefficients[::2]))
    total: Value = 0.0
    for coefficient in reversed(coefficients):
        total = fma(total, x, coefficient)
    return total
