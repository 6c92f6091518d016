"""The kernel of the projection: work out a worksheet's formulas, a block of policies at a time."""

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step, kernel
from kernels.inputs import Floats, Stress
from kernels.lane_access import load, store
from kernels.lanes import fma, splat
from kernels.packing import column
from kernels.projection import amounts, cash, chances, couples, decrements, discounts, rolled_discounts
from kernels.projection.clock import Clock, clock_of, fill_node_years, span_end, starts_year
from kernels.projection.formulas import NONE, FormulaRecord, Kind
from kernels.projection.records import Discounts, Inputs, Outputs
from kernels.record_types import Records


@kernel
def evaluate(
    formulas: Records[FormulaRecord],
    inputs: Inputs,
    stress: Stress,
    lapse_rates: Floats,
    discounting: Discounts,
    months: int,
    first_block: int,
    stop_block: int,
    outputs_done: int,
    sheet: Floats,
    extents: NDArray[np.int64],
    lane_numbers: Floats,
    outputs: Outputs,
) -> tuple[int, int]:
    """Returns `stop_block`, or the block and formula at which it stopped because the sums need more parts.

    The cash flows of the first block's formulas before `outputs_done` are already added.
    """
    pool, policy, values = inputs.pool, inputs.policy[0], outputs.values
    for block in range(first_block, stop_block):
        clock = clock_of(pool, policy, block, months)
        for number in range(values.shape[0]):
            for item in range(values.shape[1]):
                store(values, (number, item, block), splat(0.0))
        for number in range(len(formulas)):
            formula = formulas[number]
            kind = formula.kind
            if kind == Kind.MULTIPLY_ADD.value:
                _multiply_add(formula, clock, sheet)
            elif kind == Kind.PAY.value:
                value = amounts.add_payments(inputs, formula, clock, sheet, extents)
                store(values, (0, formula.item, block), load(values, (0, formula.item, block)) + value)
            elif kind == Kind.NOTHING_PAID.value:
                extents[formula.out, amounts.LOW] = extents[formula.out, amounts.HIGH] = 0
            elif kind == Kind.PRESENT_VALUE.value:
                place = formula.subject, formula.item, block
                store(values, place, load(values, place) + discounts.present_value(formula, sheet, extents))
            elif kind == Kind.CHANCE.value:
                chances.fill_chance(inputs, formula, clock, sheet)
            elif kind == Kind.RATE.value:
                decrements.fill_rate(inputs, stress, formula, clock, sheet)
            elif kind == Kind.SURVIVAL.value:
                decrements.fill_survival(formula, policy.constant_force, clock, sheet)
            elif kind == Kind.HAZARD.value:
                decrements.fill_hazard(formula, policy.constant_force, clock, sheet)
            elif kind == Kind.CAUSE_SHARE.value:
                decrements.fill_cause_share(inputs, stress, formula, clock, sheet)
            elif kind == Kind.FIRST_OF_UNIFORM.value:
                decrements.fill_first_of_uniform(inputs, stress, formula, clock, sheet)
            elif kind == Kind.FIRST_OF_FORCES.value:
                decrements.fill_first_of_forces(formula, clock, sheet)
            elif kind == Kind.COMMON_SHOCK.value:
                couples.fill_common_shock(formula, column(pool, policy.common_shock, block), clock, sheet)
            elif kind == Kind.FORCE_TOGETHER.value or kind == Kind.FORCE_WIDOWED.value:
                life = inputs.sources[formula.subject]
                multiple = life.together if kind == Kind.FORCE_TOGETHER.value else life.widowed
                couples.fill_changed_force(formula, column(pool, multiple, block), clock, sheet)
            elif kind == Kind.WIDOWHOOD.value:
                couples.fill_widowhood(formula, clock, sheet)
            elif kind == Kind.LAPSE_RATE.value:
                chances.fill_lapse_rate(inputs, lapse_rates, formula, clock, sheet)
            elif kind == Kind.SURRENDER_VALUE.value:
                chances.fill_surrender_value(inputs, formula, clock, sheet)
            elif kind == Kind.WHERE_PAID.value:
                amounts.fill_where_paid(formula, clock, sheet, extents)
            elif len(discounting.rows_past) and kind in (Kind.DISCOUNT.value, Kind.DISCOUNT_WITHIN.value):
                rolled_discounts.fill_rolled_discount(discounting, formula, clock, sheet)
            elif kind == Kind.DISCOUNT.value:
                discounts.fill_discount(discounting, formula, clock, sheet)
            elif kind == Kind.DISCOUNT_WITHIN.value:
                discounts.fill_discount_within(discounting, formula, clock, sheet)
            elif kind == Kind.NODE_YEARS.value:
                fill_node_years(formula, clock, sheet)
            elif kind == Kind.ADD_CASH.value:
                cash.add_cash(formula, outputs.by_policy_year, clock, sheet, extents)
            elif kind == Kind.OUTPUT_CASH.value:
                is_done = block == first_block and number < outputs_done
                if not (is_done or cash.output_cash(outputs, formula, clock, sheet, extents, lane_numbers)):
                    return block, number
            else:
                _mark_rows(formula, clock, sheet)
    return stop_block, 0


@inline_step
def _multiply_add(formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """The addend, or else the constant, plus sign * left * right."""
    left, right, addend, out = formula.left, formula.right, formula.addend, formula.out
    sign, constant = splat(formula.sign), splat(formula.constant)
    by_span, reads_spans, row = formula.by_span, formula.reads_spans, clock.first
    while row < clock.stop:
        span = row
        end = span_end(clock, row) if by_span or reads_spans else clock.stop
        for row in range(span, span + 1 if by_span else end):
            factor = sign if right == NONE else sign * load(sheet, (right, span if reads_spans else row))
            total = constant if addend == NONE else load(sheet, (addend, row))
            store(sheet, (out, row), fma(load(sheet, (left, row)), factor, total))
        row = end


@inline_step
def _mark_rows(formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """1 in the first row, in those that start a policy year, or in all."""
    for row in range(clock.first, clock.stop):
        marked = True
        if formula.kind == Kind.FIRST_ROW.value:
            marked = row == clock.first
        elif formula.kind == Kind.ANNIVERSARIES.value:
            marked = starts_year(clock, row)
        store(sheet, (formula.out, row), splat(1.0 if marked else 0.0))
