"""The chance of a state from row to row, and the lapses and surrender values at each row's end."""

from kernels.inlining import inline_step
from kernels.inputs import Floats
from kernels.lane_maths import decay
from kernels.lanes import Lanes, any_lane, floor, fma, gather, load, maximum, minimum, splat, store, where
from kernels.packing import column
from kernels.projection.clock import Clock, months_from_row_zero, starts_year, years_before
from kernels.projection.decrements import force_of
from kernels.projection.formulas import NONE
from kernels.projection.records import Inputs, Record


@inline_step
def fill_chance(inputs: Inputs, formula: Record, clock: Clock, sheet: Floats) -> None:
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
    chance = today
    for row in range(clock.first, clock.stop):
        if restarts and starts_year(clock, row):
            chance = today
        if gated:
            chance = where(gate == row * clock.months, 0.0, chance)
        store(sheet, (at_start, row), chance)
        stays = load(sheet, (staying, row))
        arrives = splat(0.0) if arriving == NONE else load(sheet, (arriving, row))
        store(sheet, (at_end, row), fma(chance, stays, arrives))
        if lapsing != NONE:  # applied to the factors, so that the next row waits for one operation only
            persists = 1.0 - load(sheet, (lapsing, row))
            stays, arrives = stays * persists, arrives * persists
        chance = fma(chance, stays, arrives)


@inline_step
def fill_lapse_rate(inputs: Inputs, factor: float, formula: Record, clock: Clock, sheet: Floats) -> None:
    """1 - (1 - w)^(interval / 12) at the end of every interval within a window."""
    pool, policy, block, window = inputs.pool, inputs.policy[0], clock.block, inputs.windows[formula.subject]
    start = months_from_row_zero(clock, column(pool, window.start, block))
    stop = months_from_row_zero(clock, column(pool, window.stop, block))
    first_rate = column(pool, policy.lapse_first_rate, block)
    last_year = column(pool, policy.lapse_last_year, block)
    interval = column(pool, policy.lapse_interval, block)
    per_month, skips_rows, out = 1.0 / interval, any_lane(interval > clock.months), formula.out
    rate = splat(0.0)
    for row in range(clock.first, clock.stop):
        if row == clock.first or starts_year(clock, row):
            year = clock.year + years_before(clock, row)
            if row == clock.first or any_lane(year <= last_year):
                place = first_rate + minimum(maximum(year, 0.0), last_year)
                rate = where(year < 0, 0.0, minimum(gather(inputs.lapse_rates, place) * factor, 1.0))
                if any_lane(interval < 12):
                    rate = where(interval < 12, 1.0 - decay(force_of(rate) * interval * (1 / 12)), rate)
        month = splat((row + 1) * clock.months)
        lapses = (start <= month) & (month < stop)
        if skips_rows:
            lapses = lapses & (floor(fma(month, per_month, 1e-6)) * interval == month)
        store(sheet, (out, row), where(lapses, rate, 0.0))


@inline_step
def fill_surrender_value(inputs: Inputs, formula: Record, clock: Clock, sheet: Floats) -> None:
    """At each row's end, linear between the values at the anniversaries around it."""
    policy = inputs.policy[0]
    first = column(inputs.pool, policy.value_first, clock.block) + formula.subject * policy.value_state_stride
    end = months_from_row_zero(clock, column(inputs.pool, policy.value_end, clock.block))
    before = rise = splat(0.0)
    after = _value_at(inputs, first, clock.year + years_before(clock, clock.first))
    for row in range(clock.first, clock.stop):
        if row == clock.first or starts_year(clock, row):
            years = years_before(clock, row)
            before, after = after, _value_at(inputs, first, clock.year + (years + 1))
            if clock.months == 1:
                rise = (after - before) / minimum(maximum(end - 12 * years, 1.0), 12.0)
        value = fma(rise, row % 12 + 1, before) if clock.months == 1 else after
        store(sheet, (formula.out, row), value)


@inline_step
def _value_at(inputs: Inputs, first: Lanes, anniversary: Lanes) -> Lanes:
    policy = inputs.policy[0]
    year = minimum(maximum(anniversary, 0.0), policy.value_last_year)
    return maximum(gather(inputs.surrender_values, fma(year, policy.value_year_stride, first)), 0.0)
