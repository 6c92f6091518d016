"""Rates of death and of events by row, and the chances that follow from them within a row.

A column of rates holds, for what is left of each row:
- under uniform deaths, the chance of dying in it: in month s of a year, q / (12 - s q);
- under a constant force, that force times its length: -ln(1 - q) / 12.
"""

from kernels.compilation import inline_step
from kernels.inputs import Floats, Stress
from kernels.lane_access import gather, gather_run, load, store
from kernels.lane_maths import decay, log
from kernels.lanes import RUN, Lanes, any_lane, fma, maximum, minimum, splat, where
from kernels.packing import column
from kernels.projection.clock import (
    Clock,
    next_row,
    node_weight,
    position,
    reach,
    span_end,
    years_before,
    years_in,
)
from kernels.projection.formulas import FormulaRecord
from kernels.projection.records import Inputs, SourceRecord

CERTAIN = 1e200  # the force that stands for a yearly rate of 1

# Three Gauss-Legendre nodes, the outer ones this far from the middle, are exact for five uniform events.
_NODE = 0.15**0.5


@inline_step
def force_of(rate: Lanes) -> Lanes:
    """-ln(1 - rate)"""
    return where(rate < 1.0, 0.0 - log(maximum(1.0 - rate, 1e-300)), CERTAIN)


@inline_step
def _yearly_rate(inputs: Inputs, stress: Stress, number: int, clock: Clock, row: int) -> Lanes:
    pool, source, block = inputs.pool, inputs.sources[number], clock.block
    year = clock.year + years_before(clock, row)
    last_year = column(pool, source.last_year, block)
    place = column(pool, source.first_rate, block) + minimum(maximum(year, 0.0), last_year)
    if source.is_life:
        rate = gather(inputs.rates, place) * (column(pool, source.rating, block) * stress.mortality)
    else:
        rate = gather(inputs.event_rates, place) * stress.events
    return where(year < 0, 0.0, minimum(rate, 1.0))


@inline_step
def _uniform_rate(yearly: Lanes, clock: Clock, row: int) -> Lanes:
    rate = yearly if clock.months == 12 else yearly / fma(yearly, -(row % 12), 12.0)
    if row == clock.first:
        return (1.0 - clock.elapsed) * rate / (1.0 - clock.elapsed * rate)
    return rate


