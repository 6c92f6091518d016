"""What goes into a run and into value(), and what comes out."""

import contextlib
import hashlib
import os
import subprocess
import sys

import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import valuation
from tests.processes import finish, start
from tests.random_policies import random_policies
from tests.support import ENDOWMENT, TMI, command, frame, manifest, run, table

BASIS = valuation.Basis.from_dict(TMI)


@pytest.fixture
def run_command(tmp_path, basis_file):
    """Writes policies, and gives the arguments that value them into tmp_path/out."""

    def arguments(policies):
        frame(policies).write_parquet(tmp_path / "in.parquet")
        return ["run", tmp_path / "in.parquet", "--basis", basis_file, "--out", tmp_path / "out"]

    return arguments


@pytest.mark.parametrize("paths", [["in"], ["in/*.parquet"], ["in/a.parquet", "in/b.parquet"]], ids=str)
def test_files_folders_and_globs_keep_their_order(tmp_path, paths):
    policies = frame(random_policies(1, 40)).reverse()
    (tmp_path / "in").mkdir()
    policies[25:].write_parquet(tmp_path / "in/b.parquet")
    policies[:25].write_parquet(tmp_path / "in/a.parquet")
    (tmp_path / "in/_SUCCESS").touch()
    valuation.run([tmp_path / path for path in paths], BASIS, tmp_path / "out", batch_rows=7)
    found = table(tmp_path / "out", "policies").cast({"product": pl.String, "state": pl.String})
    assert_frame_equal(found, valuation.value(policies, BASIS), check_exact=True)


def test_kept_columns(tmp_path, run_command):
    policies = [ENDOWMENT | {"branch": "north", "agent": 7}, ENDOWMENT | {"term": 0}, ENDOWMENT]
    assert command(*run_command(policies), "--keep", "branch,age_1") == 3
    found = table(tmp_path / "out", "policies")
    assert ",".join(found.columns[:7]) == "policy_id,valuation_date,product,count,branch,age_1,state"
    assert found.select("policy_id", "branch", "age_1").rows() == [(1, "north", 40), (3, None, 40)]


def test_output_holds_only_what_warehouses_take(tmp_path):
    policies = frame([*random_policies(2, 30, most_lives=2), ENDOWMENT | {"policy_id": 99, "term": 0}])
    policies = policies.with_columns(
        pl.col("policy_id").cast(pl.UInt16), small=pl.lit(1, pl.UInt8), odd=pl.lit(float("nan"), pl.Float32)
    )
    policies.write_parquet(tmp_path / "in.parquet")
    basis = valuation.Basis.from_dict(TMI | {"nonforfeiture": {"law": "1980"}})
    options = {"keep": "small,odd", "schedule": True, "cashflows": True, "batch_rows": 4}
    valuation.run(tmp_path / "in.parquet", basis, tmp_path / "out", **options)
    for name in ("policies", "rejects", "schedule", "cashflows"):
        (schema,) = {pq.read_schema(path) for path in (tmp_path / "out" / name).iterdir()}
        assert set(map(str, schema.types)) <= {"int64", "double", "string", "large_string", "date32[day]"}
        for column in table(tmp_path / "out", name).select(pl.col(pl.Float64)):
            assert column.is_finite().all(), (name, column.name)


def test_the_manifest_weights_totals_by_count(tmp_path):
    out = run(tmp_path, [ENDOWMENT, ENDOWMENT | {"count": 2.5}], book="retail", date="2026-12-31")
    found, (reserve,) = manifest(out), set(table(out, "policies")["reserve"])
    assert found["totals"]["reserve"] == pytest.approx(3.5 * reserve, rel=1e-15)
    assert (found["book"], found["valuation_date"]) == ("retail", "2026-12-31")
    assert found["rows"] == {"read": 2, "valued": 2, "rejected": 0}
    digest = hashlib.sha256((tmp_path / "policies.parquet").read_bytes()).hexdigest()
    assert [source["sha256"] for source in found["inputs"]] == [digest]
    assert {"format_version", "engine_version", "basis", "timings"} <= set(found)
    assert {path.name for path in out.iterdir()} == {"manifest.json", "policies", "totals"}


