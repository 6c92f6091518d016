"""What a load does to a warehouse, in both databases."""

# ruff: noqa: F401, F811 (fixtures are imported by name)

import json
import math
import re
import shutil
from collections import Counter
from datetime import UTC, date, datetime

import duckdb
import polars as pl
import pytest

from tests.processes import finish, start
from tests.support import ROOT, TMI, manifest, table
from tests.warehouses import duck, edit_manifest, make_run, postgresql, server, warehouse

DAY = date(2026, 12, 31)
FULL = TMI | {"expenses": {"renewal": 5}, "sensitivities": {"low": {"interest": -0.01}}}
COUPLE = {"age_2": 38, "sex_2": "F", "status": "last_survivor"}


@pytest.fixture
def full_run(make_run):
    return make_run(
        {"count": 2.5},
        COUPLE | {"alive_1": False},
        COUPLE | {"alive_1": False, "alive_2": False},
        {"age_1": -1},
        {"product": "term"},
        basis=FULL,
        date=DAY,
        schedule=True,
        cashflows=True,
        book="o'brien",
    )


def test_every_table_arrives_exactly(warehouse, full_run):
    run_id, listed = warehouse.load(full_run), manifest(full_run)
    assert set(listed["tables"]) == {
        "totals",
        "policies",
        "rejects",
        "survivors",
        "schedule",
        "cashflows",
        "sensitivities",
    }
    for name in listed["tables"]:
        rows = table(full_run, name).cast({pl.selectors.matches("^policy_id$"): pl.String})
        expected = rows.select(pl.lit(run_id).alias("run_id"), pl.all()).to_dicts()
        for source in (name, f"latest_{name}"):
            assert sorted(warehouse.sql(f"SELECT * FROM {source}"), key=str) == sorted(expected, key=str)
    (run,) = warehouse.sql("SELECT * FROM runs")
    assert json.loads(run["manifest"]) == listed
    assert (run["book"], run["valuation_date"]) == ("o'brien", DAY)
    assert (run["rows_read"], run["rows_valued"], run["rows_rejected"]) == (5, 4, 1)
    assert run["created_at"] == datetime.fromisoformat(listed["created_at"])
    assert run["total_reserve"] == listed["totals"]["reserve"]


def test_loading_twice_changes_nothing(warehouse, make_run, capsys):
    warehouse.load(out := make_run())
    before = warehouse.contents()
    assert before[1]["rejects"] == []
    warehouse.load(out)
    assert warehouse.contents() == before
    assert "Nothing changed" in capsys.readouterr().out
    edit_manifest(out, lambda listed: listed.update(book="other"))
    assert "with a different manifest" in warehouse.refusal(out, capsys)


def test_the_run_made_last_supersedes_whatever_the_load_order(warehouse, make_run, capsys):
    first, second, third = (make_run({"sum_assured": amount}, date=DAY) for amount in (1.0, 2.0, 3.0))
    others = [make_run(date=DAY, book="group"), make_run(date=date(2027, 1, 31)), make_run(), make_run()]
    earlier, latest = warehouse.load(first), warehouse.load(third)
    assert f"It supersedes run {earlier}" in capsys.readouterr().out
    warehouse.load(second)
    assert f"It is history: run {latest}" in capsys.readouterr().out
    current = sorted([latest, *map(warehouse.load, others)])
    assert not re.search("supersedes|history", capsys.readouterr().out)
    for view in ("latest_runs", "latest_policies"):
        assert sorted(warehouse.column(f"SELECT run_id FROM {view}")) == current
    assert warehouse.column("SELECT count(*) FROM policies") == [7]


def test_of_two_runs_made_at_one_instant_only_one_is_latest(warehouse, make_run):
    for out in (make_run(date=DAY), make_run(date=DAY)):
        edit_manifest(out, lambda listed: listed.update(created_at="2027-01-01T00:00:00+00:00"))
        warehouse.load(out)
    assert warehouse.column("SELECT count(*) FROM latest_policies") == [1]


