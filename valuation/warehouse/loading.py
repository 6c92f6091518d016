"""Load one run into a warehouse, in one transaction."""

import contextlib
import json
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from portfolios.errors import UsageError, ValuationError, first_line
from valuation.runs.run_folder import StoredRun
from valuation.warehouse.checks import check_loaded
from valuation.warehouse.database import DTYPES, BusyError, Database, DatabaseError, literal
from valuation.warehouse.passwords import may_hold_password
from valuation.warehouse.schema import RUNS, Schema
from valuation.warehouse.targets import connector

QUIET_SECONDS = 3.0  # a shorter wait is not worth a warning


@dataclass(frozen=True)
class Loaded:
    run_id: str
    book: str
    warehouse: str
    rows: dict[str, int]  # by table; empty if the run was there already
    supersedes: str | None
    superseded_by: str | None
    left_out: tuple[str, ...] = ()  # tables whose names are taken
    retyped: tuple[str, ...] = ()  # sentences on the columns whose type was widened

    def summary(self) -> str:
        run = f"run {self.run_id} of the book {self.book!r}"
        if self.rows:
            lines = [f"Loaded {run} into {self.warehouse}. Its counts and totals match the manifest."]
            lines += [f"  {table}: {rows:,}" for table, rows in self.rows.items()]
        else:
            lines = [f"Nothing changed: {run} is already in {self.warehouse}."]
        for table in self.left_out:
            lines.append(
                f"The table {table} was left out: the warehouse has its own {table} or latest_{table}."
            )
        lines += self.retyped
        if self.supersedes:
            lines.append(f"It supersedes run {self.supersedes}.")
        if self.superseded_by:
            lines.append(f"It is history: run {self.superseded_by} of that book and date was made later.")
        return "\n".join(lines)


def load(
    folder: str, url: str, wait: float | None = None, warn: Callable[[str], object] = lambda _: None
) -> Loaded:
    """`wait` is the most seconds to wait for others who use the warehouse. `warn` is told who they are."""
    connect = connector(url)
    if may_hold_password(folder):
        raise UsageError("DIR must be a run's folder; the database's URL goes after --to")
    run = StoredRun.open(folder)
    record = _record(run)
    started, told = time.monotonic(), set()
    while True:
        try:
            return _attempt(connect(), run, record)
        except BusyError as busy:
            patience = busy.patience if wait is None else wait
            waited = time.monotonic() - started
            if waited >= patience:
                raise ValuationError(
                    f"gave up after {patience:g} s, as {busy}; load again later, or give a longer --wait."
                    " Nothing was loaded"
                ) from None
            if waited + busy.pause >= QUIET_SECONDS and str(busy) not in told:
                told.add(str(busy))
                warn(f"waiting up to {patience:g} s, as {busy}")
            time.sleep(min(busy.pause, patience - waited))


def _attempt(database: Database, run: StoredRun, record: pl.DataFrame) -> Loaded:
    with contextlib.closing(database):
        try:
            loaded = _write(database, run, record)
        except ValuationError as error:
            raise ValuationError(f"{error}. Nothing was loaded") from None
        if loaded.rows:
            _commit(database)
    return loaded


def _write(database: Database, run: StoredRun, record: pl.DataFrame) -> Loaded:
    schema, run_id = Schema(database), run.manifest["run_id"]
    before, rows = _latest(database, record), {}
    # A warehouse that is older than the totals table may have given that name to something of its own.
    left_out = ("totals",) if "totals" in run.tables and schema.is_taken("totals") else ()
    tables = [table for table in run.tables if table not in left_out]
    if stored := database.query(f"SELECT manifest FROM runs WHERE run_id = {literal(run_id)}"):
        if json.loads(stored[0][0]) != run.manifest:
            raise ValuationError(f"{database.name} already holds run {run_id}, with a different manifest")
    else:
        # Every refusal of a column comes before the slow part.
        columns = {table: schema.make_room(run, table) for table in tables}
        database.reserve(["runs", *tables])
        database.append("runs", record)
        for table in tables:
            database.append_run(run, table, columns[table])
            rows[table] = run.manifest["tables"][table]["rows"]
        check_loaded(database, run, tables)
    after = _latest(database, record)
    return Loaded(
        run_id,
        run.manifest["book"],
        database.name,
        rows,
        supersedes=before if before != after else None,
        superseded_by=after if after != run_id else None,
        left_out=left_out,
        retyped=tuple(schema.retyped),
    )


def _commit(database: Database) -> None:
    try:
        database.commit()
    except (DatabaseError, KeyboardInterrupt) as error:
        raise ValuationError(
            f"the commit was not confirmed ({first_line(error)}), so the run is in the warehouse either whole"
            " or not at all; it is safe to load it again"
        ) from None


def _latest(database: Database, record: pl.DataFrame) -> str | None:
    """The id of the latest run with this one's book and date."""
    if (day := record["valuation_date"].item()) is None:
        return None
    latest = database.query(f"SELECT book, run_id FROM latest_runs WHERE valuation_date = DATE '{day}'")
    return dict[str, str](latest).get(record["book"].item())


def _record(run: StoredRun) -> pl.DataFrame:
    """The run's row of `runs`."""
    manifest = run.manifest
    try:
        if str(uuid.UUID(manifest["run_id"])) != manifest["run_id"]:
            raise ValueError("the run id is not a UUID")
        day = manifest["valuation_date"]
        row = {
            **{name: manifest[name] for name in ("run_id", "book", "engine_version")},
            "valuation_date": None if day is None else date.fromisoformat(day),
            "created_at": datetime.fromisoformat(manifest["created_at"]).astimezone(UTC),
            "loaded_at": datetime.now(UTC),
            **{f"rows_{name}": manifest["rows"][name] for name in ("read", "valued", "rejected")},
            "total_reserve": manifest["totals"]["reserve"],
            "manifest": json.dumps(manifest),
        }
        return pl.DataFrame([pl.Series(name, [row[name]], DTYPES[kind]) for name, kind in RUNS.items()])
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValuationError(f"{run.folder}: the manifest is damaged: {first_line(error)}") from None
