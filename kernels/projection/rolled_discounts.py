"""Discount factors on a curve that began before the valuation date, and keeps its forward rates.

Each policy is its own distance along the curve, so each factor is read off the curve's running total.
"""

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lane_access import gather_pair, load, store
from kernels.lane_maths import decay
from kernels.lanes import Lanes, floor, fma, maximum, minimum, splat
from kernels.projection.clock import Clock, last_anniversary, position, row_after_payment
from kernels.projection.formulas import FormulaRecord, Kind
from kernels.projection.records import Discounts


@inline_step
def fill_rolled_discount(discounts: Discounts, formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """From each row's start, or from a point in each row, to the valuation date."""
    number, within = formula.subject, formula.kind == Kind.DISCOUNT_WITHIN.value
    force = load(discounts.forces, (number, clock.block)) * (clock.months / 12)
    today = load(discounts.rows_past, (number, clock.block))
    grown = _growth(discounts, number, today)
    share = position(formula, clock) if within and not formula.month_of_year else splat(0.0)
    for row in range(clock.first, clock.stop if within else last_anniversary(clock) + 1):
        paid = row_after_payment(formula, row) if within and formula.month_of_year else row
        ahead = share - clock.elapsed + (paid - clock.first)
        growth = fma(force, ahead, _growth(discounts, number, today + ahead) - grown)
        store(sheet, (formula.out, row), decay(growth))


@inline_step
def _growth(discounts: Discounts, number: int, rows: Lanes) -> Lanes:
    """The log of what 1 grows to over so many rows of the curve. Its first and last forces continue."""
    steps = discounts.curves.shape[1]
    step = minimum(maximum(floor(rows), 0.0), steps - 1)
    before, after = gather_pair(discounts.growth, step + number * (steps + 1))
    return fma(after - before, rows - step, before)
