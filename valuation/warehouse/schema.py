"""The warehouse's tables and views: made on first use, and widened as runs bring new columns."""

import re

import polars as pl

from portfolios.errors import ValuationError
from valuation.runs.run_folder import StoredRun
from valuation.warehouse import conversions
from valuation.warehouse.database import (
    FLOAT,
    INTEGER,
    TEXT,
    TIMESTAMP,
    Columns,
    Database,
    DatabaseError,
    literal,
    quoted,
    sql_type,
)

SCHEMA_VERSION = 1
# A comment goes when its table does, so unlike a list of names it cannot claim someone else's successor.
MARK = "Written by life-valuation."
RUNS = {
    "run_id": TEXT,
    "book": TEXT,
    "valuation_date": "date",
    "created_at": TIMESTAMP,
    "loaded_at": TIMESTAMP,
    "engine_version": TEXT,
    "rows_read": INTEGER,
    "rows_valued": INTEGER,
    "rows_rejected": INTEGER,
    "total_reserve": FLOAT,
    "manifest": TEXT,
}
_REJECTS = {"source": TEXT, "row": INTEGER, **dict.fromkeys(("policy_id", "column", "value", "reason"), TEXT)}
_TABLE_NAME = re.compile(r"(?!runs$|warehouse_version$|latest_)[a-z][a-z0-9_]{0,50}")
# A null date equals nothing, so a run without one neither supersedes nor is superseded.
_LATEST_RUNS = """
    SELECT this.* FROM runs AS this WHERE NOT EXISTS (
        SELECT 1 FROM runs AS later
        WHERE later.book = this.book AND later.valuation_date = this.valuation_date
        AND (later.created_at, later.run_id) > (this.created_at, this.run_id)
    )"""


