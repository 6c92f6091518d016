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
from kernels.projection.clock import Clock, differs, node_weight, reach, starts_year, years_before, years_in
from kernels.projection.records import Inputs, Record

CERTAIN = 1e200  # the force that stands for a yearly rate of 1

# Three Gauss-Legendre nodes are exact for the survival of five events under uniform rates.
_PLACES = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5)
_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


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
    constant_force, out = inputs.policy[0].constant_force, formula.out
    yearly = rate = splat(0.0)
    for row in range(clock.first, clock.stop):
        if row == clock.first or starts_year(clock, row):
            yearly = _yearly_rate(inputs, stress, formula.subject, clock, row)
            if constant_force:
                yearly = force_of(yearly)
        if not constant_force:
            rate = _uniform_rate(yearly, clock, row)
        elif differs(clock, row):
            rate = yearly * years_in(clock, row)
        store(sheet, (out, row), rate)


@inline_step
def fill_cause_share(inputs: Inputs, stress: Stress, formula: Record, clock: Clock, sheet: Floats) -> None:
    """min(1, the cause's rate / the life's)"""
    share = splat(0.0)
    for row in range(clock.first, clock.stop):
        if row == clock.first or starts_year(clock, row):
            of_life = _yearly_rate(inputs, stress, formula.subject, clock, row)
            of_cause = _yearly_rate(inputs, stress, formula.item, clock, row)
            share = minimum(of_cause / maximum(of_life, 1e-300), 1.0)
        store(sheet, (formula.out, row), share)


@inline_step
def fill_survival(formula: Record, constant_force: bool, clock: Clock, sheet: Floats) -> None:
    """To a share w of the row: 1 - w rate, or exp(-w rate)."""
    rates, out = formula.left, formula.out
    share = chance = splat(0.0)
    for row in range(clock.first, clock.stop):
        if row <= clock.first + 1:
            share = reach(formula, clock, row)
        if not constant_force:
            chance = 1.0 - share * load(sheet, (rates, row))
        elif differs(clock, row):
            chance = decay(share * load(sheet, (rates, row)))
        store(sheet, (out, row), chance)


@inline_step
def fill_hazard(formula: Record, constant_force: bool, clock: Clock, sheet: Floats) -> None:
    """The force at a node, times the node's weight. Under uniform deaths it is rate / (1 - w rate)."""
    rates, out = formula.left, formula.out
    share = weight = splat(0.0)
    for row in range(clock.first, clock.stop):
        if row <= clock.first + 1:
            share, weight = reach(formula, clock, row), node_weight(formula, clock, row)
        rate = load(sheet, (rates, row))
        force = rate if constant_force else rate / maximum(1.0 - share * rate, 1e-300)
        store(sheet, (out, row), force * weight)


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
    life, events = formula.subject, formula.item
    for row in range(clock.first, clock.stop):
        share, dying = reach(formula, clock, row), _yearly_rate(inputs, stress, life, clock, row)
        if inputs.policy[0].constant_force:
            force = leaving = force_of(dying)
            for event in range(len(inputs.sources)):
                if events >> event & 1:
                    leaving += force_of(_yearly_rate(inputs, stress, event, clock, row))
            years = share * years_in(clock, row)
            store(sheet, (formula.out, row), force * years * mean_decay(leaving * years))
            continue
        spared = splat(0.0)
        for node in range(len(_PLACES)):
            survival = splat(_WEIGHTS[node])
            for event in range(len(inputs.sources)):
                if events >> event & 1:
                    rate = _uniform_rate(_yearly_rate(inputs, stress, event, clock, row), clock, row)
                    survival *= 1.0 - share * _PLACES[node] * rate
            spared += survival
        store(sheet, (formula.out, row), share * _uniform_rate(dying, clock, row) * spared)
