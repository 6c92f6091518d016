"""A command line that is wrong whatever the files hold exits with 2, and writes nothing."""

import shlex

import pytest

from tests.support import ENDOWMENT, command, run

INPUTS = "policies.parquet --basis basis.toml"


@pytest.fixture
def folder(tmp_path, basis_file, monkeypatch):
    run(tmp_path, [ENDOWMENT])
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        f"run {INPUTS} --out new --threads 2 --scheduler tcp://127.0.0.1:0",
        f"run {INPUTS} --out new --scheduler ''",
        f"run {INPUTS} --out new --scheduler pigeon://127.0.0.1:0",
        f"run {INPUTS} --out new --scheduler tcp://127.0.0.1:port",
        f"run {INPUTS} --out new --date 0001-01-01",
        f"run {INPUTS} --out new --step month",
        f"run {INPUTS} --out new --by reserve",
        f"run {INPUTS} --out ''",
        f"run {INPUTS} --out gs://bucket/new",
        f"run {INPUTS} --out s3://bucket",
        "run gs://bucket/in --basis basis.toml --out new",
        f"check {INPUTS} --date 9999-01-01",
        f"explain {INPUTS} --policy 1 --date 9999-01-01",
        f"explain {INPUTS} --policy 1 --csv gs://bucket/new.csv",
        "sample 5 --out gs://bucket/new",
        "sample 5 --out ''",
        "compare out gs://bucket/out",
        "compare out out --out gs://bucket/new",
        "report out --out gs://bucket/new.html",
        "report out --previous gs://bucket/out",
        "table tmi1999 --interest 5",
        "table tmi1999 --interest nan",
        "table tmi1999 --interest 0.05 --sex X",
        "table tmi1999 --interest 0.05 --ages 1,2,3,4",
        "table tmi1999 --interest 0.05 --ages 30,40",
        "table tmi1999 --interest 0.05 --ages 30,40 --sex M,F,F",
        "load out --to warehouse.duckdb",
        "load out --to duckdb:///w.duckdb --wait -1",
        "load gs://bucket/out --to duckdb:///w.duckdb",
    ],
)
def test_wrong_usage(folder, capsys, line):
    before = sorted(folder.rglob("*"))
    assert command(*shlex.split(line)) == 2
    assert "error: " in capsys.readouterr().err
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize("line", ["check absent --basis basis.toml", "load absent --to duckdb:///w.duckdb"])
def test_a_missing_file_is_a_failure(folder, line):
    assert command(*line.split()) == 1
