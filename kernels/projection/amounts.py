"""A leg's amount in each row, times its exposure.

A column of payments is filled only within its extent: the rows from extents[column, LOW] up to HIGH.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step
from kernels.inputs import Floats, Steps
from kernels.lane_access import gather, load, store
from kernels.lane_maths import log, power_of_e
from kernels.lanes import Lanes, Mask, any_lane, ceil, floor, fma, largest, maximum, minimum, splat, where
from kernels.packing import column
from kernels.projection.clock import Clock, months_from_row_zero, position, rows_to_discount
from kernels.projection.formulas import NONE, FormulaRecord
from kernels.projection.records import Inputs, LegRecord

LOW, HIGH = 0, 1
_NEVER = 1e6  # months


class _Target(NamedTuple):
    """The columns that a leg's payments read and add to."""

    exposures: int
    factors: int
    rows_later: int  # than the payment's row is that of its discount factor
    out: int


class _Dates(NamedTuple):
    """When a leg pays, in months from row 0."""

    start: Lanes
    stop: Lanes
    origin: Lanes
    interval: Lanes
    first_row: int
    stop_row: int
    stride: int  # the rows from one date to the next, where all the policies share their dates
    differ: bool  # whether the policies pay in different ones of those rows


@inline_step
def add_payments(
    inputs: Inputs, formula: FormulaRecord, clock: Clock, sheet: Floats, extents: NDArray[np.int64]
) -> Lanes:
    """((level + slope j) growth^j + constant) times the table's factor, or the premiums paid if more.

    Returns their present value, if the formula has discount factors. Adds them to its column, if it has one.
    """
    pool, block, months, leg = inputs.pool, clock.block, clock.months, inputs.legs[formula.subject]
    dates, value = _dates(pool, leg, clock), splat(0.0)
    if dates.first_row >= dates.stop_row:
        return value
    if formula.out != NONE:
        widen(sheet, extents, formula.out, dates.first_row, dates.stop_row)
    target = _Target(formula.left, formula.right, rows_to_discount(formula), formula.out)
    share = 1 / leg.frequency
    level = column(pool, leg.level, block) * share
    month, stride = splat(dates.first_row * months), splat(dates.stride * months)
    if not (leg.changes or leg.has_table or leg.premium_months or dates.differ):
        for row in range(dates.first_row, dates.stop_row, dates.stride):
            value = _pay(target, sheet, row, (dates.start <= month) & (month < dates.stop), level, value)
            month += stride
        return value

    slope, constant = column(pool, leg.slope, block) * share, column(pool, leg.constant, block) * share
    steps_a_month = 1 / _step_months(leg, formula, clock)
    steps_at_row_zero = (0.5 - dates.origin) * steps_a_month
    steps = floor(fma(splat(clock.first * months), steps_a_month, steps_at_row_zero))
    grown, growth = _growth(pool, leg, formula, clock, steps)
    per_month, paid_after = 1.0 / dates.interval, months * leg.in_arrears
    changes, has_table, has_minimum = leg.changes, leg.has_table, leg.premium_months
    lag = leg.maturity  # in months: a maturity belongs to the month that it ends
    factor, factor_year = splat(1.0), NONE
    years_in_table = leg.table_last_year + largest(0.0 - clock.year) + dates.stride
    for row in range(dates.first_row, dates.stop_row, dates.stride):
        amount = level
        if changes:
            steps, before = floor(fma(month, steps_a_month, steps_at_row_zero)), steps
            grown = where(steps > before, grown * growth, grown)
            amount = fma(fma(slope, steps, level), grown, constant)
        if has_table:
            year = (row * months - lag + 12) // 12
            if year > factor_year and (factor_year == NONE or year <= years_in_table):
                factor, factor_year = _table_factor(inputs, leg, clock, year), year
            amount *= factor
        if has_minimum:
            amount = maximum(amount, _premiums_paid(pool, leg, clock, row * months - lag))
        due = (dates.start <= month) & (month < dates.stop)
        if dates.differ:
            since = month + paid_after - dates.origin
            due = due & (floor(fma(since, per_month, 1e-6)) * dates.interval == since)
        value = _pay(target, sheet, row, due, amount, value)
        month += stride
    return value


