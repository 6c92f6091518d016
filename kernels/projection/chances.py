"""The chance of a state from row to row, and the lapses and surrender values at each row's end."""

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lane_access import gather, gather_run, load, store
from kernels.lanes import RUN, Lanes, any_lane, floor, fma, maximum, minimum, splat, where
from kernels.packing import column
from kernels.projection.clock import Clock, months_from_row_zero, span_end, starts_year, years_before
from kernels.projection.formulas import NONE, FormulaRecord
from kernels.projection.records import Inputs


@inline_step
def fill_chance(inputs: Inputs, formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """At a row's end: its chance at the start times that of staying, plus arrivals. Then some lapse."""
    pool, policy, state = inputs.pool, inputs.policy[0], formula.subject
    staying, lapsing, arriving = formula.left, formula.right, formula.addend
    at_start, at_end, restarts, gated = formula.out, formula.also_out, policy.restarts, formula.gated
    if inputs.starting[state] == NONE:
        today = where(column(pool, policy.state, clock.block) == state, 1.0, 0.0)
    else:
        today = column(pool, inputs.starting[state], clock.block)
    gate = months_from_row_zero(clock, column(pool, policy.gate, clock.block))
    gate = where((gate == clock.first * clock.months) & (clock.elapsed > 0), -1.0, gate)  # it is past
    chance, row, reads_spans = today, clock.first, formula.reads_spans
    while row < clock.stop:
        span, end = row, span_end(clock, row)
        if restarts and starts_year(clock, row):
            chance = today
        while row < end:
            if gated:
                chance = where(gate == row * clock.months, 0.0, chance)
            store(sheet, (at_start, row), chance)
            stays = load(sheet, (staying, span if reads_spans else row))
            arrives = splat(0.0) if arriving == NONE else load(sheet, (arriving, row))
            if at_end != NONE:
                store(sheet, (at_end, row), fma(chance, stays, arrives))
            if lapsing != NONE:  # applied to the factors, so that the next row waits for one operation only
                persists = 1.0 - load(sheet, (lapsing, row))
                stays, arrives = stays * persists, arrives * persists
            chance = fma(chance, stays, arrives)
            row += 1


@inline_step
def fill_lapse_rate(
    inputs: Inputs, rates: Floats, formula: FormulaRecord, clock: Clock, sheet: Floats
) -> None:
    """At the end of every interval within a window. `rates` are for an interval, by policy year."""
    pool, policy, block, window = inputs.pool, inputs.policy[0], clock.block, inputs.windows[formula.subject]
    start = months_from_row_zero(clock, column(pool, window.start, block))
    stop = months_from_row_zero(clock, column(pool, window.stop, block))
    first_rate = column(pool, policy.lapse_first_rate, block)
    last_year = column(pool, policy.lapse_last_year, block)
    interval = column(pool, policy.lapse_interval, block)
    per_month, skips_rows, out = 1.0 / interval, any_lane(interval > clock.months), formula.out
    rate, row, month = splat(0.0), clock.first, splat(clock.first * clock.months)
    while row < clock.stop:
        year, end = clock.year + years_before(clock, row), span_end(clock, row)
        if row == clock.first or any_lane(year <= last_year):
            rate = where(year < 0, 0.0, gather(rates, first_rate + minimum(maximum(year, 0.0), last_year)))
        while row < end:
            month += clock.months
            lapses = (start <= month) & (month < stop)
            if skips_rows:
                lapses = lapses & (floor(fma(month, per_month, 1e-6)) * interval == month)
            store(sheet, (out, row), where(lapses, rate, 0.0))
            row += 1


@inline_step
def fill_surrender_value(inputs: Inputs, formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """At each row's end, linear between the values at the anniversaries around it."""
    policy = inputs.policy[0]
    first = column(inputs.pool, policy.value_first, clock.block) + formula.subject * policy.value_state_stride
    end = months_from_row_zero(clock, column(inputs.pool, policy.value_end, clock.block))
    out, row = formula.out, clock.first
    if clock.months == 12 and not any_lane(clock.year < 0):  # in runs, which is four times faster
        last_year = policy.value_last_year
        for row in range(0, clock.stop, RUN):
            run = gather_run(inputs.surrender_values, first + minimum(clock.year + (row + 1), last_year), 0)
            for later in range(RUN):
                known = clock.year + (row + later) < last_year
                store(sheet, (out, row + later), where(known, maximum(run[later], 0.0), 0.0))
        return
    after = _value_at(inputs, first, clock.year + years_before(clock, row))
    while row < clock.stop:
        years, per_year = years_before(clock, row), 12 // clock.months
        before, after = after, _value_at(inputs, first, clock.year + (years + 1))
        rise = (after - before) / minimum(maximum(end - 12 * years, 1.0), 12.0)
        month = splat(row % 12)
        while row < min(per_year * (years + 1), clock.stop):
            month += 1.0
            store(sheet, (out, row), after if clock.months == 12 else fma(rise, month, before))
            row += 1


@inline_step
def _value_at(inputs: Inputs, first: Lanes, anniversary: Lanes) -> Lanes:
    last_year = inputs.policy[0].value_last_year
    value = gather(inputs.surrender_values, first + minimum(maximum(anniversary, 0.0), last_year))
    return where(anniversary > last_year, 0.0, maximum(value, 0.0))