@inline_step
def fill_rate(inputs: Inputs, stress: Stress, formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    constant_force, source, out, row = (
        inputs.policy[0].constant_force,
        formula.subject,
        formula.out,
        clock.first,
    )
    life = inputs.sources[source]
    if clock.months == 12 and life.is_life and not (constant_force or any_lane(clock.year < 0)):
        _fill_whole_years(inputs, life, stress.mortality, clock, sheet[out])
        return
    while row < clock.stop:
        yearly, end = _yearly_rate(inputs, stress, source, clock, row), span_end(clock, row)
        if constant_force:
            store(sheet, (out, row), force_of(yearly) * years_in(clock, row))
        elif row == clock.first or clock.months == 12:
            store(sheet, (out, row), _uniform_rate(yearly, clock, row))
        else:
            month = splat(row % 12)
            for later in range(row, end):
                store(sheet, (out, later), yearly / fma(0.0 - yearly, month, 12.0))
                month += 1.0
        row = end


@inline_step
def _fill_whole_years(inputs: Inputs, life: SourceRecord, factor: float, clock: Clock, out: Floats) -> None:
    """As `_yearly_rate` gives them, but loaded in runs, which is four times faster."""
    last_year = column(inputs.pool, life.last_year, clock.block)
    place = column(inputs.pool, life.first_rate, clock.block) + minimum(clock.year, last_year)
    rating = column(inputs.pool, life.rating, clock.block) * factor
    for row in range(0, clock.stop, RUN):
        run = gather_run(inputs.rates, place, row)
        for later in range(RUN):
            rate = where(clock.year + (row + later) < last_year, minimum(run[later] * rating, 1.0), 1.0)
            store(out, row + later, rate)
    store(out, 0, _uniform_rate(load(out, 0), clock, 0))


@inline_step
def fill_cause_share(
    inputs: Inputs, stress: Stress, formula: FormulaRecord, clock: Clock, sheet: Floats
) -> None:
    """min(1, the cause's rate / the life's)"""
    row = clock.first
    while row < clock.stop:
        of_life = _yearly_rate(inputs, stress, formula.subject, clock, row)
        of_cause = _yearly_rate(inputs, stress, formula.item, clock, row)
        store(sheet, (formula.out, row), minimum(of_cause / maximum(of_life, 1e-300), 1.0))
        row = next_row(formula, clock, row)


@inline_step
def fill_survival(formula: FormulaRecord, constant_force: bool, clock: Clock, sheet: Floats) -> None:
    """To a share w of the row: 1 - w rate, or exp(-w rate)."""
    rates, out, row = formula.left, formula.out, clock.first
    share, later_share = reach(formula, clock, row), position(formula, clock)
    if constant_force:
        while row < clock.stop:
            store(sheet, (out, row), decay(share * load(sheet, (rates, row))))
            row, share = span_end(clock, row), later_share
    else:
        for row in range(clock.first, clock.stop):
            store(sheet, (out, row), fma(0.0 - share, load(sheet, (rates, row)), 1.0))
            share = later_share


@inline_step
def fill_hazard(formula: FormulaRecord, constant_force: bool, clock: Clock, sheet: Floats) -> None:
    """The force at a node, times the node's weight. Under uniform deaths it is rate / (1 - w rate)."""
    rates, out, row = formula.left, formula.out, clock.first
    while row < clock.stop:
        force = load(sheet, (rates, row))
        if not constant_force:
            force /= maximum(1.0 - reach(formula, clock, row) * force, 1e-300)
        store(sheet, (out, row), force * node_weight(formula, clock, row))
        row = next_row(formula, clock, row)


@inline_step
def mean_decay(exponent: Lanes) -> Lanes:
    """(1 - exp(-x)) / x, which is 1 at 0."""
    series = splat(1.0)
    for order in range(8, 1, -1):
        series = 1.0 - series * exponent * (1 / order)
    return where(exponent < 0.05, series, (1.0 - decay(exponent)) / maximum(exponent, 0.05))


@inline_step
def fill_first_of_forces(formula: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """That one of several forces acts first, by a share w of the row: force (1 - exp(-w all)) / all.

    What is certain happens at once, with all the others still to come.
    """
    row = clock.first
    while row < clock.stop:
        share, own = reach(formula, clock, row), load(sheet, (formula.left, row))
        first = own * share * mean_decay(load(sheet, (formula.right, row)) * share)
        store(sheet, (formula.out, row), where(own * share > 1e50, 1.0, first))
        row = span_end(clock, row)


@inline_step
def fill_first_of_uniform(
    inputs: Inputs, stress: Stress, formula: FormulaRecord, clock: Clock, sheet: Floats
) -> None:
    """The same under uniform rates: the integral of a life's density times the survival of its events.

    `item` has a bit for each of those events.
    """
    for row in range(clock.first, clock.stop):
        share = reach(formula, clock, row)
        dying = early = middle = late = splat(1.0)  # the last three are the events' survival to each node
        for bit in range(len(inputs.sources)):
            if bit == formula.subject or formula.item >> bit & 1:
                chance = share * _uniform_rate(_yearly_rate(inputs, stress, bit, clock, row), clock, row)
                if bit == formula.subject:
                    dying = chance
                else:
                    early *= 1.0 - chance * (0.5 - _NODE)
                    middle *= 1.0 - chance * 0.5
                    late *= 1.0 - chance * (0.5 + _NODE)
        store(sheet, (formula.out, row), dying * (5.0 * (early + late) + 8.0 * middle) / 18.0)
