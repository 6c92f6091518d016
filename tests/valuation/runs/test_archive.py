"""A run's archive is enough to value it again."""

import datetime
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from tests.support import ENDOWMENT, TMI, command, frame, manifest, run, table
from valuation.runs.archive import Archive
from valuation.runs.run_folder import StoredRun

DATE = "2026-06-30"


def rates(folder, scale):
    folder.mkdir(parents=True)
    lines = [f"{age},{min(scale * 1.09**age, 1) if age < 110 else 1}" for age in range(111)]
    (folder / "q.csv").write_text("\n".join(["age,q", *lines]))


@pytest.fixture
def archived(tmp_path):
    """A run whose inputs, two files of different forms and tables of one name, are all gone."""
    inputs = tmp_path / "inputs"
    rates(inputs / "a", 1e-4)
    rates(inputs / "b", 2e-4)
    (inputs / "curve.csv").write_text("year,rate\n1,0.04\n2,0.045\n")
    keys = {
        "interest": [{"when": {"file": "x"}, "rate": 0.03}, {"rate": 0.05}],
        "mortality": {"male": {"file": "a/q.csv"}, "female": {"file": str(inputs / "b/q.csv")}},
        "curve": {"file": "curve.csv", "kind": "spot"},
        "lapses": None,
    }
    basis = valuation.Basis.from_dict(keys, inputs)
    (inputs / "a/q.csv").write_text("changed since the basis was read")
    monthly = ENDOWMENT | {"premium_frequency": 12.0, "duration": 5 + 1 / 12, "file": "x", "branch": 7}
    first = frame([monthly, monthly | {"age_1": -1}]).cast({"duration": pl.Float32})
    first.write_parquet(inputs / "1.parquet")
    (inputs / "2.csv").write_text(
        "Policy ID;Product;Age 1;Sex 1;Sum Assured;Issue Date;Premium Frequency;File;Branch\n"
        "007;whole life;30;wanita;1.000.000,50;31/01/2020;quarterly;y;east\n"
    )
    files = [inputs / "1.parquet", inputs / "2.csv"]
    valuation.run(files, basis, tmp_path / "out", date=DATE, by="branch", archive=True)
    shutil.rmtree(inputs)
    return tmp_path / "out"


def test_the_command_values_an_archive_to_the_same_figures(archived, tmp_path):
    again, archive = tmp_path / "again", archived / "archive"
    options = ["--basis", archive / "basis.toml", "--date", DATE, "--by", "branch", "--out", again]
    assert command("run", archive / "portfolio", *options) == 0
    for name in ("policies", "totals"):
        assert_frame_equal(table(again, name), table(archived, name), check_exact=True)
    assert manifest(again)["basis"] == manifest(archived)["basis"]
    assert manifest(archived)["rows"]["rejected"] == 1


def test_the_reader_gives_the_basis_date_and_rows(archived):
    archive = Archive.open(StoredRun.open(str(archived)))
    assert (archive.date, archive.by) == (datetime.date(2026, 6, 30), ("branch",))
    valued = valuation.value(archive.scan(), archive.basis, archive.date)
    assert_frame_equal(valued, table(archived, "policies"), check_exact=True)


def test_a_table_of_the_society_of_actuaries_is_archived_as_its_file(tmp_path):
    basis = {"interest": 0.05, "mortality": {"male": "soa:42", "female": {"table": "soa:36"}}}
    out = run(tmp_path, [ENDOWMENT, ENDOWMENT | {"sex_1": "F"}], basis, archive=True)
    assert "soa:" not in (out / "archive/basis.toml").read_text()
    archive = Archive.open(StoredRun.open(str(out)))
    assert_frame_equal(valuation.value(archive.scan(), archive.basis), table(out, "policies"))


def test_an_archive_is_replaced_with_its_run_and_a_run_without_one_says_what_to_do(archived, tmp_path):
    run(tmp_path, [ENDOWMENT], TMI)
    assert not (archived / "archive").exists()
    with pytest.raises(valuation.ValuationError, match="again with --archive"):
        Archive.open(StoredRun.open(str(archived)))


@pytest.mark.parametrize("lost", ["tables/1/*", "portfolio/part-000001*"])
def test_a_damaged_archive_is_refused(archived, lost):
    next((archived / "archive").glob(lost)).unlink()
    with pytest.raises(valuation.ValuationError, match="the archive cannot be read"):
        Archive.open(StoredRun.open(str(archived)))
