"""Cash flows by period since the valuation date. A column of them has period 0 in its row 0."""

import numpy as np
from numpy.typing import NDArray

from kernels.inlining import inline_step
from kernels.inputs import Floats
from kernels.lanes import WIDTH, any_lane, load, splat, store, where
from kernels.projection.amounts import HIGH, LOW
from kernels.projection.clock import (
    INSTANT,
    Clock,
    last_anniversary,
    position,
    row_after_payment,
    rows_to_discount,
)
from kernels.projection.formulas import NONE, Side
from kernels.projection.records import Outputs, Record
from kernels.projection.sums import add_exactly


@inline_step
def clear_cash(formula: Record, clock: Clock, sheet: Floats) -> None:
    for period in range(last_anniversary(clock) - clock.first):
        store(sheet, (formula.out, period), splat(0.0))


@inline_step
def add_cash(
    formula: Record, by_policy_year: bool, clock: Clock, sheet: Floats, extents: NDArray[np.int64]
) -> None:
    """A payment on the early side of its row belongs to the period before."""
    payments, factors, out, later = formula.left, formula.right, formula.out, rows_to_discount(formula)
    lead = splat(1.0) if by_policy_year else position(formula, clock) - clock.elapsed
    boundary = -INSTANT if formula.in_advance else INSTANT
    early = lead < boundary
    some_early, some_late = any_lane(early), any_lane(lead >= boundary)
    month_of_year = formula.month_of_year
    for row in range(extents[payments, LOW], extents[payments, HIGH]):
        amount = load(sheet, (payments, row))
        if factors != NONE:
            amount *= load(sheet, (factors, row + later))
        period = (
            max(row_after_payment(formula, row) - 1 - clock.first, 0) if month_of_year else row - clock.first
        )
        if some_early:
            before = max(period - 1, 0)
            store(sheet, (out, before), load(sheet, (out, before)) + where(early, amount, 0.0))
        if some_late:
            store(sheet, (out, period), load(sheet, (out, period)) + where(early, 0.0, amount))


@inline_step
def output_cash(outputs: Outputs, formula: Record, clock: Clock, sheet: Floats, lane_numbers: Floats) -> bool:
    """Returns False, with nothing done, if the sums have no room for amounts this large."""
    cash, periods = sheet[formula.left], last_anniversary(clock) - clock.first
    if outputs.rows_per_period > 1:
        past = clock.first if outputs.by_policy_year else 0
        periods = _join_rows(cash, periods, outputs.rows_per_period, past, formula.side == Side.WATCHED.value)
    if len(outputs.by_policy):
        for period in range(min(periods, outputs.by_policy.shape[1])):
            store(outputs.by_policy, (formula.item, period, clock.block), load(cash, period))
        return True
    weights, groups = load(outputs.weights, clock.block), outputs.groups[clock.block]
    for period in range(periods):
        store(cash, period, load(cash, period) * weights)
    for period in range(periods, (periods + WIDTH - 1) // WIDTH * WIDTH):
        store(cash, period, splat(0.0))
    return add_exactly(cash, periods, groups, lane_numbers, outputs.sums[formula.item])


@inline_step
def _join_rows(cash: Floats, rows: int, rows_per_period: int, past: int, observed: bool) -> int:
    """Payments add up, and a chance is that at the period's start. The first period lacks its `past` rows.

    Returns the number of periods.
    """
    periods = (past + rows + rows_per_period - 1) // rows_per_period
    for period in range(periods):
        first = max(period * rows_per_period - past, 0)
        total = load(cash, first)
        if not observed:
            for row in range(first + 1, min((period + 1) * rows_per_period - past, rows)):
                total += load(cash, row)
        store(cash, period, total)
    return periods