def test_loads_at_once_take_turns(warehouse, make_run):
    runs = [make_run({name: 1}, keep=name, date=DAY) for name in ("north", "south")]
    loads = [start("load", out, "--to", warehouse.url) for out in runs * 2]
    ends = [finish(load) for load in loads]
    assert [(status, re.sub("warning: waiting.*\n", "", errors)) for status, errors in ends] == [(0, "")] * 4
    assert warehouse.column("SELECT count(*) FROM policies") == [2]
    assert warehouse.sql("SELECT north, south FROM latest_policies") == [{"north": None, "south": 1}]


def test_later_columns_reach_the_table_and_its_view(warehouse, make_run):
    kept = {
        "select": "'); DROP TABLE runs; -- \\N\t\"é💶\n",
        "order": -(2**63),
        "user": True,
        "book": date(1899, 1, 2),
        "table": datetime(2020, 1, 2, 3, 4, 5, 6, UTC),
        "x" * 63: 0.1,
    }
    warehouse.load(make_run({"policy_id": 7}))
    warehouse.sql("CREATE VIEW mine AS SELECT reserve FROM latest_policies")
    warehouse.load(make_run({"policy_id": "A-7", **kept}, keep=",".join(kept), basis=FULL))
    warehouse.load(make_run({"policy_id": 8}))
    rows = {row["policy_id"]: row for row in warehouse.sql("SELECT * FROM latest_policies")}
    assert {name: rows["A-7"][name] for name in kept} == kept
    assert rows["A-7"]["gross_reserve"] is not None
    assert {rows[policy][name] for policy in "78" for name in (*kept, "gross_reserve")} == {None}
    assert warehouse.column("SELECT count(*) FROM mine") == [3]


@pytest.mark.parametrize(
    ("first", "later", "stored"),
    [("north", 12, "12"), ("north", 12.0, "12"), (12, 13.0, 13), (0.5, 2**53, 2.0**53), (DAY, None, None)],
)
def test_a_column_of_another_type_loads_if_nothing_is_lost(warehouse, make_run, first, later, stored):
    warehouse.load(make_run({"branch": first}, keep="branch"))
    run_id = warehouse.load(make_run({"branch": later}, keep="branch"))
    assert warehouse.column(f"SELECT branch FROM policies WHERE run_id = '{run_id}'") == [stored]


@pytest.mark.parametrize(("first", "later"), [(12, "012"), (12, 0.5), (0.5, 2**53 + 1), (DAY, 3)])
def test_any_other_change_of_type_is_refused(warehouse, make_run, capsys, first, later):
    warehouse.load(make_run({"branch": first}, keep="branch"))
    out = make_run({"added": 1, "branch": later}, keep="added,branch")
    assert re.search("'branch' is .* in this run but .* in the warehouse", warehouse.refusal(out, capsys))


def test_a_column_cannot_pose_as_the_run_id(warehouse, make_run, capsys):
    (file,) = ((out := make_run()) / "policies").iterdir()
    pl.read_parquet(file.read_bytes()).with_columns(run_id=pl.lit("x")).write_parquet(file)
    assert "'run_id' has the name" in warehouse.refusal(out, capsys)


@pytest.mark.parametrize(
    ("name", "change", "complaint"),
    [
        ("policies", pl.col("reserve") + 0.000001, "the total reserve"),
        ("policies", pl.col("reserve") * math.inf, "the total reserve"),
        ("policies", pl.col("annual_premium") * math.nan, "the total annual_premium"),
        ("policies", pl.col("count") * 2, "the total count"),
        ("policies", pl.col("reserve").reverse(), "the total reserve"),
        ("policies", pl.col("state").cast(pl.String).replace("terminated", "expired"), "endowment, expired"),
        ("sensitivities", pl.col("gross_reserve") + 0.01, "gross_reserve in sensitivities for low"),
    ],
)
def test_a_tampered_file_is_refused(warehouse, make_run, full_run, capsys, name, change, complaint):
    warehouse.load(make_run())
    (file,) = (full_run / name).iterdir()
    pl.read_parquet(file.read_bytes()).with_columns(change).write_parquet(file)
    assert re.search(f"does not match the manifest: .*{complaint}", warehouse.refusal(full_run, capsys))


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (lambda listed: listed["totals"].update(reserve=1.0), "the total reserve"),
        (lambda listed: listed["tables"].pop("rejects"), "the number of rows rejected"),
        (lambda listed: listed["tables"].update(runs=listed["tables"]["rejects"]), "no run writes"),
        (lambda listed: listed.update(run_id="'; --"), "the manifest is damaged"),
    ],
)
def test_a_tampered_manifest_is_refused(duck, full_run, capsys, edit, complaint):
    edit_manifest(full_run, edit)
    assert complaint in duck.refusal(full_run, capsys)


