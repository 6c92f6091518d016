"""The extras are imported only on demand, and one that is missing says how to install it."""

import subprocess
import sys

import pytest

from tests.support import ENDOWMENT, frame

EXTRAS = (
    *("dask", "distributed", "duckdb", "adbc", "pymort", "pandas"),
    *("boto", "s3fs", "s3transfer", "fsspec", "pygal", "jinja2", "matplotlib", "plotly"),
)


def python(script, *arguments):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )


@pytest.fixture
def plain_run(tmp_path, basis_file):
    frame([ENDOWMENT]).write_parquet(tmp_path / "in.parquet")
    return "run", tmp_path / "in.parquet", "--basis", basis_file, "--out", tmp_path / "out"


def test_importing_and_a_plain_run_load_no_extra(plain_run):
    script = (
        "import sys, valuation, valuation.cli; valuation.Basis, valuation.value, valuation.run\n"
        "assert valuation.cli.main(sys.argv[1:]) == 0; print(*sys.modules, file=sys.stderr)"
    )
    done = python(script, *plain_run)
    loaded = done.stderr.split()
    assert (done.returncode, "polars" in loaded) == (0, True), done.stderr
    assert [name for name in loaded if name.startswith(EXTRAS)] == []


@pytest.mark.parametrize("option", [("--scheduler", "tcp://127.0.0.1:0"), ("--out", "s3://bucket/out")])
def test_a_missing_extra_says_how_to_install_it(plain_run, option):
    script = (
        "import sys, valuation.cli; sys.modules.update(distributed=None, boto3=None); valuation.cli.main()"
    )
    done = python(script, *plain_run, *option)
    assert done.returncode == 1
    assert 'pip install ".[cluster]"' in done.stderr
