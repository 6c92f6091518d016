"""A leg's amount in each row, times its exposure.

A column of payments is filled only within its extent: the rows from extents[column, LOW] up to HIGH.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.inlining import inline_step
from kernels.inputs import Floats, Steps
from kernels.lane_maths import log, power_of_e
from kernels.lanes import Lanes, floor, fma, gather, largest, load, maximum, minimum, splat, store, where
from kernels.packing import column
from kernels.projection.clock import Clock, months_from_row_zero, position
from kernels.projection.records import Inputs, Record

LOW, HIGH = 0, 1
_NEVER = 1e6  # months


@inline_step
def add_payments(
    inputs: Inputs, formula: Record, clock: Clock, sheet: Floats, extents: NDArray[np.int64]
) -> None:
    """((level + slope j) growth^j + constant) times the table's factor, or the premiums paid if more."""
    pool, block, months, leg = inputs.pool, clock.block, clock.months, inputs.legs[formula.subject]
    start, stop = _months_ahead(pool, leg, clock)
    low = max(-largest(0.0 - start) // months, clock.first)
    high = min((largest(stop) + months - 1) // months, clock.stop)
    if low >= high:
        return
    if leg.grows:  # from the valuation, since its rounding must not depend on other policies' starts
        low = clock.first
    exposures, out = formula.left, formula.out
    _widen(sheet, extents, out, low, high)

    share = 1 / leg.frequency
    level, slope = column(pool, leg.level, block) * share, column(pool, leg.slope, block) * share
    constant = column(pool, leg.constant, block) * share
    origin = months_from_row_zero(clock, column(pool, leg.origin, block))
    steps_a_month = 1 / _step_months(leg, formula, clock)
    steps = floor((low * months + 0.5 - origin) * steps_a_month)
    grown, growth = _growth(pool, leg, formula, clock, steps)
    interval = floor(fma(column(pool, leg.interval, block), 12.0, 0.5))
    per_month, paid_after = 1.0 / interval, months * leg.in_arrears
    skips_rows = (leg.in_advance or leg.in_arrears) and largest(interval) > months
    changes, has_table, has_minimum, factor = leg.changes, leg.has_table, leg.premium_months, splat(1.0)
    lag = leg.maturity  # in months: a maturity belongs to the month that it ends

    for row in range(low, high):
        month, amount = splat(row * months), level
        if changes:
            steps, before = floor((month + 0.5 - origin) * steps_a_month), steps
            grown = where(steps > before, grown * growth, grown)
            amount = fma(fma(slope, steps, level), grown, constant)
        if has_table:
            if row == low or months == 12 or (row - lag) % 12 == 0:
                factor = _table_factor(inputs, leg, clock, row * months - lag)
            amount *= factor
        if has_minimum:
            amount = maximum(amount, _premiums_paid(pool, leg, clock, row * months - lag))
        due = (start <= month) & (month < stop)
        if skips_rows:
            since = month + paid_after - origin
            due = due & (floor(fma(since, per_month, 1e-6)) * interval == since)
        expected = where(due, amount, 0.0)
        store(sheet, (out, row), fma(expected, load(sheet, (exposures, row)), load(sheet, (out, row))))


@inline_step
def _months_ahead(pool: Floats, leg: Record, clock: Clock) -> tuple[Lanes, Lanes]:
    """The months from row 0 in which the leg can still pay."""
    into_row = clock.watched * (clock.months / 12) if leg.is_observed else splat(0.0)
    start = months_from_row_zero(clock, column(pool, leg.start, clock.block) - into_row)
    stop = months_from_row_zero(clock, column(pool, leg.stop, clock.block) - into_row)
    next_row = splat(clock.first)
    if leg.in_advance:
        next_row += where(clock.elapsed > 0, 1.0, leg.is_paid)
    start = maximum(start, next_row * clock.months)
    return where(start < stop, minimum(start, _NEVER), _NEVER), where(
        start < stop, minimum(stop, _NEVER), 0.0
    )


@inline_step
def _widen(sheet: Floats, extents: NDArray[np.int64], out: int, low: int, high: int) -> None:
    if extents[out, LOW] == extents[out, HIGH]:
        extents[out, LOW] = extents[out, HIGH] = low
    for row in range(low, extents[out, LOW]):
        store(sheet, (out, row), splat(0.0))
    for row in range(extents[out, HIGH], high):
        store(sheet, (out, row), splat(0.0))
    extents[out, LOW], extents[out, HIGH] = min(low, extents[out, LOW]), max(high, extents[out, HIGH])


@inline_step
def _step_months(leg: Record, point: Record, clock: Clock) -> int:
    """A smooth amount steps from one payment to the next."""
    if leg.step_months != Steps.SMOOTH.value:
        return int(leg.step_months)
    return 12 if point.month_of_year else clock.months


@inline_step
def _growth(pool: Floats, leg: Record, point: Record, clock: Clock, steps: Lanes) -> tuple[Lanes, Lanes]:
    """The growth after so many steps, and that of each further one."""
    if not leg.grows:
        return splat(1.0), splat(1.0)
    growth = column(pool, leg.growth, clock.block)
    force = log(growth)
    if leg.step_months == Steps.SMOOTH.value:
        force *= _step_months(leg, point, clock) / 12
        growth = power_of_e(force)
        steps += splat(point.month_of_year / 12) if point.month_of_year else position(point, clock)
    return power_of_e(force * steps), growth


@inline_step
def _table_factor(inputs: Inputs, leg: Record, clock: Clock, month: int) -> Lanes:
    year = minimum(maximum(clock.year + (month // 12 + 1), 0.0), leg.table_last_year)
    return gather(inputs.tables, column(inputs.pool, leg.table_first, clock.block) + leg.table_start + year)


@inline_step
def _premiums_paid(pool: Floats, leg: Record, clock: Clock, month: int) -> Lanes:
    """Those due up to the start of this month."""
    due = floor(fma(clock.year, 12.0, month + 0.5) * (1 / leg.premium_months)) + 1.0
    count = minimum(due, column(pool, leg.premium_count, clock.block))
    return count * column(pool, leg.each_premium, clock.block)


@inline_step
def fill_where_paid(formula: Record, clock: Clock, sheet: Floats, extents: NDArray[np.int64]) -> None:
    """An exposure in the rows in which another column pays something."""
    paid = formula.right
    for row in range(clock.first, clock.stop):
        exposure = splat(0.0)
        if extents[paid, LOW] <= row < extents[paid, HIGH]:
            exposure = where(load(sheet, (paid, row)) > 0, load(sheet, (formula.left, row)), 0.0)
        store(sheet, (formula.out, row), exposure)