class Schema:
    """Making one sets up what every warehouse has. All of it is within the load's transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._comments = database.comments()
        self.retyped: list[str] = []  # a sentence for each column that has changed its type
        if self._exists("warehouse_version"):
            self._check_version()
        else:
            self._create("warehouse_version", {"version": INTEGER})
            database.execute(f"INSERT INTO warehouse_version VALUES ({SCHEMA_VERSION})")
        if not self._exists("runs"):
            self._create("runs", RUNS | {"run_id": f"{TEXT} PRIMARY KEY"})
        elif not RUNS.items() <= database.columns("runs").items():
            raise ValuationError("the columns of the warehouse's table runs have been changed")
        if not self._exists("latest_runs"):
            self._view("latest_runs", _LATEST_RUNS)
        if not self._exists("rejects"):  # so that queries work before any run has one
            self._widen("rejects", _REJECTS)

    def make_room(self, run: StoredRun, table: str) -> Columns:
        """Prepare for one of the run's tables, and return the columns to copy, with their types here."""
        if not _TABLE_NAME.fullmatch(table):
            raise ValuationError(f"{run.folder}: the manifest lists a table {table!r:.80} that no run writes")
        rows = run.scan(table)
        wanted = {name: self._type(table, name, dtype) for name, dtype in rows.collect_schema().items()}
        held = self._widen(table, wanted)
        columns, untyped = {}, conversions.is_untyped(run)
        for name, kind in wanted.items():
            column = rows.select(pl.selectors.by_name(name))
            if kind == held[name] or conversions.fits(column, kind, held[name], untyped=untyped):
                columns[name] = held[name]
            elif not column.count().collect().item():  # an empty column has no real type
                continue
            elif untyped and self._can_become(table, name, held[name], kind):
                self._retype(table, name, held[name], kind)
                columns[name] = kind
            else:
                raise ValuationError(
                    f"{table}: the column '{name}' is {kind} in this run but {held[name]} in the warehouse;"
                    " give it that type or another name in the input, and run again"
                )
        return columns

    def _can_become(self, table: str, name: str, held: str, kind: str) -> bool:
        """Whether the earlier runs' values would lose nothing in this run's type."""
        if (held, kind) == (INTEGER, FLOAT):
            most = conversions.EXACT_IN_FLOAT
            inexact = f"SELECT 1 FROM {quoted(table)} WHERE {quoted(name)} NOT BETWEEN -{most} AND {most}"
            return not self._database.query(f"{inexact} LIMIT 1")
        return held in (INTEGER, FLOAT) and kind == TEXT

    def _retype(self, table: str, name: str, held: str, kind: str) -> None:
        values = f"CAST({quoted(name)} AS {kind})"
        if kind == TEXT:
            values = f"regexp_replace({values}, '[.]0$', '')"
        view = f"latest_{table}"
        try:
            with self._database.view_set_aside(view, _latest_rows(table)):
                self._database.execute(
                    f"ALTER TABLE {quoted(table)} ALTER COLUMN {quoted(name)} TYPE {kind} USING {values}"
                )
            self._mark("VIEW", view)
        except DatabaseError as error:
            raise ValuationError(
                f"{table}: the column '{name}' must change from {held} to {kind} to take this run ({error});"
                " drop what depends on it, or give it another name in the input and run again"
            ) from None
        self.retyped.append(f"The column {name} of {table} has changed from {held} to {kind}.")

    def _type(self, table: str, name: str, dtype: pl.DataType) -> str:
        longest = self._database.longest_name
        if name == "run_id":
            problem = "has the name that the warehouse gives to the run's id"
        elif longest and len(name.encode()) > longest:
            problem = f"has a name longer than the {longest} bytes that this database allows"
        elif kind := sql_type(dtype):
            # One book numbers its policies and the next does not, yet they share a table.
            return TEXT if name == "policy_id" else kind
        else:
            problem = f"has the type {dtype}, which no run writes"
        raise ValuationError(f"{table}: the column '{name}' {problem}; change it in the input and run again")

    def _widen(self, table: str, wanted: Columns) -> Columns:
        """Add what the table and its view lack, and return all of its columns."""
        if not self._exists(table):
            self._create(table, {"run_id": f"{TEXT} NOT NULL", **wanted})
            self._database.index_by_run(table)
        held = self._database.columns(table)
        added = {name: kind for name, kind in wanted.items() if name not in held}
        for name, kind in added.items():
            self._database.execute(f"ALTER TABLE {quoted(table)} ADD COLUMN {quoted(name)} {kind}")
        # Replacing a view locks its readers out, so it is done only when needed.
        if not self._exists(view := f"latest_{table}") or added:
            self._view(view, _latest_rows(table))
        return held | added

    def is_taken(self, table: str) -> bool:
        """Whether someone else has a table or view by this name, or by that of its view."""
        return any(map(self._is_foreign, (table, f"latest_{table}")))

    def _is_foreign(self, name: str) -> bool:
        return name in self._comments and not (self._comments[name] or "").startswith(MARK)

    def _exists(self, name: str) -> bool:
        if self._is_foreign(name):
            raise ValuationError(
                f"{self._database.name} has a table or view '{name}' that life-valuation did not make,"
                " so it is never altered; load into another database or schema"
            )
        return name in self._comments

    def _check_version(self) -> None:
        versions = [version for (version,) in self._database.query("SELECT version FROM warehouse_version")]
        if versions != [SCHEMA_VERSION]:
            raise ValuationError(
                f"{self._database.name} has schema version {', '.join(map(str, versions)) or 'none'}, but"
                f" this release knows only version {SCHEMA_VERSION}; upgrade life-valuation to load into it"
            )

    def _create(self, table: str, columns: Columns) -> None:
        definitions = ", ".join(f"{quoted(name)} {kind}" for name, kind in columns.items())
        self._database.execute(f"CREATE TABLE {quoted(table)} ({definitions})")
        self._mark("TABLE", table)

    def _view(self, view: str, query: str) -> None:
        if view in self._comments:
            options = self._database.view_options(view)
            self._database.execute(f"CREATE OR REPLACE VIEW {quoted(view)}{options} AS {query}")
        else:
            self._database.execute(f"CREATE VIEW {quoted(view)} AS {query}")
        self._mark("VIEW", view)

    def _mark(self, kind: str, name: str) -> None:
        comment = self._comments.setdefault(name, MARK)
        self._database.execute(f"COMMENT ON {kind} {quoted(name)} IS {literal(comment or MARK)}")


def _latest_rows(table: str) -> str:
    return f"SELECT * FROM {quoted(table)} WHERE run_id IN (SELECT run_id FROM latest_runs)"
