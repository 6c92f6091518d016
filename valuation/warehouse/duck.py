"""A DuckDB file as the warehouse."""

import contextlib
import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import duckdb
import polars as pl

from portfolios.errors import ValuationError, first_line
from portfolios.storage import durability, locking
from portfolios.storage.signals import Interruptible, uninterrupted
from valuation.runs.allowance import allowance
from valuation.runs.run_folder import StoredRun
from valuation.warehouse.database import (
    FLOAT,
    TEXT,
    BusyError,
    Columns,
    DatabaseError,
    batches,
    floats_as_text,
    literal,
    quoted,
)

Result = TypeVar("Result")

PATIENCE_SECONDS = 120.0
_STORAGE_VERSION = "v1.4.0"  # of new files, so that the oldest DuckDB that we support can open them
_LOCKED = re.compile(
    r"^IO Error: Could not set lock|^File is already open in", re.MULTILINE
)  # POSIX, Windows
_OUR_TYPES = {"varchar": TEXT, "double": FLOAT}
_HERE = "database_name = current_database() AND schema_name = current_schema()"


class DuckDB:
    longest_name: ClassVar[int | None] = None

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        if not path.parent.is_dir():
            raise ValuationError(
                f"--to: there is no folder {path.parent}"
                + ("" if path.is_absolute() else " here; an absolute path makes four slashes, duckdb:////")
            )
        self._path = path.resolve()  # so that ":memory:" and the like are only file names
        self._interruptible = Interruptible(lambda: self._connection.interrupt())
        with contextlib.ExitStack() as opened:
            self._draft = self._start_draft(opened)
            self._connection = self._call(self._connect)
            opened.callback(self._disconnect)
            # Given a CSV or Parquet file, DuckDB opens a database in memory, where a load would vanish.
            file = self.query("SELECT path FROM duckdb_databases() WHERE database_name = current_database()")
            if file == [(None,)]:
                raise ValuationError(f"{path} is not a DuckDB database")
            self.execute("SET enable_progress_bar = false; BEGIN")
            self._opened = opened.pop_all()

    def execute(self, sql: str) -> None:
        self._call(lambda: self._connection.execute(sql))

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        return self._call(lambda: self._connection.execute(sql).fetchall())

    def comments(self) -> dict[str, str | None]:
        # Names match in any letter case here.
        return dict(
            self.query(
                f"SELECT lower(table_name), comment FROM duckdb_tables() WHERE {_HERE} UNION ALL"
                f" SELECT lower(view_name), comment FROM duckdb_views() WHERE {_HERE}"
            )
        )

    def columns(self, table: str) -> dict[str, str]:
        described = self.query(f"DESCRIBE {quoted(table)}")
        return {name.lower(): _OUR_TYPES.get(kind.lower(), kind.lower()) for name, kind, *_ in described}

    def index_by_run(self, table: str) -> None:
        """Each row group already records its least and greatest run id."""

    def view_options(self, view: str) -> str:
        return ""

    @contextlib.contextmanager
    def view_set_aside(self, view: str, query: str) -> Iterator[None]:
        yield
        self.execute(f"CREATE OR REPLACE VIEW {quoted(view)} AS {query}")

    def reserve(self, tables: Sequence[str]) -> None:
        """The whole file is ours already."""

    def append(self, table: str, rows: pl.DataFrame) -> None:
        # As a bare Arrow stream: DuckDB would import PyArrow and pandas to read a frame.
        self._call(lambda: self._connection.register("incoming rows", _Stream(rows)))
        self.execute(f'INSERT INTO {quoted(table)} BY NAME SELECT * FROM "incoming rows"')
        self._call(lambda: self._connection.unregister("incoming rows"))

    def append_run(self, run: StoredRun, table: str, columns: Columns) -> None:
        files = [Path(file).absolute().as_posix() for file in run.files(table)]
        # DuckDB needs an extension for remote files, and takes some characters of a path for a pattern.
        readable = "://" not in run.folder and not any(
            re.search(r"[*?\[\\\ud800-\udfff]", file) for file in files
        )
        if not readable or floats_as_text(run, table, columns):
            for batch in batches(run, table, columns):
                self.append(table, batch)
            return
        values = ", ".join(f"CAST({quoted(name)} AS {kind})" for name, kind in columns.items())
        self.execute(
            f"INSERT INTO {quoted(table)} (run_id, {', '.join(map(quoted, columns))})"
            f" SELECT {literal(run.manifest['run_id'])}, {values}"
            f" FROM read_parquet([{', '.join(map(literal, files))}], hive_partitioning = false)"
        )

    def commit(self) -> None:
        with uninterrupted():
            self.execute("COMMIT")
            if self._draft:
                self._install(self._draft)
            self.close()  # which can take a while, when the run is in already

    def close(self) -> None:
        self._opened.close()

    def _start_draft(self, opened: contextlib.ExitStack) -> Path | None:
        """A new warehouse is built aside, so that a first load which fails leaves no file."""
        if _has_content(self._path):
            return None
        try:
            work = opened.enter_context(locking.locked_beside(self._path))
        except locking.TakenError:
            raise _busy(f"another load is making {self.name}") from None
        except OSError as error:
            raise ValuationError(f"cannot write in {self._path.parent}: {error.strerror}") from None
        locking.clear(work)
        if _has_content(self._path):  # the load before has just finished
            return None
        opened.callback(locking.clear, work)
        (folder := locking.private_folder(work)).mkdir()
        return folder / self._path.name

    def _install(self, draft: Path) -> None:
        self.execute("CHECKPOINT")  # so that the one file has it all
        self._call(self._connection.close)
        if _has_content(self._path):
            raise _busy(f"another process has made {self.name}")
        try:
            if self._path.exists():
                shutil.copymode(self._path, draft)
            Path(f"{self._path}.wal").unlink(missing_ok=True)  # of a database that is gone
            durability.replace_file(draft, self._path)
        except OSError as error:
            raise ValuationError(f"cannot write {self.name}: {error.strerror}. Nothing was loaded") from None

    def _connect(self) -> duckdb.DuckDBPyConnection:
        allowed = allowance()
        memory = int(min(1e9, allowed.memory / 2))
        settings: dict[str, Any] = {
            "memory_limit": f"{memory}B",
            "threads": max(1, min(allowed.cores, memory // 250_000_000)),  # each holds row groups
            "autoinstall_known_extensions": False,
        }
        if self._draft:
            settings["storage_compatibility_version"] = _STORAGE_VERSION
        try:
            return duckdb.connect(self._draft or self._path, config=settings)
        except duckdb.IOException as error:
            if _LOCKED.search(str(error)) or _is_withheld(self._path):
                raise _busy(f"another process has {self.name} open") from None
            raise

    def _disconnect(self) -> None:
        if not self._interruptible.stuck:
            with contextlib.suppress(duckdb.Error):
                self._connection.close()

    def _call(self, call: Callable[[], Result]) -> Result:
        try:
            return self._interruptible(call)
        except duckdb.Error as error:
            raise DatabaseError(f"DuckDB: {first_line(error)}") from None


class _Stream:
    def __init__(self, rows: pl.DataFrame) -> None:
        self._rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.__arrow_c_stream__(requested_schema)


def _busy(obstacle: str) -> BusyError:
    return BusyError(obstacle, patience=PATIENCE_SECONDS, pause=0.2)


def _has_content(path: Path) -> bool:
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def _is_withheld(path: Path) -> bool:
    """Windows denies a file that is open elsewhere, though we may write it, and says so in any language."""
    try:
        path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError) and path.is_file() and os.access(path, os.R_OK | os.W_OK)
    return False
