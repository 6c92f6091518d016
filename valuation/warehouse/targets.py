"""The URL of `--to`: checked before any driver sees it, and never repeated in a message."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from portfolios.errors import UsageError, missing_extra
from valuation.warehouse.database import Database
from valuation.warehouse.passwords import may_hold_password

_DUCKDB = "duckdb:///"
# Stricter than libpq, which takes the rest of a password with a bare @ or / for a host or a port, looks
# that up, and quotes it in its error.
_HOST = r"(\[[\w:.%]+\]|[\w.%-]*)(:\d{1,5})?"
_PARAMETER = r"[a-z_]+=[^@&=]*"
_POSTGRES = re.compile(
    rf"postgres(ql)?://([^:@/?=]*(:[^@/?]*)?@)?{_HOST}(,{_HOST})*(/[^:@/?=]*)?(\?{_PARAMETER}(&{_PARAMETER})*)?"
)
_BADLY_ENCODED = re.compile(r"%(?![0-9a-fA-F]{2})|%00|[\s\x00\ud800-\udfff]")


def connector(url: str) -> Callable[[], Database]:
    """A function that connects to the URL."""
    if url.startswith(_DUCKDB) and url != _DUCKDB and not may_hold_password(url.removeprefix(_DUCKDB)):
        with _extra():
            from valuation.warehouse.duck import DuckDB
        return functools.partial(DuckDB, Path(url.removeprefix(_DUCKDB)))
    if not url.startswith(("postgresql://", "postgres://")):
        raise UsageError("--to must be duckdb:///FILE or postgresql://USER@HOST:PORT/DATABASE")
    if not _POSTGRES.fullmatch(url) or _BADLY_ENCODED.search(url):
        raise UsageError(
            "--to is not of the form postgresql://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE;"
            " percent-encode any space, @, /, ?, &, = or % within a part, or use PGPASSWORD"
        )
    with _extra():
        from valuation.warehouse.postgres import PostgreSQL
    return functools.partial(PostgreSQL, url)


@contextlib.contextmanager
def _extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError:
        raise missing_extra("loading", "warehouse") from None
