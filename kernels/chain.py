"""The states that a policy can be in, and the moves between them."""

import functools
from dataclasses import dataclass

from kernels.inputs import Cohort


@dataclass(frozen=True)
class Chain:
    lives: int
    owners: tuple[int, ...]  # the life of each event
    remembers_events: bool  # of the dead. If not, states that differ only in those are one
    dependent: bool
    constant_force: bool

    @classmethod
    def of(cls, cohort: Cohort) -> "Chain":
        owners = tuple(event.life for event in cohort.events)
        dependent = cohort.dependence is not None
        return _shared(
            cls(len(cohort.lives), owners, cohort.remembers_events, dependent, cohort.constant_force)
        )

    @property
    def bits(self) -> int:
        return self.lives + len(self.owners)

    def living(self, state: int) -> list[int]:
        return [life for life in range(self.lives) if state >> life & 1]

    def events_of(self, life: int) -> list[int]:
        """Their bits."""
        return self._events[life]

    @functools.cached_property
    def _events(self) -> list[list[int]]:
        events = list(enumerate(self.owners, self.lives))
        return [[bit for bit, owner in events if owner == life] for life in range(self.lives)]

    @functools.cached_property
    def _masks(self) -> list[int]:
        """By life: its own bit and those of its events."""
        return [sum(1 << bit for bit in (life, *self.events_of(life))) for life in range(self.lives)]

    def events_ahead(self, life: int, state: int) -> list[int]:
        return [bit for bit in self.events_of(life) if state >> bit & 1]

    def standing_for(self, state: int) -> int:
        """The state that the chain keeps in place of this one."""
        if self.remembers_events:
            return state
        dead = [life for life in range(self.lives) if not state >> life & 1]
        return state | sum(1 << bit for life in dead for bit in self.events_of(life))

    @functools.cached_property
    def states(self) -> tuple[int, ...]:
        return tuple(state for state in reversed(range(1 << self.bits)) if self.standing_for(state) == state)

    def states_in(self, table: int) -> list[int]:
        return [state for state in self.states if table >> state & 1]

    def leads_to(self, source: int, target: int) -> bool:
        """Whether deaths and events, or none, can take a policy from one state to the other."""
        for life, own in enumerate(self._masks):
            before, after = source & own, target & own
            forgotten = not self.remembers_events and not after >> life & 1
            if not before >> life & 1:
                if after != before:
                    return False
            elif after & ~before and not forgotten:
                return False
        return True

    def lasts_beyond_deaths(self, table: int) -> bool:
        return any(not self.living(state) for state in self.states_in(table))


@functools.cache
def _shared(chain: Chain) -> Chain:
    """The first that was equal to it, which has its states worked out already."""
    return chain
