"""Formulas for the chance of moving between states, from a row's start to a point in it."""

import itertools
from collections.abc import Iterator

from kernels.projection.chain import Chain
from kernels.projection.formulas import ROW_END, Kind, Point
from kernels.projection.worksheet import ONE, Cells, Formula, Worksheet

_BOTH = 0b11


class Transitions:
    def __init__(self, sheet: Worksheet, chain: Chain) -> None:
        self._sheet, self._chain = sheet, chain

    def chance(self, source: int, target: int, point: Point) -> Cells:
        """Lives are independent but for a couple, and each one's events are independent of the rest."""
        chain = self._chain
        if not chain.leads_to(source, target):
            return None
        as_couple = self._is_couple(source)
        factors = [self._couple(target & _BOTH, point)] if as_couple else []
        for life in chain.living(source):
            events = chain.events_ahead(life, source)
            if target >> life & 1:
                factors.append(ONE if as_couple else self._survival(life, point))
                factors += [self._outcome(event, target, point) for event in events]
            elif events and chain.remembers_events:
                factors.append(self._death_after(life, events, target, point))
            elif not as_couple:
                factors.append(self._outcome(life, target, point))
        return self._sheet.product(*factors)

    def moves(self, state: int) -> Iterator[tuple[int, int]]:
        """What can happen at one instant: the state that follows, and the column of its rate."""
        chain, as_couple = self._chain, self._is_couple(state)
        for life in chain.living(state):
            yield state ^ 1 << life, self._together(life) if as_couple else self._rate(life)
            for event in chain.events_ahead(life, state):
                yield state ^ 1 << event, self._rate(event)
        if as_couple:
            yield state ^ _BOTH, self._shock()

    def leaving(self, state: int) -> Cells:
        """The chance that anything happens by the row's end."""
        living = self._chain.living(state)
        if len(living) == 1 and not self._chain.events_ahead(living[0], state):
            return self._outcome(living[0], 0, ROW_END)
        return self._sheet.complement(self.chance(state, state, ROW_END))

    def first(self, bit: int, rivals: int, point: Point) -> int:
        """That a death or an event has happened by a point, and before any of some independent others."""
        if not self._chain.constant_force:
            return self._column(Formula(Kind.FIRST_OF_UNIFORM, subject=bit, item=rivals, point=point))
        bits = [other for other in range(self._chain.bits) if other == bit or rivals >> other & 1]
        of_any = self._sheet.total(map(self._rate, bits))
        assert of_any is not None
        return self._column(Formula(Kind.FIRST_OF_FORCES, self._rate(bit), of_any, point=point))

    def hazard(self, rate: int, point: Point) -> int:
        return self._column(Formula(Kind.HAZARD, rate, point=point))

    def _column(self, formula: Formula) -> int:
        """A constant force does the same in each row of a span."""
        return self._sheet.column(formula._replace(by_span=self._chain.constant_force))

    def _is_couple(self, state: int) -> bool:
        return self._chain.dependent and state & _BOTH == _BOTH

    def _table_rate(self, bit: int) -> int:
        return self._column(Formula(Kind.RATE, subject=bit))

    def _rate(self, bit: int) -> int:
        """Of an event, or of the death of a life on its own."""
        rate = self._table_rate(bit)
        if self._chain.dependent and bit < self._chain.lives:
            return self._column(Formula(Kind.FORCE_WIDOWED, rate, subject=bit))
        return rate

    def _surviving(self, rate: int, point: Point) -> int:
        return self._column(Formula(Kind.SURVIVAL, rate, point=point))

    def _survival(self, bit: int, point: Point) -> Cells:
        return self._surviving(self._rate(bit), point)

    def _outcome(self, bit: int, target: int, point: Point) -> Cells:
        """That a death or an event has happened or not, as the target has it."""
        if target >> bit & 1:
            return self._survival(bit, point)
        if point == ROW_END and not self._chain.constant_force:
            return self._rate(bit)
        return self._sheet.complement(self._survival(bit, point))

    def _death_after(self, life: int, events: list[int], target: int, point: Point) -> Cells:
        """That the life dies with just the target's events behind it, by inclusion and exclusion."""
        spared = [event for event in events if target >> event & 1]
        had = [event for event in events if event not in spared]
        total = None
        for count in range(len(had) + 1):
            for more in itertools.combinations(had, count):
                rivals = sum(1 << event for event in (*spared, *more))
                total = self._sheet.add(total, self.first(life, rivals, point), sign=(-1.0) ** count)
        return total

    def _shock(self) -> int:
        return self._column(Formula(Kind.COMMON_SHOCK))

    def _together(self, life: int) -> int:
        formula = Formula(Kind.FORCE_TOGETHER, self._table_rate(life), self._shock(), subject=life)
        return self._column(formula)

    def _couple(self, survivors: int, point: Point) -> Cells:
        sheet = self._sheet
        leaving = sheet.total([self._together(0), self._together(1), self._shock()])
        assert leaving is not None
        if survivors == _BOTH:
            return self._surviving(leaving, point)
        if survivors == 0:
            return sheet.complement(sheet.total(self._couple(some, point) for some in (_BOTH, 0b01, 0b10)))
        widow = survivors.bit_length() - 1
        formula = Formula(Kind.WIDOWHOOD, self._together(1 - widow), self._rate(widow), leaving, point=point)
        return self._column(formula)
