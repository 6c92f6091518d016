"""A PostgreSQL database as the warehouse, filled by binary COPY through ADBC."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, TypeVar

import polars as pl
from adbc_driver_manager import AdbcConnection, AdbcStatement, Error
from adbc_driver_postgresql import connect  # type: ignore[import-untyped]

from portfolios.errors import UsageError, ValuationError
from portfolios.storage.signals import Interruptible
from valuation.runs.run_folder import StoredRun
from valuation.warehouse.database import BusyError, Columns, DatabaseError, batches, literal, quoted
from valuation.warehouse.passwords import masked

Result = TypeVar("Result")

LOCK = int.from_bytes(b"lifeval1")  # the advisory lock that every load takes
PATIENCE_SECONDS, PATIENCE_WITH_LOADS_SECONDS = 120.0, 3600.0
CONNECT_SECONDS = 30
# Whoever queues for a table holds up all who come after, even if its client is dead. So a load queues only
# briefly, and then stands back. Autovacuum gives way to a session that has queued for a second.
QUEUE_SECONDS, STAND_BACK_SECONDS = 1.2, 2.0

_LOCK_NOT_AVAILABLE = "55P03"
_DRIVER_PREAMBLE = re.compile(r"^[A-Z_]+: (\[libpq\] )?(.*?(ERROR|FATAL): +)?")
# libpq goes on to quote the parameter, which may be the tail of a password.
_UNKNOWN_PARAMETER = re.compile(r'[^"]*(invalid|separator "=" in) URI query parameter')
_HOLDERS = """
    SELECT relname::text, pid, usename::text, application_name
    FROM pg_locks LEFT JOIN pg_class c ON c.oid = relation LEFT JOIN pg_stat_activity USING (pid)
    WHERE granted AND pid <> pg_backend_pid() AND datname = current_database() AND {}
    ORDER BY mode = 'AccessShareLock', xact_start LIMIT 1"""

# The statements that would give a new view the owner and the grants of this one, those on columns too.
_RIGHTS = """
    SELECT format('ALTER VIEW %s OWNER TO %s', oid::regclass, relowner::regrole)
    FROM pg_class WHERE oid = {view}::regclass
    UNION ALL
    SELECT format(
        'GRANT %s %s ON %s TO %s %s', privilege_type, columns, {view}::regclass,
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
        CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END)
    FROM (
        SELECT '' AS columns, coalesce(relacl, acldefault('r', relowner)) AS acl
        FROM pg_class WHERE oid = {view}::regclass
        UNION ALL SELECT format('(%I)', attname), attacl FROM pg_attribute WHERE attrelid = {view}::regclass
    ) AS lists, aclexplode(acl)"""
_REVOKES = """
    SELECT DISTINCT format(
        'REVOKE ALL ON %s FROM %s', oid::regclass,
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM pg_class, aclexplode(relacl) WHERE oid = {view}::regclass AND grantee <> relowner"""


class _LockTimeoutError(DatabaseError):
    pass


class PostgreSQL:
    longest_name: ClassVar[int | None] = 63

    def __init__(self, url: str) -> None:
        self._url, self.name = url, "the PostgreSQL database"
        self._interruptible = Interruptible(lambda: self._connection.cancel())
        self._opened = contextlib.ExitStack()
        try:
            self._call(self._connect)
            # Otherwise our UTF-8 is taken to be in the database's encoding, and silently garbled.
            self.execute("SET client_encoding = 'UTF8'")
            own_limit = self._rows("SELECT setting::bigint FROM pg_settings WHERE name = 'lock_timeout'")
            self._users_patience = own_limit[0][0] / 1000
            # At a stricter level, a load that waited for the lock would not see the one before it.
            self.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
            self._limit_queueing(QUEUE_SECONDS)
            self._take_turn()
        except BaseException:
            self.close()
            raise

    def execute(self, sql: str) -> None:
        def update() -> None:
            with AdbcStatement(self._connection) as statement:
                statement.set_sql_query(sql)
                statement.execute_update()

        try:
            self._call(update)
        except _LockTimeoutError:
            raise self._table_in_use(sql) from None

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        try:
            return self._rows(sql)
        except _LockTimeoutError:
            raise self._table_in_use(sql) from None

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

    def view_options(self, view: str) -> str:
        """Row-level security can depend on them."""
        options = self.query(
            f"SELECT unnest(reloptions) FROM pg_class WHERE oid = {literal(quoted(view))}::regclass"
        )
        return f" WITH ({', '.join(option for (option,) in options)})" if options else ""

    @contextlib.contextmanager
    def view_set_aside(self, view: str, query: str) -> Iterator[None]:
        name = literal(quoted(view))
        options, rights = self.view_options(view), self.query(_RIGHTS.format(view=name))
        self.execute(f"DROP VIEW {quoted(view)}")
        yield
        self.execute(f"CREATE VIEW {quoted(view)}{options} AS {query}")
        # Default privileges may have opened the new view to roles that the old one was closed to.
        for (statement,) in (*self.query(_REVOKES.format(view=name)), *rights):
            self.execute(statement)

    def reserve(self, tables: Sequence[str]) -> None:
        for table in tables:
            self.execute(f"LOCK TABLE {quoted(table)} IN ROW EXCLUSIVE MODE")
        self._limit_queueing(self._users_patience or PATIENCE_SECONDS)

    def append(self, table: str, rows: pl.DataFrame) -> None:
        options = {"adbc.ingest.target_table": table, "adbc.ingest.mode": "adbc.ingest.mode.append"}

        def copy() -> None:
            with AdbcStatement(self._connection) as statement:
                statement.set_options(**options)
                statement.bind_stream(rows.__arrow_c_stream__())
                statement.execute_update()

        try:
            self._call(copy)
        except DatabaseError:
            _refuse_nul(table, rows)  # looked for only now, as the server has to check anyway
            raise

    def append_run(self, run: StoredRun, table: str, columns: Columns) -> None:
        for batch in batches(run, table, columns):
            self.append(table, batch)

    def commit(self) -> None:
        self.execute("COMMIT")

    def close(self) -> None:
        if not self._interruptible.stuck:
            with contextlib.suppress(Error):
                self._opened.close()

    def _connect(self) -> None:
        database = self._opened.enter_context(connect(_with_defaults(self._url)))
        self._connection: AdbcConnection = self._opened.enter_context(AdbcConnection(database))

    def _limit_queueing(self, seconds: float) -> None:
        self.execute(f"SET LOCAL lock_timeout = {round(seconds * 1000)}")

    def _take_turn(self) -> None:
        try:
            self._rows(f"SELECT 1 FROM pg_advisory_xact_lock({LOCK})")
        except _LockTimeoutError:
            _, holder = self._holder(
                f"locktype = 'advisory' AND (classid::bigint << 32 | objid::bigint) = {LOCK}"
            )
            patience = self._users_patience or PATIENCE_WITH_LOADS_SECONDS
            raise BusyError(f"another load is under way in {holder}", patience=patience, pause=0) from None

    def _table_in_use(self, sql: str) -> BusyError:
        words = ", ".join(map(literal, re.findall(r"[a-z][a-z0-9_]*", sql)))
        table, holder = self._holder(f"relname IN ({words or 'NULL'}) AND pg_table_is_visible(relation)")
        return BusyError(
            f"{holder} holds a lock on {table or 'a table of the warehouse'}",
            patience=self._users_patience or PATIENCE_SECONDS,
            pause=STAND_BACK_SECONDS,
        )

    def _holder(self, condition: str) -> tuple[str | None, str]:
        """The table of the oldest such lock, and who has it. This ends the transaction."""
        with contextlib.suppress(DatabaseError):  # the server may keep this from us
            self.execute("ROLLBACK")
            for table, process, user, program in self._rows(_HOLDERS.format(condition)):
                details = f"user {user!r}" + (f", program {program!r}" if program else "")
                return table, f"PostgreSQL's process {process} ({details})"
        return None, "another session"

    def _rows(self, sql: str) -> list[tuple[Any, ...]]:
        def fetch() -> list[tuple[Any, ...]]:
            with AdbcStatement(self._connection) as statement:
                # Without COPY, a failure is reported here and not while the result is read.
                statement.set_options(**{"adbc.postgresql.use_copy": "false"})
                statement.set_sql_query(sql)
                return pl.DataFrame(statement.execute_query()[0]).rows()

        return self._call(fetch)

    def _call(self, call: Callable[[], Result]) -> Result:
        try:
            return self._interruptible(call)
        except Error as error:
            if _UNKNOWN_PARAMETER.match(str(error)):
                raise UsageError(
                    "--to has a parameter that PostgreSQL does not know; write & in a password as %26"
                ) from None
            line = masked(str(error), self._url).strip().partition("\n")[0]
            kind = _LockTimeoutError if error.sqlstate == _LOCK_NOT_AVAILABLE else DatabaseError
            raise kind(f"PostgreSQL: {_DRIVER_PREAMBLE.sub('', line)[:300]}") from None


def _with_defaults(url: str) -> str:
    """Left to itself, libpq waits for a silent server for ever, and for one that has vanished for hours."""
    defaults = {"fallback_application_name": "life-valuation", "keepalives_idle": 60}
    if "PGCONNECT_TIMEOUT" not in os.environ:
        defaults["connect_timeout"] = CONNECT_SECONDS
    address, _, given = url.partition("?")
    parameters = [f"{name}={setting}" for name, setting in defaults.items()]
    return f"{address}?{'&'.join(filter(None, [*parameters, given]))}"  # of two settings, the last counts


def _refuse_nul(table: str, rows: pl.DataFrame) -> None:
    for column in rows.select(pl.selectors.string()):
        if (found := column.str.contains("\0", literal=True)).any():
            policy = f" of policy {rows['policy_id'].filter(found)[0]!r:.80}" if "policy_id" in rows else ""
            raise ValuationError(
                f"{table}: the column '{column.name}'{policy} holds a NUL character, which PostgreSQL"
                " cannot store; remove it from the input and run again, or load into DuckDB"
            ) from None
