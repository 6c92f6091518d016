"""Formulas for a leg's exposure: in each row, the expected number of times that its amount is paid."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.inputs import Timing, Trigger, When, signed_sum
from kernels.projection.chain import Chain
from kernels.projection.formulas import NONE, ROW_END, ROW_MIDDLE, ROW_START, WATCHED, Kind, Point, Side
from kernels.projection.transitions import Transitions
from kernels.projection.worksheet import ONE, Cells, Formula, Worksheet

_AT_ONCE = Point(
    place=1e-100
)  # by then, only what has a yearly rate of 1 under a constant force has happened
_VALUATION = Point(Side.LATE, in_advance=True)


class Setting(NamedTuple):
    """What all the legs of a worksheet share."""

    chain: Chain
    months: int  # in a row
    passes: int
    lapsing: tuple[int, ...]  # the states of each window of lapses
    values_by_state: bool  # whether the surrender value depends on the state
    on_the_dot: bool  # every policy is valued, and observed, at the start of a row
    origin: int | None  # the state of every policy, if that is known


class Claim(NamedTuple):
    """What a leg is paid on."""

    holds: int  # the truth table of its status
    timing: Timing
    gated: bool
    on: Trigger | None

    def is_made(self, before: int, after: int) -> bool:
        if not self.holds >> before & 1:
            return False
        return bool((before & ~after) >> self.on.bit & 1) if self.on else not self.holds >> after & 1


class _Chance(NamedTuple):
    """Of being in one state, and not having lapsed."""

    at_start: Cells
    at_end: Cells  # before the lapses of that instant


class Exposures:
    def __init__(self, sheet: Worksheet, setting: Setting) -> None:
        self._sheet, self._setting, self._chain = sheet, setting, setting.chain
        self._transitions = Transitions(sheet, setting.chain)
        self._chances: dict[tuple[int, bool], _Chance] = {}

    def points(self, timing: Timing) -> list[Point]:
        """The instants in a row at which a leg can pay."""
        by_month = self._setting.months == 1
        match timing.when:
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
        sides = [Side.LATE] if self._setting.on_the_dot else [Side.EARLY, Side.LATE]
        nodes = [node for side in sides for node in self._nodes(side, discounted=True)]
        at_once = timing.on_death and self._chain.constant_force
        return [ROW_START, _VALUATION, *nodes] if at_once else nodes

    def at(self, claim: Claim, point: Point) -> Cells:
        sheet, when = self._sheet, claim.timing.when
        states = self._chain.states_in(claim.holds)
        if when == When.ADVANCE or (when == When.OBSERVED and self._setting.on_the_dot):
            return sheet.total(self._chance(state, claim.gated).at_start for state in states)
        if when == When.ARREARS:
            return sheet.total(self._chance(state, claim.gated).at_end for state in states)
        if when == When.ON_LAPSE:
            return self._surrenders(claim)
        if when in (When.OBSERVED, When.CONTINUOUSLY):
            holding = self._expected(claim, lambda source: self._holding_at(source, states, point))
            years = Formula(Kind.NODE_YEARS, point=point, by_span=True)
            return sheet.product(holding, sheet.column(years)) if when == When.CONTINUOUSLY else holding
        claims = self._claims_at(claim, point) if when == When.MOMENT_OF_DEATH else self._claims_in_row(claim)
        if claim.on and claim.on.cause is not None:
            share = Formula(
                Kind.CAUSE_SHARE, subject=claim.on.bit, item=self._chain.bits + claim.on.cause, by_span=True
            )
            return sheet.product(claims, sheet.column(share))
        return claims

    def _chance(self, state: int, gated: bool) -> _Chance:
        """Row by row: those who stay, and those who come from the states before it."""
        sheet, setting = self._sheet, self._setting
        if setting.origin is not None and not self._chain.leads_to(setting.origin, state):
            return _Chance(None, None)
        if (state, gated) not in self._chances:
            arriving = None
            for source in self._chain.states:
                if source != state and self._chain.leads_to(source, state):
                    before = self._chance(source, gated).at_start
                    moving = None if before is None else self._transitions.chance(source, state, ROW_END)
                    arriving = sheet.add(arriving, before, moving)
            staying, lapsing = self._transitions.chance(state, state, ROW_END), self._lapse_rate(state)
            assert staying is not None
            at_start, at_end = sheet.new_column(), sheet.new_column()
            sheet.write(
                Formula(
                    Kind.CHANCE,
                    sheet.stored(staying),
                    NONE if lapsing is None else lapsing,
                    NONE if arriving is None else arriving,
                    at_start,
                    at_end,
                    subject=state,
                    gated=gated and not setting.passes >> state & 1,
                    reads_spans=sheet.is_by_span(staying),
                )
            )
            self._chances[state, gated] = _Chance(at_start, at_end)
        return self._chances[state, gated]

    def _expected(self, claim: Claim, given: Callable[[int], Cells]) -> Cells:
        """The sum over the states at a row's start of their chance, times a figure given that state."""
        total = None
        for source in self._chain.states:
            figure = given(source)
            if figure is not None:
                total = self._sheet.add(total, self._chance(source, claim.gated).at_start, figure)
        return total

    def _holding_at(self, source: int, states: list[int], point: Point) -> Cells:
        """The chance of being in one of these states at a point."""
        reachable = [state for state in self._chain.states if self._chain.leads_to(source, state)]
        if set(reachable) <= set(states):
            return ONE
        return self._sheet.total(self._transitions.chance(source, state, point) for state in states)

    def _lapse_rate(self, state: int) -> Cells:
        windows = [number for number, states in enumerate(self._setting.lapsing) if states >> state & 1]
        return self._sheet.total(self._sheet.column(Formula(Kind.LAPSE_RATE, subject=n)) for n in windows)

    def _surrenders(self, claim: Claim) -> Cells:
        sheet, total = self._sheet, None
        for state in self._chain.states_in(claim.holds):
            lapsing = sheet.product(self._chance(state, claim.gated).at_end, self._lapse_rate(state))
            value = Formula(Kind.SURRENDER_VALUE, subject=state if self._setting.values_by_state else 0)
            total = sheet.add(total, lapsing, sheet.column(value))
        return total

    def _claims_in_row(self, claim: Claim) -> Cells:
        """A status that simply fails, and cannot come back, needs no integral over the order of events."""
        sheet, chain = self._sheet, self._chain
        states = chain.states_in(claim.holds)
        if claim.on:
            states = [state for state in states if state >> claim.on.bit & 1]
            living = [state for state in chain.states if state >> claim.on.bit & 1]
            if claim.on.bit >= chain.lives or states != living:
                return self._expected(claim, lambda source: self._claims_in_order(claim, source))
        chances = [self._chance(state, claim.gated) for state in states]
        if len(states) == 1:
            return sheet.product(chances[0].at_start, self._transitions.leaving(states[0]))
        at_start = sheet.total(chance.at_start for chance in chances)
        return sheet.add(at_start, sheet.total(chance.at_end for chance in chances), sign=-1.0)

    def _claims_in_order(self, claim: Claim, source: int) -> Cells:
        """The chance of a claim within a row that starts in this state."""
        chain, sheet, total = self._chain, self._sheet, None
        assert claim.on
        if not chain.constant_force or chain.dependent or chain.remembers_events:
            at_once = self._claims_at_once(claim, source) if chain.constant_force else None
            nodes = self._nodes(Side.WHOLE, discounted=False)
            return sheet.total([at_once, *(self._density(claim, source, node) for node in nodes)])
        # The status is a signed sum of joint ones, each of which must still hold when the claim is made.
        for term in signed_sum(claim.holds, 1 << chain.bits):
            if source & term.lives == term.lives:
                rivals = term.lives ^ 1 << claim.on.bit
                total = sheet.add(
                    total, self._transitions.first(claim.on.bit, rivals, ROW_END), sign=term.past_gate
                )
        return total

    def _claims_at(self, claim: Claim, point: Point) -> Cells:
        sheet = self._sheet
        if point not in (ROW_START, _VALUATION):
            return self._expected(claim, lambda source: self._density(claim, source, point))
        first_row = sheet.column(Formula(Kind.FIRST_ROW))
        rows = first_row if point == _VALUATION else sheet.complement(first_row)
        return sheet.product(self._expected(claim, lambda source: self._claims_at_once(claim, source)), rows)

    def _density(self, claim: Claim, source: int, node: Point) -> Cells:
        """A node's share of the integral of the chance of each state times the forces that make a claim."""
        sheet, transitions, total = self._sheet, self._transitions, None
        for state in self._chain.states_in(claim.holds):
            if self._chain.leads_to(source, state):
                rates = [rate for after, rate in transitions.moves(state) if claim.is_made(state, after)]
                force = sheet.total(transitions.hazard(rate, node) for rate in rates)
                total = sheet.add(
                    total, None if force is None else transitions.chance(source, state, node), force
                )
        return total

    def _claims_at_once(self, claim: Claim, source: int) -> Cells:
        targets = [target for target in self._chain.states if claim.is_made(source, target)]
        return self._sheet.total(self._transitions.chance(source, target, _AT_ONCE) for target in targets)

    def _nodes(self, side: Side, *, discounted: bool) -> list[Point]:
        """Under uniform deaths the integrand is a polynomial, perhaps times a discount factor."""
        count = (self._chain.bits + 1) // 2
        if self._chain.constant_force:
            count = 8
        elif discounted:
            count += 2 if self._setting.months == 1 else 4
        return [Point(side, place, weight) for place, weight in _gauss_legendre(count)]


@functools.cache
def _gauss_legendre(count: int) -> list[tuple[float, float]]:
    """Places and weights from 0 to 1."""
    places, weights = np.polynomial.legendre.leggauss(count)
    return list(zip(((places + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
