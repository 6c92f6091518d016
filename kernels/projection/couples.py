"""Dependent couples, under constant forces. Each force is times the length of its row."""

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lane_access import load, store
from kernels.lane_maths import decay
from kernels.lanes import Lanes, maximum, minimum, splat, where
from kernels.projection.clock import Clock, reach, span_end, years_in
from kernels.projection.decrements import mean_decay
from kernels.projection.formulas import NONE, FormulaRecord

_CERTAIN_ABOVE = 1e100  # only a yearly rate of 1 gives such a force, and no multiple changes that


@inline_step
def fill_common_shock(formula: FormulaRecord, force: Lanes, clock: Clock, sheet: Floats) -> None:
    row = clock.first
    while row < clock.stop:
        store(sheet, (formula.out, row), force * years_in(clock, row))
        row = span_end(clock, row)


@inline_step
def fill_changed_force(formula: FormulaRecord, multiple: Lanes, clock: Clock, sheet: Floats) -> None:
    """max(0, multiple * the table's force - the common shock, if that is given)"""
    row = clock.first
    while row < clock.stop:
        force = load(sheet, (formula.left, row))
        shock = splat(0.0) if formula.right == NONE else load(sheet, (formula.right, row))
        changed = where(force > _CERTAIN_ABOVE, force, maximum(multiple * force - shock, 0.0))
        store(sheet, (formula.out, row), changed)
        row = span_end(clock, row)


@inline_step
def fill_widowhood(formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """That one dies alone, at the force m, and the other then lives on to w at the force b.

    With a the force of any death while both live, it is the integral of m exp(-a t) exp(-b (w - t)), or
    m w exp(-min(a, b) w) (1 - exp(-x)) / x with x = |a - b| w. That form holds for equal forces too.
    """
    row = clock.first
    while row < clock.stop:
        share = reach(formula, clock, row)
        partner_dies = load(sheet, (formula.left, row)) * share
        widow_dies = load(sheet, (formula.right, row)) * share
        either_dies = load(sheet, (formula.addend, row)) * share
        lower, higher = minimum(widow_dies, either_dies), maximum(widow_dies, either_dies)
        store(sheet, (formula.out, row), partner_dies * mean_decay(higher - lower) * decay(lower))
        row = span_end(clock, row)
