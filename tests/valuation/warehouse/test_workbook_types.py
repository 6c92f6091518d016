"""A workbook declares no types, so a warehouse follows the columns that are kept from one."""

# ruff: noqa: F401, F811 (fixtures are imported by name)

import polars as pl
import pytest

from tests.input_files import run_files, workbook
from tests.support import ENDOWMENT, frame
from tests.warehouses import duck, make_run, postgresql, server, warehouse

AS_TEXT = 'columns.branch.formula = "cast(branch as varchar)"'


@pytest.fixture
def night(tmp_path):
    def run(branch, layout=None):
        path = workbook(tmp_path / "book.xlsx", {"a": frame([ENDOWMENT | {"branch": branch}])})
        run_files(tmp_path, path, layout, keep="branch", date=None)
        return tmp_path / "out"

    return run


def branches(warehouse):
    return set(warehouse.column("SELECT branch FROM latest_policies"))


def test_a_column_of_whole_numbers_is_widened_only_as_far_as_it_must_be(warehouse, make_run, night, capsys):
    warehouse.load(make_run({"branch": 12}, keep="branch"))
    warehouse.load(night(13))
    warehouse.load(night(14, AS_TEXT))
    assert branches(warehouse) == {12, 13, 14}
    assert "changed from" not in capsys.readouterr().out
    warehouse.load(night(0.5))
    assert branches(warehouse) == {12, 13, 14, 0.5}
    assert "from bigint to double precision" in capsys.readouterr().out
    warehouse.load(night("007"))
    warehouse.load(night(15))
    assert branches(warehouse) == {"12", "13", "14", "0.5", "007", "15"}


def test_no_digit_of_an_earlier_run_is_lost(warehouse, make_run, night, capsys):
    warehouse.load(make_run({"branch": 2**53 + 1}, keep="branch"))
    assert "bigint in the warehouse" in warehouse.refusal(night(0.5), capsys)


def test_the_view_keeps_its_rights_and_others_views_are_never_dropped(postgresql, night, capsys):
    postgresql.load(night(12))
    for statement in (
        "CREATE ROLE analyst",
        "CREATE ROLE stranger",
        "GRANT SELECT ON latest_policies TO analyst WITH GRANT OPTION",
        "GRANT SELECT (branch) ON latest_policies TO PUBLIC",
        "ALTER VIEW latest_policies SET (security_invoker = true)",
        "ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO stranger",
        "CREATE VIEW mine AS SELECT branch FROM latest_policies",
    ):
        postgresql.sql(statement)
    rights = (
        "SELECT relacl::text, attacl::text, reloptions::text, obj_description(oid, 'pg_class') FROM pg_class"
        " JOIN pg_attribute ON attrelid = oid WHERE relname = 'latest_policies' AND attname = 'branch'"
    )
    before, lettered = postgresql.sql(rights), night("A3")
    assert "drop what depends on it" in postgresql.refusal(lettered, capsys)
    postgresql.sql("DROP VIEW mine")
    postgresql.load(lettered)
    assert (branches(postgresql), postgresql.sql(rights)) == ({"12", "A3"}, before)


def test_a_load_without_the_unstable_batches_of_polars(postgresql, night, monkeypatch):
    out = night(12)
    monkeypatch.delattr(pl.LazyFrame, "collect_batches")
    postgresql.load(out)
    assert branches(postgresql) == {12}
