"""The chance of moving between states, from a row's start to a point in it."""

import functools
import itertools
from collections.abc import Iterator

from kernels.projection.clock import ROW_END, Clock, Point
from kernels.projection.couples import BOTH, Couple
from kernels.projection.decrements import Decrements, product
from kernels.projection.shapes import CohortShape
from kernels.worksheet.cells import Value, fma


class Transitions:
    def __init__(self, clock: Clock, cohort: CohortShape, decrements: Decrements) -> None:
        self._chain, self.decrements = cohort.chain, decrements
        self._couple = Couple(clock, decrements, cohort.couple) if cohort.couple else None
        self.chance = functools.cache(self._chance)

    def _chance(self, source: int, target: int, point: Point) -> Value:
        """Lives are independent but for a couple, and each one's events are independent of the rest."""
        chain = self._chain
        if not chain.leads_to(source, target):
            return 0.0
        couple = self._couple_in(source)
        factors = [couple.chance(target & BOTH, point)] if couple else []
        for life in chain.living(source):
            events = chain.events_ahead(life, source)
            if target >> life & 1:
                factors.append(1.0 if couple else self._outcome(life, target, point))
                factors += [self._outcome(event, target, point) for event in events]
            elif events and chain.remembers_events:
                factors.append(self._death_after(life, events, target, point))
            elif not couple:
                factors.append(self._outcome(life, target, point))
        return product(factors)

    def moves(self, state: int) -> Iterator[tuple[int, Value]]:
        """What can happen at one instant: the state that follows, and its rate."""
        chain, couple = self._chain, self._couple_in(state)
        for life in chain.living(state):
            yield state ^ 1 << life, couple.together[life] if couple else self._rate(life)
            for event in chain.events_ahead(life, state):
                yield state ^ 1 << event, self._rate(event)
        if couple:
            yield state ^ BOTH, couple.shock

    def leaving(self, state: int) -> Value:
        """The chance that anything happens by the row's end."""
        living = self._chain.living(state)
        if len(living) == 1 and not self._chain.events_ahead(living[0], state):
            return self._outcome(living[0], 0, ROW_END)
        return 1.0 - self.chance(state, state, ROW_END)

    def _couple_in(self, state: int) -> Couple | None:
        return self._couple if state & BOTH == BOTH else None

    def _rate(self, bit: int) -> Value:
        """Of an event, or of the death of a life on its own."""
        if self._couple and bit < self._chain.lives:
            return self._couple.widowed[bit]
        return self.decrements.rate(bit)

    def _outcome(self, bit: int, target: int, point: Point) -> Value:
        """That a death or an event has happened or not, as the target has it."""
        if target >> bit & 1:
            return self.decrements.survival(self._rate(bit), point)
        if point == ROW_END and not self._chain.constant_force:
            return self._rate(bit)
        return 1.0 - self.decrements.survival(self._rate(bit), point)

    def _death_after(self, life: int, events: list[int], target: int, point: Point) -> Value:
        """That the life dies with just the target's events behind it, by inclusion and exclusion."""
        spared = [event for event in events if target >> event & 1]
        had = [event for event in events if event not in spared]
        total: Value = 0.0
        for count in range(len(had) + 1):
            for more in itertools.combinations(had, count):
                total = fma(self.decrements.first(life, [*spared, *more], point), (-1.0) ** count, total)
        return total
