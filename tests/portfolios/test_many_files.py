"""Small files are valued in one batch, yet each is read as if it were alone."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.input_files import HEADINGS, ROW, run_files, with_columns
from tests.support import ENDOWMENT, TMI_TOML, frame
from valuation import ValuationError
from valuation.cli import main


def policies(numbers, **columns):
    rows = [{**ENDOWMENT, "policy_id": number, "sum_assured": 1000.0 + number} for number in numbers]
    return frame(rows).with_columns(pl.Series(name, cells) for name, cells in columns.items())


def write_parts(folder, parts):
    folder.mkdir()
    for number, part in enumerate(parts):
        if isinstance(part, str):
            (folder / f"{number:02d}").write_text(part)
        else:
            part.write_parquet(folder / f"{number:02d}")
    return folder


def places(rejects):
    return [(reject["source"][-2:], reject["row"], str(reject["policy_id"])) for reject in rejects]


@pytest.mark.parametrize(("batch_rows", "files"), [(None, 1), (20, 3), (3, 20)])
def test_joined_files_give_one_files_figures_in_few_files(batch_rows, files, tmp_path):
    book = policies(range(50))
    book.write_parquet(tmp_path / "one")
    expected, *_ = run_files(tmp_path, tmp_path / "one")
    parts = write_parts(tmp_path / "parts", [book.clear(), *book.iter_slices(5)])
    joined, _, manifest = run_files(tmp_path, parts, batch_rows=batch_rows)
    assert_frame_equal(joined, expected, check_exact=True)
    assert len(manifest["tables"]["policies"]["files"]) == files
    assert [entry["rows"] for entry in manifest["inputs"]] == [0] + [5] * 10


def test_rejects_and_duplicates_name_their_own_file_and_row(tmp_path):
    parts = [policies([1, 2, 3], age_1=[40, 40, -1]), policies([9]).clear(), policies([4, 5], age_1=[-1, 40])]
    folder = write_parts(tmp_path / "parts", [*parts, policies([6, 2, 7], age_1=[40, 40, 40])])
    _, rejects, manifest = run_files(tmp_path, folder)
    assert places(rejects) == [("00", 2, "2"), ("00", 3, "3"), ("02", 1, "4"), ("03", 2, "2")]
    assert len(manifest["tables"]["policies"]["files"]) == 1


def test_text_files_are_joined_without_their_footers_and_numbered_on(tmp_path):
    parts = [f"{HEADINGS}\n0,{ROW}\n0,{bad}\nTotal,,,,,9,\n" for bad in (ROW, ROW.replace("40", "-1"), ROW)]
    layout = "footer_rows = 1\ncolumns.policy_id = { row_number = true }"
    valued, rejects, manifest = run_files(tmp_path, write_parts(tmp_path / "parts", parts), layout)
    assert valued["policy_id"].to_list() == [1, 2, 3, 5, 6]
    assert places(rejects) == [("01", 2, "4")]
    assert len(manifest["tables"]["policies"]["files"]) == 1


def test_each_file_keeps_its_own_meaning_of_a_letter(tmp_path):
    spelt = write_parts(tmp_path / "spelt", [policies(range(4), sex_1=["M", "F", "M", "F"])])
    parts = [policies([0, 1], sex_1=["L", "P"]), policies([2, 3], sex_1=["P", "W"])]
    lettered = run_files(tmp_path, write_parts(tmp_path / "parts", parts))[0]
    assert_frame_equal(lettered, run_files(tmp_path, spelt)[0], check_exact=True)
    policies([4], sex_1=["P"]).write_parquet(tmp_path / "parts" / "02")
    with pytest.raises(ValuationError, match="02, column 'sex_1': nothing shows"):
        run_files(tmp_path, tmp_path / "parts")


def test_each_file_keeps_its_own_spelling_of_numbers(tmp_path):
    parts = [policies([0, 1], sum_assured=["1.250", "2,5"]), policies([2, 3], sum_assured=["1.250", "2.5"])]
    valued, *_ = run_files(tmp_path, write_parts(tmp_path / "parts", parts), keep="sum_assured")
    assert valued["sum_assured"].to_list() == [1250, 2.5, 1.25, 2.5]
    policies([4], sum_assured=["1.250"]).write_parquet(tmp_path / "parts" / "02")
    with pytest.raises(ValuationError, match="02, row 1, column 'sum_assured'"):
        run_files(tmp_path, tmp_path / "parts")


def test_a_damaged_file_among_many_is_named(tmp_path):
    folder = write_parts(tmp_path / "parts", policies(range(9)).iter_slices(3))
    data = (folder / "01").read_bytes()
    (folder / "01").write_bytes(data[:4] + b"\xff" * 60 + data[64:])
    with pytest.raises(ValuationError, match="01: cannot be read as Parquet"):
        run_files(tmp_path, folder)


def test_a_warning_that_many_files_share_is_given_once(tmp_path):
    folder = write_parts(tmp_path / "parts", policies(range(6), ratng_1=[2] * 6).iter_slices(1))
    (warning,) = run_files(tmp_path, folder)[2]["warnings"]
    assert "00: the column 'ratng_1' is ignored" in warning
    assert "5 more" in warning


def test_explain_finds_a_policy_in_joined_files(tmp_path, capsys):
    folder = write_parts(tmp_path / "parts", [policies([1, 2]), policies([3, 777]), policies([1])])
    (tmp_path / "basis").write_text(TMI_TOML)
    command = ["explain", str(folder), "--basis", str(tmp_path / "basis"), "--policy"]
    assert main([*command, "777"]) == 0
    among_others = capsys.readouterr().out
    policies([777]).write_parquet(tmp_path / "alone")
    assert main(["explain", str(tmp_path / "alone"), *command[2:], "777"]) == 0
    assert capsys.readouterr().out == among_others
    assert main([*command, "1"]) == 1
    assert f"00, row 1 and {folder / '02'}, row 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("later", "error"),
    [
        ("policy_id\n1\n", "is missing"),
        (with_columns(sum_assured=["1.250"]), "decimals or thousands"),
        (with_columns(age_1=[-1]), "were rejected"),
    ],
    ids=["opening", "settling", "valuing"],
)
def test_warnings_are_printed_when_a_run_fails(later, error, tmp_path, capsys):
    folder = write_parts(tmp_path / "parts", [with_columns(policy_id=[9], ratng_1=[2]), later])
    (tmp_path / "basis").write_text(TMI_TOML)
    options = ["--basis", str(tmp_path / "basis"), "--out", str(tmp_path / "out"), "--max-rejects", "0"]
    assert main(["run", str(folder), *options]) == 1
    warning, _, failure = capsys.readouterr().err.partition("error: ")
    assert "'ratng_1' is ignored" in warning
    assert error in failure
    assert ("valuation is at issue" in warning) == (error == "were rejected")


def test_files_that_differ_only_in_arrows_types_are_not_joined(tmp_path):
    midnight = pl.datetime(2016, 1, 1, time_zone="Asia/Jakarta")
    zones = ["Asia/Jakarta", "UTC"]
    parts = [
        policies([number])
        .drop("duration", strict=False)
        .with_columns(issue_date=midnight.dt.convert_time_zone(zone))
        for number, zone in enumerate(zones)
    ]
    valued, _, manifest = run_files(tmp_path, write_parts(tmp_path / "parts", parts), keep="issue_date")
    assert valued["issue_date"].dt.day().to_list() == [1, 31]
    assert ["01, row 1" in warning for warning in manifest["warnings"]] == [True]
