"""Run folders and a warehouse that the release wrote open whole."""

import lzma
import shutil

import polars as pl
import pytest

from tests.released.cases import DATE, HERE
from tests.support import command, manifest, table
from tests.warehouses import Warehouse

NOVEMBER, DECEMBER = HERE / "stored" / "november", HERE / "stored" / "december"
TABLES = ("policies", "rejects", "survivors", "schedule", "cashflows", "sensitivities")


@pytest.fixture(scope="module")
def revalued(tmp_path_factory):
    """December's portfolio, valued again by today's code."""
    out, inputs = tmp_path_factory.mktemp("revalued") / "december", HERE / "inputs"
    files = (inputs / "december.csv", "--basis", inputs / "book.toml", "--out", out)
    options = ("--date", DATE, "--book", "life", "--keep", "branch", "--cashflows", "--schedule")
    assert command("run", *files, *options) == 3
    return out


@pytest.fixture(params=["released", "revalued"])
def december(request):
    return DECEMBER if request.param == "released" else request.getfixturevalue("revalued")


@pytest.fixture
def warehouse(tmp_path):
    """The release's warehouse, which holds November."""
    path = tmp_path / "warehouse.duckdb"
    path.write_bytes(lzma.decompress((HERE / "stored" / "warehouse.duckdb.xz").read_bytes()))
    return Warehouse(f"duckdb:///{path}")


def assert_holds(warehouse, run, prefix=""):
    """Every cell of the run is in the warehouse's tables, or in its views with that prefix."""
    run_id = manifest(run)["run_id"]
    for name in TABLES:
        written = table(run, name)
        loaded = warehouse.sql(f"SELECT * FROM {prefix}{name} WHERE run_id = '{run_id}'")
        cells = [tuple(row[column] for column in written.columns) for row in loaded]
        assert sorted(cells, key=repr) == sorted(written.rows(), key=repr), name


def test_the_report_shows_every_section(tmp_path):
    assert command("report", DECEMBER, "--previous", NOVEMBER, "--out", tmp_path / "report.html") == 0
    page = (tmp_path / "report.html").read_text()
    for run in (NOVEMBER, DECEMBER):
        assert f"{manifest(run)['totals']['reserve']:,.2f}" in page
    base, shocked = manifest(DECEMBER)["totals"], manifest(DECEMBER)["totals_by_sensitivity"]["mortality_up"]
    assert f"{abs(shocked['gross_reserve'] - base['gross_reserve']):,.2f}" in page
    for words in ("december.csv", "A8", "last_birthday", "cash flows"):
        assert words.lower() in page.lower()


def test_a_released_run_is_compared_with_a_later_one(december, tmp_path):
    assert command("compare", NOVEMBER, december, "--out", tmp_path / "moved") == 0
    parts = dict(table(tmp_path / "moved", "policies").select("policy_id", "part").rows())
    changed = {"A3": "alive_changed", "A5": "exits", "A6": "rejected", "A7": "new"}
    assert parts == dict.fromkeys(["A1", "A2", "A4"], "continuing") | changed
    for name in ("reserve", "gross_reserve"):
        change = manifest(december)["totals"][name] - manifest(NOVEMBER)["totals"][name]
        assert table(tmp_path / "moved", "movement")[f"{name}_change"].sum() == pytest.approx(
            change, rel=1e-12
        )


def test_the_same_basis_shows_no_change_since_the_release(revalued, tmp_path):
    assert command("compare", DECEMBER, revalued, "--out", tmp_path / "moved") == 0
    assert table(tmp_path / "moved", "movement")["gross_reserve_change"].abs().max() < 1e-6
    settings = table(tmp_path / "moved", "changes")["setting"]
    assert [setting for setting in settings if "version" not in setting] == []


def test_todays_run_keeps_the_released_tables_columns_and_manifest_keys(revalued):
    for name in TABLES:
        assert dict(table(DECEMBER, name).schema).items() <= dict(table(revalued, name).schema).items()
    released, today = manifest(DECEMBER), manifest(revalued)
    assert released.keys() <= today.keys()
    assert released["rows"].items() <= today["rows"].items()
    assert {name: today["totals"][name] for name in released["totals"]} == pytest.approx(released["totals"])


def test_a_released_run_is_overwritten(tmp_path):
    out, inputs = shutil.copytree(NOVEMBER, tmp_path / "out"), HERE / "inputs"
    files = (inputs / "december.csv", "--basis", inputs / "book.toml", "--out", out)
    assert command("run", *files, "--date", DATE, "--overwrite") == 3
    assert table(out, "policies")["policy_id"].equals(table(DECEMBER, "policies")["policy_id"])


def test_a_released_run_loads_into_a_new_warehouse(tmp_path):
    empty = Warehouse(f"duckdb:///{tmp_path}/new.duckdb")
    empty.load(NOVEMBER)
    assert_holds(empty, NOVEMBER)


def test_the_released_warehouse_takes_a_later_run_and_keeps_its_own(warehouse, december):
    (before,) = warehouse.sql("SELECT * EXCLUDE (created_at, loaded_at) FROM runs")
    warehouse.load(december)
    for run in (NOVEMBER, december):
        assert_holds(warehouse, run)
        assert_holds(warehouse, run, "latest_")
    after, _ = warehouse.sql("SELECT * FROM latest_runs ORDER BY valuation_date")
    assert before.items() <= after.items()
    totals = warehouse.column(
        "SELECT sum(p.reserve * p.count) FROM latest_policies AS p JOIN runs AS r USING (run_id)"
        " GROUP BY r.valuation_date ORDER BY r.valuation_date"
    )
    assert totals == pytest.approx([manifest(run)["totals"]["reserve"] for run in (NOVEMBER, december)])


def test_the_released_warehouse_knows_its_run(warehouse):
    warehouse.load(NOVEMBER)
    assert warehouse.column("SELECT run_id FROM runs") == [manifest(NOVEMBER)["run_id"]]
    assert_holds(warehouse, NOVEMBER)


def test_a_rerun_supersedes_a_released_run(warehouse, revalued):
    warehouse.load(DECEMBER)
    rerun = warehouse.load(revalued)
    latest = pl.DataFrame(warehouse.sql("SELECT run_id FROM latest_cashflows"))["run_id"]
    assert set(latest) == {manifest(NOVEMBER)["run_id"], rerun}
    assert_holds(warehouse, DECEMBER)
