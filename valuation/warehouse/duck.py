"""A DuckDB file as the warehouse."""

import contextlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import duckdb
import polars as pl

from portfolios.errors import ValuationError, first_line
from valuation.runs.run_folder import StoredRun
from valuation.warehouse.database import FLOAT, TEXT, Columns, DatabaseError, batches, literal, quoted

PATIENCE_SECONDS = 120.0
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
        with _reported():
            self._connection = _connect(path)
        # Given a CSV or Parquet file, DuckDB opens a database in memory, where a load would vanish.
        if self.query("SELECT path FROM duckdb_databases() WHERE database_name = current_database()") == [
            (None,)
        ]:
            self.close()
            raise ValuationError(f"{path} is not a DuckDB database")
        self.execute("SET enable_progress_bar = false; BEGIN")

    def execute(self, sql: str) -> None:
        with _reported():
            self._connection.execute(sql)

    def query(self, sql: str) -> list[tuple[Any, ...]]:
        with _reported():
            return self._connection.execute(sql).fetchall()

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

    def append(self, table: str, rows: pl.DataFrame) -> None:
        # As a bare Arrow stream: DuckDB would import PyArrow and pandas to read a frame.
        with _reported():
            self._connection.register("incoming rows", _Stream(rows))
            self._connection.execute(f'INSERT INTO {quoted(table)} BY NAME SELECT * FROM "incoming rows"')
            self._connection.unregister("incoming rows")

    def append_run(self, run: StoredRun, table: str, columns: Columns) -> None:
        files = [str(Path(file).absolute()) for file in run.files(table)]
        # DuckDB needs an extension for remote files, and takes some characters of a path for a pattern.
        if "://" in run.folder or any(re.search(r"[*?\[\\\ud800-\udfff]", file) for file in files):
            for batch in batches(run, table, columns):
                self.append(table, batch)
            return
        values = ", ".join(f"CAST({quoted(name)} AS {kind})" for name, kind in columns.items())
        self.execute(
            f"INSERT INTO {quoted(table)} (run_id, {', '.join(map(quoted, columns))})"
            f" SELECT {literal(run.manifest['run_id'])}, {values}"
            f" FROM read_parquet([{', '.join(map(literal, files))}], hive_partitioning = false)"
        )

    def close(self) -> None:
        with contextlib.suppress(duckdb.Error):
            self._connection.close()


class _Stream:
    def __init__(self, rows: pl.DataFrame) -> None:
        self._rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._rows.__arrow_c_stream__(requested_schema)


def _connect(path: Path) -> duckdb.DuckDBPyConnection:
    """Only one process at a time can have the file, so this waits its turn."""
    settings: dict[str, Any] = {
        "memory_limit": "1GB",
        "threads": min(os.cpu_count() or 1, 4),  # each holds row groups within that limit
        "autoinstall_known_extensions": False,
    }
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            # Absolute, so that ":memory:" and the like are only file names.
            return duckdb.connect(path.absolute(), config=settings)
        except duckdb.IOException as error:
            if "Could not set lock" not in str(error):
                raise
            if time.monotonic() >= deadline:
                raise ValuationError(f"another process has {path} open; close it and load again") from None
            time.sleep(0.2)


@contextlib.contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        raise DatabaseError(f"DuckDB: {first_line(error)}") from None
    except RuntimeError as error:
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise
