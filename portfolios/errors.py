"""The one error that users see."""

import difflib
import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

_ALIKE = 0.6
# With the line separators of Unicode, and the marks that turn the direction of text.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class ValuationError(ValueError):
    """Bad input, or a run that cannot finish. The message names the cause."""

    warnings: tuple[str, ...] = ()  # given before the failure, which they may explain


class UsageError(ValuationError):
    """Arguments that are wrong in themselves, so that it is the command that must change."""


@contextmanager
def carrying(warnings: Iterable[str]) -> Iterator[None]:
    """An error that leaves the block takes these warnings along, as they then stand."""
    try:
        yield
    except ValuationError as error:
        error.warnings = tuple(dict.fromkeys((*warnings, *error.warnings)))
        raise


def raise_all(faults: Sequence[str], advice: str = "") -> None:
    """Raise one error for all these faults, if there are any, so that they can be mended in one attempt."""
    if faults:
        raise ValuationError("\n  ".join(filter(None, (*dict.fromkeys(faults), advice))))


def listed(words: Iterable[str], most: int = 60) -> str:
    """Users' words for a message, in quotes."""
    words = [word for word in words if word]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(repr(word[:60]) for word in words[:most]) + more


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    known, word = list(known), word[:100].lower()
    # A column mapped by mistake can have a new word in every row, and difflib is slow.
    shared = _shared_letters(word, "".join(known))
    hopeful = known if 2 * shared >= _ALIKE * (len(word) + shared) else []
    alike = [one for one in hopeful if 2 * _shared_letters(word, one) >= _ALIKE * (len(word) + len(one))]
    nearest = difflib.get_close_matches(word, alike, n=1, cutoff=_ALIKE) if alike else []
    return f"did you mean '{nearest[0]}'?" if nearest else f"expected one of: {', '.join(known)}"


def _shared_letters(word: str, other: str) -> int:
    """No fewer than difflib can match."""
    return min(len(word) - len(word.translate(_without_letters_of(other))), len(other))


@functools.lru_cache(maxsize=1024)
def _without_letters_of(word: str) -> dict[int, None]:
    return dict.fromkeys(map(ord, word))


def printable(text: str, *, lines: bool = False) -> str:
    """Text with its control characters spelled out, as a terminal would act on them."""
    return _CONTROLS.sub(
        lambda found: found[0] if lines and found[0] == "\n" else ascii(found[0])[1:-1], text
    )


def first_line(error: BaseException) -> str:
    """A library's message, without the query plans and hints that follow it."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:300]


def missing_extra(feature: str, extra: str) -> ValuationError:
    return ValuationError(
        f'{feature} needs the extra {extra}: run pip install ".[{extra}]" in a clone of life-valuation'
    )
