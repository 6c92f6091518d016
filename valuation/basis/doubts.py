"""Warnings about a basis and its files, gathered from wherever the reading meets them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from portfolios.errors import ValuationError, carrying

_GATHERED: ContextVar[list[str]] = ContextVar("doubts")


def warn(message: str) -> None:
    doubts = _GATHERED.get([])
    if message not in doubts:
        doubts.append(message)


@contextmanager
def gathered_doubts() -> Iterator[list[str]]:
    """The warnings given inside the block. An error that leaves it takes them along."""
    doubts: list[str] = []
    outer = _GATHERED.set(doubts)
    try:
        with carrying(doubts):
            yield doubts
    finally:
        _GATHERED.reset(outer)


@contextmanager
def reading_key(where: str) -> Iterator[None]:
    """Put the name of a key before the message of an error."""
    try:
        yield
    except ValuationError as error:
        error.args = (f"{where}: {error}",)
        raise
