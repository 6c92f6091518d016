"""Cash flows by period since the valuation date. A column of them has period 0 in its row 0."""

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lane_access import load, store
from kernels.lanes import splat, where
from kernels.projection.amounts import HIGH, LOW, widen
from kernels.projection.clock import (
    INSTANT,
    Clock,
    position,
    row_after_payment,
    rows_to_discount,
)
from kernels.projection.formulas import NONE, FormulaRecord, Side
from kernels.projection.period_sums import add_exactly
from kernels.projection.records import Outputs


@inline_step
def add_cash(
    formula: FormulaRecord, by_policy_year: bool, clock: Clock, sheet: Floats, extents: NDArray[np.int64]
) -> None:
    """A payment on the early side of its row belongs to the period before."""
    payments, factors, out, later = formula.left, formula.right, formula.out, rows_to_discount(formula)
    low, high = extents[payments, LOW], extents[payments, HIGH]
    if low == high:
        return
    lead = splat(1.0) if by_policy_year else position(formula, clock) - clock.elapsed
    boundary = -INSTANT if formula.in_advance else INSTANT
    early = lead < boundary
    period, last = max(_period(formula, clock, low) - 1, 0), _period(formula, clock, high - 1)
    is_first = extents[out, LOW] == extents[out, HIGH] and not formula.month_of_year
    if is_first:  # every period is written below, so none need be cleared
        extents[out, LOW], extents[out, HIGH] = period, last + 1
    else:
        widen(sheet, extents, out, period, last + 1)
    pending = splat(0.0)  # of `period`, until the next row has added its early side
    for row in range(low, high):
        amount = load(sheet, (payments, row))
        if factors != NONE:
            amount *= load(sheet, (factors, row + later))
        own = _period(formula, clock, row)
        if own == period:
            pending += amount
            continue
        total = pending + where(early, amount, 0.0)
        store(sheet, (out, period), total if is_first else load(sheet, (out, period)) + total)
        period, pending = own, where(early, 0.0, amount)
    store(sheet, (out, period), pending if is_first else load(sheet, (out, period)) + pending)


@inline_step
def _period(point: FormulaRecord, clock: Clock, row: int) -> int:
    """Of a payment on a row's late side."""
    return max((row_after_payment(point, row) - 1 if point.month_of_year else row) - clock.first, 0)


@inline_step
def output_cash(
    outputs: Outputs,
    formula: FormulaRecord,
    clock: Clock,
    sheet: Floats,
    extents: NDArray[np.int64],
    lane_numbers: Floats,
) -> bool:
    """Returns False, with nothing done, if the sums have no room for amounts this large."""
    cash, low, high = sheet[formula.left], extents[formula.left, LOW], extents[formula.left, HIGH]
    if outputs.rows_per_period > 1 and low < high:
        past = clock.first if outputs.by_policy_year else 0
        low, high = _join_rows(
            cash, low, high, outputs.rows_per_period, past, formula.side == Side.WATCHED.value
        )
    if len(outputs.by_policy):
        for period in range(low, min(high, outputs.by_policy.shape[1])):
            store(outputs.by_policy, (formula.item, period, clock.block), load(cash, period))
        return True
    weights, groups = outputs.weights[clock.block : clock.block + 1], outputs.groups[clock.block]
    return add_exactly(cash, low, high, weights, groups, lane_numbers, outputs.sums[formula.item])


@inline_step
def _join_rows(
    cash: Floats, low: int, high: int, rows_per_period: int, past: int, observed: bool
) -> tuple[int, int]:
    """Payments add up, and a chance is that at the period's start. The first period lacks its `past` rows.

    Returns the extent in periods.
    """
    first_period, stop_period = (past + low) // rows_per_period, (past + high - 1) // rows_per_period + 1
    for period in range(first_period, stop_period):
        start, total = period * rows_per_period - past, splat(0.0)
        for row in range(max(start, low), min(start + (1 if observed else rows_per_period), high)):
            total += load(cash, row)
        store(cash, period, total)
    return first_period, stop_period