@pytest.mark.parametrize(
    ("policies", "options", "status", "message"),
    [
        ([ENDOWMENT | {"term": 0}], [], 1, "term"),
        ([{"product": "term"}], [], 1, "age_1"),
        ([ENDOWMENT], ["--keep", "agee_1"], 1, "agee_1"),
        ([ENDOWMENT], ["--basis", "absent.toml"], 1, "absent.toml"),
        ([ENDOWMENT], ["--date", "31/12/2026"], 2, "YYYY-MM-DD"),
        ([ENDOWMENT], ["--fast"], 2, "--fast"),
    ],
)
def test_a_failed_run_says_why_and_writes_nothing(
    tmp_path, run_command, capsys, policies, options, status, message
):
    assert command(*run_command(policies), *options) == status
    printed = capsys.readouterr()
    assert (printed.out, message in printed.err, (tmp_path / "out").exists()) == ("", True, False)


def test_a_result_is_replaced_only_on_request(tmp_path, run_command):
    assert command(*run_command([ENDOWMENT])) == 0
    for options, status, rows in [([], 1, 1), (["--overwrite"], 0, 2)]:
        assert command(*run_command([ENDOWMENT] * 2), *options) == status
        assert table(tmp_path / "out", "policies").height == rows


def test_the_summary(tmp_path, run_command, capsys):
    policies = [ENDOWMENT, ENDOWMENT | {"product": "term", "duration": None}, ENDOWMENT | {"term": 0}]
    assert command(*run_command(policies)) == 3
    printed = capsys.readouterr().out
    lines = {line.split()[0]: line for line in printed.splitlines() if line}
    for product, reserve in table(tmp_path / "out", "policies").select("product", "reserve").rows():
        assert lines[product].endswith(f" {reserve:,.2f}")
    for phrase in ("2 valued, 1 rejected", "at issue", "term is below 1"):
        assert phrase in printed


def test_a_progress_bar_appears_only_on_a_terminal(run_command):
    termios = pytest.importorskip("termios")
    arguments = [*map(str, run_command([ENDOWMENT])), "--overwrite"]
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run([sys.executable, "-m", "valuation", *arguments], stderr=terminal, check=True)
    os.close(terminal)
    shown = b""
    with os.fdopen(screen, "rb", buffering=0) as reader, contextlib.suppress(OSError):
        while chunk := reader.read(4096):
            shown += chunk
    assert b"policies/s" in shown
    status, errors = finish(start(*arguments))
    assert (status, "policies/s" in errors) == (0, False)


def test_a_sample_follows_its_seed_and_is_valid_on_every_built_in_table(tmp_path):
    for name, seed in [("a", 1), ("b", 1), ("c", 2)]:
        assert command("sample", 3000, "--out", tmp_path / f"{name}.parquet", "--seed", seed) == 0
    sample, same, other = (pl.read_parquet(tmp_path / f"{name}.parquet") for name in "abc")
    assert (sample.equals(same), sample.equals(other)) == (True, False)
    for name in ("tmi1999", "cso1980", "sult"):
        basis = valuation.Basis.from_dict(TMI | {"mortality": {"male": name, "female": name}})
        assert valuation.value(sample, basis).height == 3000


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        pl.DataFrame.lazy,
        lambda rows: rows.cast({"product": pl.Categorical, "sex_1": pl.Enum(["F", "M"]), "age_1": pl.UInt8}),
        lambda rows: rows.cast({"term": pl.Float32, "sum_assured": pl.Decimal(12, 2)}),
        lambda rows: rows.with_columns(product=" " + pl.col("product").str.to_uppercase()),
    ],
    ids=["arrow", "pandas", "lazy", "categories", "numbers", "upper case"],
)
def test_value_takes_any_kind_of_table(convert):
    policies = frame(random_policies(3, 40))
    assert_frame_equal(
        valuation.value(convert(policies), BASIS), valuation.value(policies, BASIS), check_exact=True
    )


def test_value_refuses_what_is_no_table():
    with pytest.raises(valuation.ValuationError, match="not list"):
        valuation.value([ENDOWMENT], BASIS)


def test_survivors_lists_the_policies_on_which_someone_has_died(tmp_path):
    couple = ENDOWMENT | {"age_2": 30, "sex_2": "F", "status": "last_survivor"}
    policies = [couple, couple | {"alive_1": False}, ENDOWMENT, ENDOWMENT | {"alive_1": False}]
    assert table(run(tmp_path, policies), "survivors").rows() == [(2, "2"), (4, "")]


def test_a_pandas_frame_with_mixed_columns_and_its_ids_as_the_index():
    policies = [
        ENDOWMENT | {"policy_id": name, "premium_frequency": word}
        for name, word in (("a", 12), ("b", "annual"), ("c", None))
    ]
    mixed = pd.DataFrame(policies).assign(notes=[1, "x", None]).set_index("policy_id")
    basis = valuation.Basis.from_dict(TMI)
    assert valuation.value(mixed, basis).equals(valuation.value(frame(policies), basis))
