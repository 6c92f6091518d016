"""The one error that users see."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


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
    known = list(known)
    nearest = difflib.get_close_matches(word[:100].lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"expected one of: {', '.join(known)}"


def first_line(error: BaseException) -> str:
    """A library's message, without the query plans and hints that follow it."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:300]


def missing_extra(feature: str, extra: str) -> ValuationError:
    return ValuationError(
        f'{feature} needs the extra {extra}: run pip install ".[{extra}]" in a clone of life-valuation'
    )
