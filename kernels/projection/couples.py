"""Dependent couples, under constant forces. Each force is times the length of its row."""

from kernels.inlining import inline_step
from kernels.inputs import Floats
from kernels.lane_maths import decay
from kernels.lanes import Lanes, load, maximum, minimum, splat, store, where
from kernels.projection.clock import Clock, differs, reach, years_in
from kernels.projection.decrements import mean_decay
from kernels.projection.formulas import NONE
from kernels.projection.records import Record

_CERTAIN_ABOVE = 1e100  # only a yearly rate of 1 gives such a force, and no multiple changes that


@inline_step
def fill_common_shock(formula: Record, force: Lanes, clock: Clock, sheet: Floats) -> None:
    shock = splat(0.0)
    for row in range(clock.first, clock.stop):
        if differs(clock, row):
            shock = force * years_in(clock, row)
        store(sheet, (formula.out, row), shock)


@inline_step
def fill_changed_force(formula: Record, multiple: Lanes, clock: Clock, sheet: Floats) -> None:
    """max(0, multiple * the table's force - the common shock, if that is given)"""
    changed = splat(0.0)
    for row in range(clock.first, clock.stop):
        if differs(clock, row):
            force = load(sheet, (formula.left, row))
            shock = splat(0.0) if formula.right == NONE else load(sheet, (formula.right, row))
            changed = where(force > _CERTAIN_ABOVE, force, maximum(multiple * force - shock, 0.0))
        store(sheet, (formula.out, row), changed)


@inline_step
def fill_widowhood(formula: Record, clock: Clock, sheet: Floats) -> None:
    """That one dies alone, at the force m, and the other then lives on to w at the force b.

    With a the force of any death while both live, it is the integral of m exp(-a t) exp(-b (w - t)), or
    m w exp(-min(a, b) w) (1 - exp(-x)) / x with x = |a - b| w. That form holds for equal forces too.
    """
    chance = splat(0.0)
    for row in range(clock.first, clock.stop):
        if differs(clock, row):
            share = reach(formula, clock, row)
            partner_dies = load(sheet, (formula.left, row)) * share
            widow_dies = load(sheet, (formula.right, row)) * share
            either_dies = load(sheet, (formula.addend, row)) * share
            lower, higher = minimum(widow_dies, either_dies), maximum(widow_dies, either_dies)
            chance = partner_dies * mean_decay(higher - lower) * decay(lower)
        store(sheet, (formula.out, row), chance)
