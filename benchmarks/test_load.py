"""`valuation load` against each database's own bulk load of the same rows, both into an empty database."""

import json
from dataclasses import replace
from itertools import count

import duckdb
import pytest

from benchmarks import processes
from benchmarks.ratios import Work
from benchmarks.report import Row
from tests.postgres_server import running_server

_MOST_ROUNDS = 3  # each leaves a database of its own on disk
_DUCKDB = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute(sys.argv[2]).close()"


@pytest.fixture
def run(portfolio_file, out):
    processes.run(processes.valuation_run(portfolio_file, out / "run"))
    return out / "run"


def warehouse_rows(run):
    """A query for each table's rows as the warehouse holds them: with the run's id, and ids as text."""
    manifest = json.loads((run / "manifest.json").read_text())
    return {
        table: f"SELECT '{manifest['run_id']}' AS run_id, * REPLACE (policy_id::text AS policy_id)"
        f" FROM read_parquet('{run}/{table}/*.parquet')"
        for table in manifest["tables"]
        if table != "totals"  # a few rows, and no ids
    }


def side_by_side(ratios, measure, ours, theirs):
    """Each side is a function that gives the command for the next empty database."""
    peak = processes.peak_gigabytes(ours())
    processes.run(theirs())
    work = [Work(lambda side=side: processes.run(side())) for side in (ours, theirs)]
    replace(ratios, rounds=min(ratios.rounds, _MOST_ROUNDS)).slowdown(measure, *work, at_most=1.5)
    ratios.record(Row("  its peak memory", peak, unit="GB", at_most=1.5))


def test_duckdb(ratios, run, out):
    files = (out / f"{number}.duckdb" for number in count())
    own_load = "; ".join(f"CREATE TABLE {table} AS {rows}" for table, rows in warehouse_rows(run).items())
    side_by_side(
        ratios,
        "Load into DuckDB against its CREATE TABLE AS",
        lambda: processes.valuation("load", run, "--to", f"duckdb:///{next(files)}"),
        lambda: processes.python("-c", _DUCKDB, next(files), own_load),
    )


@pytest.fixture
def server():
    with running_server() as started:
        yield started


def test_postgresql(ratios, size, server, run, out):
    # The other side starts from a CSV file, whose writing is not timed.
    own_load = []
    with duckdb.connect() as reader:
        for table, rows in warehouse_rows(run).items():
            reader.execute(f"COPY ({rows}) TO '{out}/{table}.csv' (HEADER false)")
            described = reader.execute(f"DESCRIBE {rows}").fetchall()
            columns = ", ".join(f"{name} {kind.replace('DOUBLE', 'float8')}" for name, kind, *_ in described)
            own_load += [f"CREATE TABLE {table} ({columns})", f"\\copy {table} FROM '{out}/{table}.csv' CSV"]
    databases = iter([server.new_database() for _ in range(2 * size.rounds + 4)])
    side_by_side(
        ratios,
        "Load into PostgreSQL against psql's \\copy",
        lambda: processes.valuation("load", run, "--to", server.url(next(databases))),
        lambda: server.psql(next(databases), *own_load),
    )
