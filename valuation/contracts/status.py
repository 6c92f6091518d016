"""A status: a truth table over who is alive.

A state is a set of living people, as a bit mask with life 1 in the lowest bit.
"""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from portfolios.columns.schema import MAX_LIVES
from portfolios.columns.vocabulary import NO_STATUS

MAX_LENGTH = 2000
MAX_NESTING = 50

_FORMS = "joint, last_survivor, at_least_K, exactly_K, or life numbers with and, or, not and brackets"


@dataclass(frozen=True)
class Status:
    lives: int
    table: int  # bit s says whether the status holds in state s

    @classmethod
    def where(cls, lives: int, holds: Callable[[int], object]) -> "Status":
        return cls(lives, sum(1 << state for state in range(1 << lives) if holds(state)))

    def holds(self, state: int) -> bool:
        return bool(self.table >> state & 1)

    def __and__(self, other: "Status") -> "Status":
        return Status(self.lives, self.table & other.table)

    def __or__(self, other: "Status") -> "Status":
        return Status(self.lives, self.table | other.table)

    def __invert__(self) -> "Status":
        return Status(self.lives, self.table ^ (1 << (1 << self.lives)) - 1)

    def implies(self, other: "Status") -> bool:
        return self & other == self

    @property
    def at_issue(self) -> bool:
        return self.holds((1 << self.lives) - 1)

    @property
    def outlives_everyone(self) -> bool:
        return self.holds(0)

    @property
    def can_come_back(self) -> bool:
        """Whether a death can make it hold."""
        return self.now_or_later() != self

    def now_or_later(self) -> "Status":
        """The states in which it holds, or could after more deaths."""
        return _spread(self, to_supersets=True)

    def now_or_earlier(self) -> "Status":
        """The states in which it holds, or could have before some deaths."""
        return _spread(self, to_supersets=False)

    def by_state(self) -> NDArray[np.bool_]:
        return np.array([self.holds(state) for state in range(1 << self.lives)])

    def joint_terms(self) -> dict[int, int]:
        """The status as a signed sum of joint-life statuses: a coefficient for each set of lives."""
        coefficients = [int(self.holds(state)) for state in range(1 << self.lives)]
        for life in range(self.lives):
            for state in range(1 << self.lives):
                if state >> life & 1:
                    coefficients[state] -= coefficients[state ^ 1 << life]
        return {lives: coefficient for lives, coefficient in enumerate(coefficients) if coefficient}


def always(lives: int) -> Status:
    return ~Status(lives, 0)


def all_of(lives: int, wanted: int) -> Status:
    return Status.where(lives, lambda state: state & wanted == wanted)


def state_name(state: int) -> str:
    """Such as "12" when lives 1 and 2 are alive."""
    return "".join(str(life + 1) for life in range(state.bit_length()) if state >> life & 1)


STATE_NAMES = [state_name(state) for state in range(1 << MAX_LIVES)]


@functools.lru_cache(maxsize=4096)
def _spread(status: Status, *, to_supersets: bool) -> Status:
    held = [state for state in range(1 << status.lives) if status.holds(state)]
    return Status.where(status.lives, lambda s: any(s & h == (h if to_supersets else s) for h in held))


def parse_status(text: str, lives: int, names: Mapping[str, Status] | None = None) -> Status:
    """Read a status on so many lives, or raise ValueError. `names` adds words that stand for statuses."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_LENGTH} characters")
    if text == NO_STATUS:
        raise ValueError(
            f"has an unknown word: it says which lives must be alive, as {_FORMS}."
            " Whether a policy is in force belongs in the column standing, which a layout can map"
        )
    text = re.sub(r"last[ -]survivor", "last_survivor", text.lower())
    parser = _Parser(re.findall(r"[0-9]+|\w+|\S", text), lives, names or {})
    status = parser.either(0)
    if parser.tokens:
        raise ValueError(f"has a stray '{parser.tokens[-1][:20]}': write {_FORMS}")
    return status


class _Parser:
    """Recursive descent, in which `not` binds tighter than `and`, and `and` tighter than `or`."""

    def __init__(self, tokens: list[str], lives: int, names: Mapping[str, Status]) -> None:
        self.tokens, self.lives, self.names = tokens[::-1], lives, names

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
        if number > self.lives or (number == 0 and form[1] != "exactly_"):
            has = "one life" if self.lives == 1 else f"{self.lives} lives"
            raise ValueError(f"names {word if form[1] else f'life {number}'}, but the policy has {has}")
        if form[1] == "at_least_":
            return Status.where(self.lives, lambda state: state.bit_count() >= number)
        if form[1] == "exactly_":
            return Status.where(self.lives, lambda state: state.bit_count() == number)
        return all_of(self.lives, 1 << number - 1)