@inline_step
def _pay(target: _Target, sheet: Floats, row: int, due: Mask, amount: Lanes, value: Lanes) -> Lanes:
    expected = where(due, amount * load(sheet, (target.exposures, row)), 0.0)
    if target.out != NONE:
        store(sheet, (target.out, row), load(sheet, (target.out, row)) + expected)
    if target.factors == NONE:
        return value
    return fma(expected, load(sheet, (target.factors, row + target.rows_later)), value)


@inline_step
def _dates(pool: Floats, leg: LegRecord, clock: Clock) -> _Dates:
    months = clock.months
    start, stop = _months_ahead(pool, leg, clock)
    origin = months_from_row_zero(clock, column(pool, leg.origin, clock.block))
    interval = floor(fma(column(pool, leg.interval, clock.block), 12.0, 0.5))
    first_row = max(-largest(0.0 - start) // months, clock.first)
    stop_row = min((largest(stop) + months - 1) // months, clock.stop)
    if leg.grows and first_row < stop_row:  # its rounding must not depend on other policies' starts
        first_row = clock.first
    longest = largest(interval)
    if longest <= months or not (leg.in_advance or leg.in_arrears):
        return _Dates(start, stop, origin, interval, first_row, stop_row, 1, False)

    since = (first_row + leg.in_arrears) * months - origin
    to_wait = ceil((since - 0.5) / interval) * interval - since
    wait, skips_steps = largest(to_wait), leg.grows and longest > leg.step_months
    if skips_steps or longest % months or wait % months or any_lane((interval < longest) | (to_wait < wait)):
        return _Dates(start, stop, origin, interval, first_row, stop_row, 1, True)
    return _Dates(
        start, stop, origin, interval, first_row + wait // months, stop_row, longest // months, False
    )


@inline_step
def _months_ahead(pool: Floats, leg: LegRecord, clock: Clock) -> tuple[Lanes, Lanes]:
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
def widen(sheet: Floats, extents: NDArray[np.int64], out: int, low: int, high: int) -> None:
    """Make a column's extent take in these rows."""
    if extents[out, LOW] == extents[out, HIGH]:
        extents[out, LOW] = extents[out, HIGH] = low
    for row in range(low, extents[out, LOW]):
        store(sheet, (out, row), splat(0.0))
    for row in range(extents[out, HIGH], high):
        store(sheet, (out, row), splat(0.0))
    extents[out, LOW], extents[out, HIGH] = min(low, extents[out, LOW]), max(high, extents[out, HIGH])


@inline_step
def _step_months(leg: LegRecord, point: FormulaRecord, clock: Clock) -> int:
    """A smooth amount steps from one payment to the next."""
    if leg.step_months != Steps.SMOOTH.value:
        return int(leg.step_months)
    return 12 if point.month_of_year else clock.months


@inline_step
def _growth(
    pool: Floats, leg: LegRecord, point: FormulaRecord, clock: Clock, steps: Lanes
) -> tuple[Lanes, Lanes]:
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
def _table_factor(inputs: Inputs, leg: LegRecord, clock: Clock, years: int) -> Lanes:
    """For the policy year that ends so many years after row 0."""
    year = minimum(maximum(clock.year + years, 0.0), leg.table_last_year)
    return gather(inputs.tables, column(inputs.pool, leg.table_first, clock.block) + leg.table_start + year)


@inline_step
def _premiums_paid(pool: Floats, leg: LegRecord, clock: Clock, month: int) -> Lanes:
    """Those due up to the start of this month."""
    due = floor(fma(clock.year, 12.0, month + 0.5) * (1 / leg.premium_months)) + 1.0
    count = minimum(due, column(pool, leg.premium_count, clock.block))
    return count * column(pool, leg.each_premium, clock.block)


@inline_step
def fill_where_paid(formula: FormulaRecord, clock: Clock, sheet: Floats, extents: NDArray[np.int64]) -> None:
    """An exposure in the rows in which another column pays something."""
    paid = formula.right
    for row in range(clock.first, clock.stop):
        exposure = splat(0.0)
        if extents[paid, LOW] <= row < extents[paid, HIGH]:
            exposure = where(load(sheet, (paid, row)) > 0, load(sheet, (formula.left, row)), 0.0)
        store(sheet, (formula.out, row), exposure)
