"""Keeping passwords out of messages.

Nobody can tell where the password of a malformed URL ends, so such text is withheld whole, not masked.
"""

import argparse
import re
import sys
from collections.abc import Iterable
from typing import Any, NoReturn
from urllib.parse import unquote

from portfolios.errors import printable

_CREDENTIALS = re.compile(r"postgres(ql)?:|password\s*=|^--?password|://.*@", re.IGNORECASE | re.DOTALL)
# A message about one option puts any value that it repeats in quotes.
_QUOTES_NOTHING = re.compile(r"the following arguments are required: .*|argument [\w/-]+: [^'\"]*")
_SUBJECT = re.compile(r"unrecognized arguments|argument [\w/-]+: invalid choice|argument [\w/-]+")


def may_hold_password(text: str) -> bool:
    return _CREDENTIALS.search(text) is not None


def masked(message: str, url: str) -> str:
    """A driver's message about a well-formed URL, without that URL's passwords."""
    written = re.findall(r"^[^/]*//[^:@/]*:([^@/]+)@", url)
    written += [
        value for key, value in re.findall(r"[?&](\w+)=([^&]+)", url) if re.search("pass|secret", key)
    ]
    for password in sorted({*written, *map(unquote, written)}, key=len, reverse=True):
        message = message.replace(password, "***")
    return message


class DiscreetParser(argparse.ArgumentParser):
    """argparse repeats the arguments that it refuses; this does not, if one may be part of a database URL."""

    _discreet = False

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        given = list(sys.argv[1:] if args is None else args)
        self._discreet = "--to" in given or any(map(may_hold_password, given))
        return super().parse_known_args(given, namespace)

    def error(self, message: str) -> NoReturn:
        if self._discreet and not _QUOTES_NOTHING.fullmatch(message):
            subject = _SUBJECT.match(message)
            message = f"{subject[0] if subject else 'wrong usage'} (not shown, in case of a password)"
        super().error(printable(message))
