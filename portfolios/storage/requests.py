"""Requests to a server: several at a time, and with messages that are safe to show."""

import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from portfolios.errors import first_line

Item = TypeVar("Item")
Result = TypeVar("Result")

REQUESTS_AT_ONCE = 16


def cause(error: BaseException) -> str:
    """A library's message, without any answer that it quotes from a server: that can name credentials."""
    line = first_line(error).partition("<?xml")[0].partition("<Error")[0]
    return re.sub(r"://[^/\s]*@", "://", line)


def overlapped(request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Requests that mostly wait for a server, several at a time."""
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        return list(pool.map(request, items))
