"""Rates of death and of events by row, and the chances that follow from them within a row.

A column of rates holds, for what is left of each row:
- under uniform deaths, the chance of dying in it: in month s of a year, q / (12 - s q);
- under a constant force, that force times its length: -ln(1 - q) / 12.
"""

from kernels.inlining import inline_step
from kernels.inputs import Floats, Stress
from kernels.lane_maths import decay, log
from kernels.lanes import Lanes, fma, gather, load, maximum, minimum, splat, store, where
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
from kernels.projection.records import Inputs, Record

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
def fill_rate(inputs: Inputs, stress: Stress, formula: Record, clock: Clock, sheet: Floats) -> None:
    constant_force, source, out, row = (
        inputs.policy[0].constant_force,
        formula.subject,
        formula.out,
        clock.first,
    )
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
def fill_cause_share(inputs: Inputs, stress: Stress, formula: Record, clock: Clock, sheet: Floats) -> None:
    """min(1, the cause's rate / the life's)"""
    row = clock.first
    while row < clock.stop:
        of_life = _yearly_rate(inputs, stress, formula.subject, clock, row)
        of_cause = _yearly_rate(inputs, stress, formula.item, clock, row)
        store(sheet, (formula.out, row), minimum(of_cause / maximum(of_life, 1e-300), 1.0))
        row = next_row(formula, clock, row)


@inline_step
def fill_survival(formula: Record, constant_force: bool, clock: Clock, sheet: Floats) -> None:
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
def fill_hazard(formula: Record, constant_force: bool, clock: Clock, sheet: Floats) -> None:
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
def fill_death_first(inputs: Inputs, stress: Stress, formula: Record, clock: Clock, sheet: Floats) -> None:
    """That a life dies by the point, and before any of some events: the integral of its density times their
    survival. `item` has a bit for each of those events."""
    life, events, row = formula.subject, formula.item, clock.first
    while row < clock.stop:
        share, dying = reach(formula, clock, row), _yearly_rate(inputs, stress, life, clock, row)
        force = leaving = force_of(dying)
        early = middle = late = splat(1.0)  # the events' survival to each node
        for event in range(len(inputs.sources)):
            if events >> event & 1:
                yearly = _yearly_rate(inputs, stress, event, clock, row)
                leaving += force_of(yearly)
                happening = share * _uniform_rate(yearly, clock, row)
                early *= 1.0 - happening * (0.5 - _NODE)
                middle *= 1.0 - happening * 0.5
                late *= 1.0 - happening * (0.5 + _NODE)
        if inputs.policy[0].constant_force:
            years = share * years_in(clock, row)
            first = force * years * mean_decay(leaving * years)
        else:
            first = share * _uniform_rate(dying, clock, row) * (5.0 * (early + late) + 8.0 * middle) / 18.0
        store(sheet, (formula.out, row), first)
        row = next_row(formula, clock, row)
