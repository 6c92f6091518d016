"""A status: a truth table over who is alive, and over what has happened to them.

A state is a bit mask: a bit for each living person, with life 1 in the lowest, and then a bit for each event
that has not happened.
"""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.chain import Chain
from kernels.inputs import signed_sum
from portfolios.columns.schema import MAX_LIVES
from portfolios.columns.vocabulary import NO_STATUS

MAX_LENGTH = 2000
MAX_NESTING = 50

_FORMS = "joint, last_survivor, at_least_K, exactly_K, or life numbers with and, or, not and brackets"


class Happening(NamedTuple):
    """An event, or a cause of death, for one life."""

    name: str
    life: int  # from 0

    @property
    def word(self) -> str:
        return f"{self.name}_{self.life + 1}"


@dataclass(frozen=True)
class Status:
    lives: int
    table: int  # bit s says whether the status holds in state s
    events: tuple[Happening, ...] = ()

    @property
    def states(self) -> range:
        return range(1 << self.lives + len(self.events))

    def where(self, holds: Callable[[int], object]) -> "Status":
        """Another status on the same lives and events."""
        return replace(self, table=sum(1 << state for state in self.states if holds(state)))

    def all_of(self, bits: int) -> "Status":
        """That these lives are alive, and these events have not happened."""
        return self.where(lambda state: state & bits == bits)

    def holds(self, state: int) -> bool:
        return bool(self.table >> state & 1)

    def __and__(self, other: "Status") -> "Status":
        return replace(self, table=self.table & other.table)

    def __or__(self, other: "Status") -> "Status":
        return replace(self, table=self.table | other.table)

    def __invert__(self) -> "Status":
        return replace(self, table=self.table ^ (1 << len(self.states)) - 1)

    def implies(self, other: "Status") -> bool:
        return self & other == self

    @property
    def at_issue(self) -> bool:
        return self.holds(self.states[-1])

    @property
    def outlives_everyone(self) -> bool:
        return any(self.holds(state) for state in self.states[:: 1 << self.lives])

    @property
    def can_come_back(self) -> bool:
        """Whether a death or an event can make it hold."""
        return self.now_or_later() != self

    @property
    def asks_about_the_dead(self) -> bool:
        """Whether it depends on an event of a life that has died."""
        forgetful = _chain(self, remembers_events=False)
        return any(self.holds(state) != self.holds(forgetful.standing_for(state)) for state in self.states)

    def now_or_later(self) -> "Status":
        """The states in which it holds, or could after more deaths and events."""
        return _spread(self, backwards=True)

    def now_or_earlier(self) -> "Status":
        """The states in which it holds, or could have before some deaths and events."""
        return _spread(self, backwards=False)

    def without_events(self) -> "Status":
        """Whether it would hold had no event happened."""
        spared = len(self.states) - (1 << self.lives)
        return self.where(lambda state: self.holds(state | spared))

    def by_state(self) -> NDArray[np.bool_]:
        return np.array([self.holds(state) for state in self.states])

    def joint_terms(self) -> dict[int, int]:
        """The status as a signed sum of joint-life statuses: a coefficient for each set of lives."""
        return {term.lives: term.past_gate for term in signed_sum(self.table, len(self.states))}


def always(lives: int, events: tuple[Happening, ...] = ()) -> Status:
    return ~Status(lives, 0, events)


def state_name(state: int) -> str:
    """Such as "12" when lives 1 and 2 are alive."""
    return "".join(str(life + 1) for life in range(state.bit_length()) if state >> life & 1)


STATE_NAMES = [state_name(state) for state in range(1 << MAX_LIVES)]


def _chain(status: Status, *, remembers_events: bool) -> Chain:
    owners = tuple(event.life for event in status.events)
    return Chain(status.lives, owners, remembers_events, dependent=False, constant_force=False)


@functools.lru_cache(maxsize=4096)
def _spread(status: Status, *, backwards: bool) -> Status:
    held = [state for state in status.states if status.holds(state)]
    leads_to = _chain(status, remembers_events=True).leads_to
    if backwards:
        return status.where(lambda state: any(leads_to(state, later) for later in held))
    return status.where(lambda state: any(leads_to(earlier, state) for earlier in held))


def words_in(text: str) -> list[str]:
    return re.findall(r"[0-9]+|\w+|\S", re.sub(r"last[ -]survivor", "last_survivor", text.lower()))


def parse_status(
    text: str, lives: int, names: Mapping[str, Status] | None = None, events: tuple[Happening, ...] = ()
) -> Status:
    """Read a status on so many lives, or raise ValueError. `names` adds words that stand for statuses."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_LENGTH} characters")
    if text == NO_STATUS:
        raise ValueError(
            f"has an unknown word: it says which lives must be alive, as {_FORMS}."
            " Whether a policy is in force belongs in the column standing, which a layout can map"
        )
    anything = always(lives, events)
    happened = {event.word: ~anything.all_of(1 << bit) for bit, event in enumerate(events, lives)}
    parser = _Parser(words_in(text), anything, {**happened, **(names or {})})
    status = parser.either(0)
    if parser.tokens:
        raise ValueError(f"has a stray '{parser.tokens[-1][:20]}': write {_FORMS}")
    return status


class _Parser:
    """Recursive descent, in which `not` binds tighter than `and`, and `and` tighter than `or`."""

    def __init__(self, tokens: list[str], anything: Status, names: Mapping[str, Status]) -> None:
        self.tokens, self.anything, self.lives, self.names = tokens[::-1], anything, anything.lives, names

    def _take(self, token: str) -> bool:
        found = self.tokens[-1:] == [token]
        if found:
            self.tokens.pop()
        return found

    def either(self, depth: int) -> Status:
        status = self._both(depth)
        while self._take("or"):
            status |= self._both(depth)
        return status

    def _both(self, depth: int) -> Status:
        status = self._single(depth)
        while self._take("and"):
            status &= self._single(depth)
        return status

    def _single(self, depth: int) -> Status:
        if depth > MAX_NESTING:
            raise ValueError(f"is nested deeper than the limit of {MAX_NESTING}")
        if self._take("not"):
            return ~self._single(depth + 1)
        if self._take("("):
            status = self.either(depth + 1)
            if not self._take(")"):
                raise ValueError("has a bracket that is not closed")
            return status
        if not self.tokens:
            raise ValueError(f"ends too soon: write {_FORMS}")
        return self._word(self.tokens.pop())

    def _word(self, word: str) -> Status:
        if word in self.names:
            return self.names[word]
        word = {"joint": f"at_least_{self.lives}", "last_survivor": "at_least_1"}.get(word, word)
        form = re.fullmatch(r"(at_least_|exactly_|)([0-9]{1,9})", word)
        if not form:
            raise ValueError(f"has the unknown word '{word[:20]}': write {_FORMS}")
        number = int(form[2])
        if number == 0 and not form[1]:
            raise ValueError("names life 0, but lives are numbered from 1")
        if number > self.lives:
            has = "one life" if self.lives == 1 else f"{self.lives} lives"
            raise ValueError(f"names {word if form[1] else f'life {number}'}, but the policy has {has}")
        people = (1 << self.lives) - 1
        if form[1] == "at_least_":
            return self.anything.where(lambda state: (state & people).bit_count() >= number)
        if form[1] == "exactly_":
            return self.anything.where(lambda state: (state & people).bit_count() == number)
        return self.anything.all_of(1 << number - 1)
