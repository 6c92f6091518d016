"""Discount factors and present values.

The curve's steps run from the valuation date, so the k-th row after the first has its early side in step
k - 1 of the curve and its late side in step k. The first step's force also holds before the valuation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lane_access import load, store
from kernels.lanes import Lanes, any_lane, exp, fma, minimum, splat
from kernels.projection.amounts import HIGH, LOW
from kernels.projection.clock import Clock, last_anniversary, position, row_after_payment, rows_to_discount
from kernels.projection.formulas import FormulaRecord, Side
from kernels.projection.records import Discounts


@inline_step
def fill_discount(discounts: Discounts, formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """From each row's start to the valuation date."""
    number, out, years = formula.subject, formula.out, clock.months / 12
    force, curves = load(discounts.forces, (number, clock.block)), discounts.curves
    last, straddles = curves.shape[1] - 1, any_lane(clock.elapsed > 0)
    flat = factor = exp(force * -years)
    discount = exp((force + curves[number, 0]) * clock.elapsed * years)
    stop = last_anniversary(clock) + 1
    level_from = min(clock.first + last + 2, stop)
    for row in range(clock.first, level_from):
        store(sheet, (out, row), discount)
        ahead = min(row - clock.first, last)
        factor = flat * discounts.factors[number, ahead]
        if straddles:
            factor *= _rise_factor(
                curves[number, ahead] - curves[number, max(row - clock.first - 1, 0)], clock.elapsed, clock
            )
        discount *= factor
    for row in range(level_from, stop):
        store(sheet, (out, row), discount)
        discount *= factor


@inline_step
def _rise_factor(rise: float, share: Lanes, clock: Clock) -> Lanes:
    """For a share of a row, in which the force was still so much lower."""
    power = share * (rise * clock.months / 12)
    if abs(rise) * clock.months > 0.012:
        return exp(power)
    return fma(fma(fma(fma(power, 1 / 24, 1 / 6), power, 1 / 2), power, 1.0), power, 1.0)  # right to rounding


@inline_step
def fill_discount_within(discounts: Discounts, formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """From a point in each row, given the factors from its start."""
    number, at_start, out, years = formula.subject, formula.left, formula.out, clock.months / 12
    force, curves = load(discounts.forces, (number, clock.block)), discounts.curves
    if formula.month_of_year:
        for row in range(clock.first, clock.stop):
            paid = row_after_payment(formula, row)
            if paid >= clock.first:
                store(sheet, (out, row), load(sheet, (at_start, paid)))
            else:
                past = (clock.elapsed + (clock.first - paid)) * years
                store(sheet, (out, row), exp((force + curves[number, 0]) * past))
        return
    share, last = position(formula, clock), curves.shape[1] - 1
    early_share, factor = minimum(share, clock.elapsed), splat(1.0)
    in_middle, flat = formula.side == Side.WHOLE.value and formula.place == 0.5, exp(force * (-years / 2))
    for row in range(clock.first, clock.stop):
        ahead = row - clock.first
        if ahead <= last + 1:
            early, late = curves[number, max(ahead - 1, 0)], curves[number, min(ahead, last)]
            if in_middle:  # the common case, with no exponential in each row
                factor = flat * math.sqrt(discounts.factors[number, min(ahead, last)])
                factor *= _rise_factor(late - early, early_share, clock)
            else:
                factor = exp(fma(force + late, share, early_share * (early - late)) * -years)
        store(sheet, (out, row), load(sheet, (at_start, row)) * factor)


@inline_step
def present_value(formula: FormulaRecord, sheet: Floats, extents: NDArray[np.int64]) -> Lanes:
    payments, factors, later = formula.left, formula.right, rows_to_discount(formula)
    total = splat(0.0)
    for row in range(extents[payments, LOW], extents[payments, HIGH]):
        total = fma(load(sheet, (payments, row)), load(sheet, (factors, row + later)), total)
    return total
