"""What a load needs of a database, and the column types that both kinds share."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, ClassVar, Protocol

import polars as pl

from portfolios.errors import ValuationError, first_line
from valuation.runs.run_folder import StoredRun

TEXT, INTEGER, FLOAT = "text", "bigint", "double precision"
TIMESTAMP = "timestamp with time zone"
DTYPES: dict[str, pl.DataType] = {
    TEXT: pl.String(),
    INTEGER: pl.Int64(),
    FLOAT: pl.Float64(),
    "boolean": pl.Boolean(),
    "date": pl.Date(),
    TIMESTAMP: pl.Datetime("us", "UTC"),
}
_BATCH_ROWS = 1 << 17

Columns = Mapping[str, str]  # the SQL type of each name, in order


class DatabaseError(ValuationError):
    """The database's own complaint, already free of passwords."""


class BusyError(Exception):
    """Someone else has what the load needs. It lets go of everything, and may try again."""

    def __init__(self, obstacle: str, *, patience: float, pause: float) -> None:
        super().__init__(obstacle)
        self.patience = patience  # the seconds for which this is worth waiting, unless the user says
        self.pause = pause  # the seconds between attempts


class Database(Protocol):
    """One connection, in one open transaction that no other load shares. Closing it discards that."""

    name: str  # safe to print
    longest_name: ClassVar[int | None]  # of a column, in bytes

    def execute(self, sql: str) -> None: ...

    def query(self, sql: str) -> list[tuple[Any, ...]]: ...

    def comments(self) -> dict[str, str | None]:
        """Each name that is taken in the current schema, with its object's comment."""

    def columns(self, table: str) -> dict[str, str]: ...

    def index_by_run(self, table: str) -> None: ...

    def view_options(self, view: str) -> str:
        """The clause that keeps a view's options when it is replaced."""

    def view_set_aside(self, view: str, query: str) -> AbstractContextManager[None]:
        """Within this, the view's table can change a type. The view is then made anew, with its grants."""

    def reserve(self, tables: Sequence[str]) -> None:
        """Take the locks that appending needs, so that any BusyError comes before the slow part."""

    def append(self, table: str, rows: pl.DataFrame) -> None:
        """The rows must have exactly the types of the table's columns."""

    def append_run(self, run: StoredRun, table: str, columns: Columns) -> None:
        """Copy these columns of one of the run's tables, as these types, with the run's id."""

    def commit(self) -> None: ...

    def close(self) -> None: ...


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def sql_type(dtype: pl.DataType) -> str | None:
    if dtype.is_signed_integer():
        return INTEGER
    if dtype in (pl.Enum, pl.Categorical):
        return TEXT
    return next((name for name, known in DTYPES.items() if dtype == known), None)


def floats_as_text(run: StoredRun, table: str, columns: Columns) -> list[str]:
    stored = run.scan(table).collect_schema()
    return [name for name, kind in columns.items() if kind == TEXT and stored[name].is_float()]


def batches(run: StoredRun, table: str, columns: Columns) -> Iterator[pl.DataFrame]:
    """What `append_run` copies, a little at a time."""
    rows = run.scan(table).select(
        pl.selectors.by_name(name).cast(DTYPES[kind]) for name, kind in columns.items()
    )
    if spelled := floats_as_text(run, table, columns):  # so that 12.0 joins the 12 of earlier runs
        rows = rows.with_columns(pl.selectors.by_name(spelled).as_expr().str.strip_suffix(".0"))
    try:
        for batch in _collected(rows):
            yield batch.with_columns(run_id=pl.lit(run.manifest["run_id"]))
    except (pl.exceptions.PolarsError, OSError) as error:
        raise ValuationError(f"{run.folder}: the table {table} cannot be read: {first_line(error)}") from None


def _collected(rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    """Polars calls `collect_batches` unstable. Slices give the same rows, more slowly."""
    if hasattr(rows, "collect_batches"):
        yield from rows.collect_batches(chunk_size=_BATCH_ROWS)
    else:
        for start in range(0, rows.select(pl.len()).collect().item(), _BATCH_ROWS):
            yield rows.slice(start, _BATCH_ROWS).collect()