def test_rounding_among_reserves_that_cancel_is_no_mismatch(warehouse, make_run):
    out = make_run({}, {}, {})
    (file,) = (out / "policies").iterdir()
    pl.read_parquet(file.read_bytes()).with_columns(reserve=pl.Series([1e9, 0.1, -1e9])).write_parquet(file)
    edit_manifest(
        out, lambda m: [totals.update(reserve=0.1) for totals in (m["totals"], *m["totals_by_product"])]
    )
    warehouse.load(out)


@pytest.mark.parametrize("name", ["runs", "policies", "rejects", "latest_policies", "warehouse_version"])
def test_someone_elses_table_is_never_altered(warehouse, make_run, capsys, name):
    warehouse.sql(f"CREATE TABLE {name.upper()} AS SELECT 'theirs' AS run_id")
    assert f"'{name}' that life-valuation did not make" in warehouse.refusal(make_run(), capsys)


def test_a_later_schema_version_is_left_alone(warehouse, make_run, capsys):
    warehouse.load(make_run())
    assert warehouse.column("SELECT version FROM warehouse_version") == [1]
    warehouse.sql("UPDATE warehouse_version SET version = 2")
    assert "has schema version 2" in warehouse.refusal(make_run(), capsys)


@pytest.mark.parametrize("name", ["run[1]", "product=it's"])
def test_a_folders_name_is_only_a_name(warehouse, make_run, tmp_path, name):
    shutil.copytree(make_run({"sum_assured": 5.0}), tmp_path / "run1")
    warehouse.load(shutil.copytree(out := make_run(), tmp_path / name))
    assert warehouse.sql("SELECT product, reserve FROM policies") == [
        {"product": "endowment", "reserve": table(out, "policies")["reserve"].item()}
    ]


def documented_queries(heading):
    section = (ROOT / "docs" / "warehouse.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```sql\n(.*?);\n```", section, re.DOTALL)


def test_the_documented_query_of_the_warehouse(warehouse, full_run):
    warehouse.load(full_run)
    (query,) = documented_queries("Tables and views")
    (row,) = warehouse.sql(query)
    assert row["reserve"] == pytest.approx(manifest(full_run)["totals"]["reserve"])


def test_the_documented_queries_of_folders(full_run, make_run, tmp_path, monkeypatch):
    shutil.copytree(full_run, tmp_path / "runs" / "2026-12-31")
    shutil.copytree(other := make_run({"policy_id": "A"}), tmp_path / "runs" / "2027-01-31")
    monkeypatch.chdir(tmp_path)
    reserves = [manifest(out)["totals"]["reserve"] for out in (full_run, other)]
    with duckdb.connect() as connection:
        one, every = (
            connection.sql(query).fetchall() for query in documented_queries("Querying run folders")
        )
    assert sum(row[-1] for row in one) == pytest.approx(reserves[0])
    assert [row[-1] for row in every] == pytest.approx(reserves)


def test_runs_with_different_groups_share_the_tables(warehouse, make_run):
    policies = ({"branch": "east", "order": 1}, {"branch": None, "order": 1})
    expected = {}
    for by, groups in (("", 1), ("branch", 2), ("order", 1)):
        out = make_run(*policies, by=by, cashflows=True)
        expected[warehouse.load(out)] = groups
    assert Counter(warehouse.column("SELECT run_id FROM totals")) == expected
    assert set(warehouse.column("SELECT branch FROM latest_cashflows")) == {"east", None}
    assert warehouse.column('SELECT policies FROM totals WHERE "order" = 1') == [2]


def test_a_warehouse_with_its_own_totals_still_takes_runs(warehouse, make_run, capsys):
    warehouse.sql("CREATE VIEW totals AS SELECT 7 AS mine")
    warehouse.load(make_run({}))
    assert "The table totals was left out" in capsys.readouterr().out
    assert warehouse.sql("SELECT * FROM totals") == [{"mine": 7}]
    assert warehouse.column("SELECT count(*) FROM policies") == [1]
