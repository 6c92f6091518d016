"""A leg's exposure: in each row, the expected number of times that its amount is paid."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.inputs import When, signed_sum
from kernels.projection.clock import ROW_END, ROW_MIDDLE, ROW_START, WATCHED, Clock, Point, Side
from kernels.projection.lapsing import lapse_rate, surrender_value
from kernels.projection.shapes import Claim, Shape
from kernels.projection.transitions import Transitions
from kernels.worksheet.cells import Carried, Value, equal, fma, only, sum_of_products, where
from kernels.worksheet.inputs import cell_of

# By then, only what has a yearly rate of 1 under a constant force has happened.
_AT_ONCE = Point(place=1e-100)
_VALUATION = Point(Side.LATE, in_advance=True)


def points_of(shape: Shape, when: When) -> list[Point]:
    """The instants in a row at which a leg can pay."""
    by_month = shape.clock.months == 1
    match when:
        case When.OBSERVED:
            return [WATCHED]
        case When.ADVANCE | When.START_OF_MONTH_OF_DEATH:
            return [ROW_START]
        case When.ARREARS | When.ON_LAPSE | When.END_OF_MONTH_OF_DEATH:
            return [ROW_END]
        case When.MID_MONTH_OF_DEATH:
            return [ROW_MIDDLE]
        case When.END_OF_YEAR_OF_DEATH:
            return [ROW_END._replace(month_of_year=12) if by_month else ROW_END]
        case When.MID_YEAR_OF_DEATH:
            return [ROW_END._replace(month_of_year=6) if by_month else ROW_MIDDLE]
    sides = [Side.LATE] if shape.clock.on_the_dot else [Side.EARLY, Side.LATE]
    nodes = [node for side in sides for node in _nodes(shape, side, discounted=True)]
    at_once = when == When.MOMENT_OF_DEATH and shape.cohort.chain.constant_force
    return [ROW_START, _VALUATION, *nodes] if at_once else nodes


def _nodes(shape: Shape, side: Side, *, discounted: bool) -> list[Point]:
    """Under uniform deaths the integrand is a polynomial, perhaps times a discount factor."""
    chain = shape.cohort.chain
    count = (chain.bits + 1) // 2
    if chain.constant_force:
        count = 8
    elif discounted:
        count += 2 if shape.clock.months == 1 else 4
    return [Point(side, place, weight) for place, weight in _gauss_legendre(count)]


@functools.cache
def _gauss_legendre(count: int) -> list[tuple[float, float]]:
    """Places and weights from 0 to 1."""
    places, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((places + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))


class _Chance(NamedTuple):
    """Of being in one state, and not having lapsed."""

    at_start: Value
    at_end: Value  # before the lapses of that instant
    lapsing: Value


class Exposures:
    """Under one stress, which is in the transitions and the table of lapse rates."""

    def __init__(self, shape: Shape, clock: Clock, transitions: Transitions, lapse_rates: int | None) -> None:
        self._shape, self._clock, self._chain = shape, clock, shape.cohort.chain
        self._transitions, self._lapse_rates = transitions, lapse_rates
        self.at, self._chance = functools.cache(self._at), functools.cache(self._new_chance)

    def _at(self, claim: Claim, point: Point) -> Value:
        when, states = claim.when, self._chain.states_in(claim.holds)
        if when == When.ADVANCE:
            return sum(self._chance(state, claim.gated).at_start for state in states)
        if when == When.ARREARS:
            return sum(self._chance(state, claim.gated).at_end for state in states)
        if when == When.ON_LAPSE:
            return self._surrenders(claim)
        if when == When.OBSERVED:
            return self._expected(claim, lambda source: self._holding_at(source, states, point))
        if when == When.CONTINUOUSLY:
            years = self._clock.node_weight(point) * self._clock.years_left_in_row()
            return self._expected(claim, lambda source: self._holding_at(source, states, point) * years)
        claims = self._claims_at(claim, point) if when == When.MOMENT_OF_DEATH else self._claims_in_row(claim)
        if claim.on and claim.on.cause is not None:
            return claims * self._transitions.decrements.cause_share(claim.on.bit, claim.on.cause)
        return claims

    def _new_chance(self, state: int, gated: bool) -> _Chance:
        """Row by row: those who stay, and those who come from the states before it. Then some lapse."""
        chain, clock, cohort, lapses = self._chain, self._clock, self._shape.cohort, self._shape.lapses
        arriving = sum_of_products(
            (self._chance(source, gated).at_start, self._transitions.chance(source, state, ROW_END))
            for source in chain.states
            if source != state and chain.leads_to(source, state)
        )
        today = self._chance_today(state)
        if today == 0 and arriving == 0:
            return _Chance(0.0, 0.0, 0.0)
        carried = Carried(today)
        at_start = where(clock.starts_year, today, carried) if cohort.restarts else carried
        if gated and not cohort.passes >> state & 1:
            at_start = where(equal(clock.month, self._gate()), 0.0, at_start)
        at_end = fma(at_start, self._transitions.chance(state, state, ROW_END), arriving)
        rate: Value = 0.0
        if lapses and self._lapse_rates is not None:
            rate = lapse_rate(clock, lapses, self._lapse_rates, state)
        carried.following = at_end * (1.0 - rate)
        return _Chance(at_start, at_end, at_end * rate)

    def _chance_today(self, state: int) -> Value:
        cohort = self._shape.cohort
        if cohort.chances is None:
            return only(1.0, equal(cell_of(cohort.state), state))
        return cell_of(cohort.chances[self._chain.states.index(state)])

    def _gate(self) -> Value:
        """In months from row 0, or -1 if it fell in the part of the first row that is past."""
        clock = self._clock
        gate = clock.months_until(cell_of(self._shape.cohort.gate))
        return where(equal(gate, clock.first * clock.months), where(clock.elapsed > 0.0, -1.0, gate), gate)

    def _expected(self, claim: Claim, given: Callable[[int], Value]) -> Value:
        """The sum over the states at a row's start of their chance, times a figure given that state."""
        chances = [(source, self._chance(source, claim.gated).at_start) for source in self._chain.states]
        return sum_of_products((chance, given(source)) for source, chance in chances if chance != 0)

    def _holding_at(self, source: int, states: list[int], point: Point) -> Value:
        """The chance of being in one of these states at a point."""
        reachable = [state for state in self._chain.states if self._chain.leads_to(source, state)]
        if set(reachable) <= set(states):
            return 1.0
        return sum(self._transitions.chance(source, state, point) for state in states)

    def _surrenders(self, claim: Claim) -> Value:
        lapses = self._shape.lapses
        assert lapses
        values = lapses.values
        assert values
        return sum_of_products(
            (
                self._chance(state, claim.gated).lapsing,
                surrender_value(self._clock, values, claim.holds, state),
            )
            for state in self._chain.states_in(claim.holds)
        )

    def _claims_in_row(self, claim: Claim) -> Value:
        """A status that simply fails, and cannot come back, needs no integral over the order of events."""
        chain = self._chain
        states = chain.states_in(claim.holds)
        if claim.on:
            states = [state for state in states if state >> claim.on.bit & 1]
            living = [state for state in chain.states if state >> claim.on.bit & 1]
            if claim.on.bit >= chain.lives or states != living:
                return self._expected(claim, lambda source: self._claims_in_order(claim, source))
        chances = [self._chance(state, claim.gated) for state in states]
        if len(states) == 1:
            return chances[0].at_start * self._transitions.leaving(states[0])
        return sum(chance.at_start for chance in chances) - sum(chance.at_end for chance in chances)

    def _claims_in_order(self, claim: Claim, source: int) -> Value:
        """The chance of a claim within a row that starts in this state."""
        chain = self._chain
        assert claim.on
        if not chain.constant_force or chain.dependent or chain.remembers_events:
            at_once = self._claims_at_once(claim, source) if chain.constant_force else 0.0
            nodes = _nodes(self._shape, Side.WHOLE, discounted=False)
            return sum((self._density(claim, source, node) for node in nodes), at_once)
        # The status is a signed sum of joint ones, each of which must still hold when the claim is made.
        total: Value = 0.0
        for term in signed_sum(claim.holds, 1 << chain.bits):
            if source & term.lives == term.lives:
                rivals = [bit for bit in range(chain.bits) if term.lives >> bit & 1 and bit != claim.on.bit]
                total = fma(
                    self._transitions.decrements.first(claim.on.bit, rivals, ROW_END), term.past_gate, total
                )
        return total

    def _claims_at(self, claim: Claim, point: Point) -> Value:
        if point not in (ROW_START, _VALUATION):
            return self._expected(claim, lambda source: self._density(claim, source, point))
        at_once = self._expected(claim, lambda source: self._claims_at_once(claim, source))
        is_first = self._clock.is_first
        return where(is_first, at_once, 0.0) if point == _VALUATION else where(is_first, 0.0, at_once)

    def _density(self, claim: Claim, source: int, node: Point) -> Value:
        """A node's share of the integral of the chance of each state times the forces that make a claim."""
        transitions = self._transitions
        total: Value = 0.0
        for state in self._chain.states_in(claim.holds):
            if self._chain.leads_to(source, state):
                rates = [rate for after, rate in transitions.moves(state) if claim.is_made(state, after)]
                if rates:
                    force = sum(transitions.decrements.hazard(rate, node) for rate in rates)
                    total = fma(transitions.chance(source, state, node), force, total)
        return total

    def _claims_at_once(self, claim: Claim, source: int) -> Value:
        targets = [target for target in self._chain.states if claim.is_made(source, target)]
        return sum(self._transitions.chance(source, target, _AT_ONCE) for target in targets)
