"""A PostgreSQL database as the warehouse, filled by binary COPY through ADBC."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, ClassVar

import polars as pl
from adbc_driver_manager import AdbcConnection, AdbcStatement, Error
from adbc_driver_postgresql import connect  # type: ignore[import-untyped]

from portfolios.errors import ValuationError
from valuation.runs.run_folder import StoredRun
from valuation.warehouse.database import Columns, DatabaseError, batches, literal, quoted
from valuation.warehouse.passwords import masked

LOCK = int.from_bytes(b"lifeval1")  # the advisory lock that every load takes
_DRIVER_PREAMBLE = re.compile(r"^[A-Z_]+: (\[libpq\] )?(.*?(ERROR|FATAL): +)?")


class PostgreSQL:
    longest_name: ClassVar[int | None] = 63

    def __init__(self, url: str) -> None:
        self._url = url
        with contextlib.ExitStack() as opened, self._reported():
            self._connection = opened.enter_context(AdbcConnection(opened.enter_context(connect(url))))
            # Otherwise our UTF-8 is taken to be in the database's encoding, and silently garbled.
            self.execute("SET client_encoding = 'UTF8'")
            # At a stricter level, a load that waited for the lock would not see the one before it.
            self.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
            self.query(f"SELECT 1 FROM pg_advisory_xact_lock({LOCK})")
            self.name = "the PostgreSQL database"
            self._opened = opened.pop_all()

    def execute(self, sql: str) -> None:
        with self._reported(), AdbcStatement(self._connection) as statement:
            statement.set_sql_query(sql)
            statement.execute_update()

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        with self._reported(), AdbcStatement(self._connection) as statement:
            # Without COPY, a failure is reported here and not while the result is read.
            statement.set_options(**{"adbc.postgresql.use_copy": "false"})
            statement.set_sql_query(sql)
            return pl.DataFrame(statement.execute_query()[0]).rows()

    def comments(self) -> dict[str, str | None]:
        return dict(
            self.query(
                "SELECT relname::text, obj_description(c.oid, 'pg_class') FROM pg_class c"
                " JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = current_schema()"
            )
        )

    def columns(self, table: str) -> dict[str, str]:
        return dict(
            self.query(
                "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute"
                f" WHERE attrelid = {literal(quoted(table))}::regclass AND attnum > 0 AND NOT attisdropped"
                " ORDER BY attnum"
            )
        )

    def index_by_run(self, table: str) -> None:
        """A run's rows lie together, so a block range index finds them, and costs a load little."""
        self.execute(f"CREATE INDEX ON {quoted(table)} USING brin (run_id) WITH (autosummarize = on)")

    def append(self, table: str, rows: pl.DataFrame) -> None:
        options = {"adbc.ingest.target_table": table, "adbc.ingest.mode": "adbc.ingest.mode.append"}
        try:
            with self._reported(), AdbcStatement(self._connection) as statement:
                statement.set_options(**options)
                statement.bind_stream(rows.__arrow_c_stream__())
                statement.execute_update()
        except DatabaseError:
            _refuse_nul(table, rows)  # looked for only now, as the server has to check anyway
            raise

    def append_run(self, run: StoredRun, table: str, columns: Columns) -> None:
        for batch in batches(run, table, columns):
            self.append(table, batch)

    def close(self) -> None:
        with contextlib.suppress(Error):
            self._opened.close()

    @contextlib.contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except Error as error:
            if "URI" in str(error):  # libpq quotes the parameter, which may be the tail of a password
                raise ValuationError(
                    "--to has a parameter that PostgreSQL does not know; write & in a password as %26"
                ) from None
            line = masked(str(error), self._url).strip().partition("\n")[0]
            raise DatabaseError(f"PostgreSQL: {_DRIVER_PREAMBLE.sub('', line)[:300]}") from None


def _refuse_nul(table: str, rows: pl.DataFrame) -> None:
    for column in rows.select(pl.selectors.string()):
        if (found := column.str.contains("\0", literal=True)).any():
            policy = f" of policy {rows['policy_id'].filter(found)[0]!r:.80}" if "policy_id" in rows else ""
            raise ValuationError(
                f"{table}: the column '{column.name}'{policy} holds a NUL character, which PostgreSQL"
                " cannot store; remove it from the input and run again, or load into DuckDB"
            ) from None
