"""Messages name the cause and the next step, and one attempt shows all that is wrong."""

import pytest

from tests.input_files import run_text, with_columns
from tests.support import TMI_TOML, command
from valuation import ValuationError


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    """All that `check` prints for a file's text and a layout's."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "basis.toml").write_text(TMI_TOML)

    def printed(text, layout=None):
        (tmp_path / "book.csv").write_text(text)
        (tmp_path / "layout.toml").write_text(layout or "")
        command("check", "book.csv", "--basis", "basis.toml", *["--layout", "layout.toml"] * bool(layout))
        return "".join(capsys.readouterr())

    return printed


def test_missing_columns_are_told_together_with_the_headings_found(check):
    printed = check("No Polis;Plan;Usia\n1;DW;40\n")
    assert printed.count("is missing") == 3
    assert "Its headings are 'No Polis', 'Plan', 'Usia'; a layout (--layout)" in printed


def test_all_the_faults_of_a_layout_are_told_together(check):
    printed = check(with_columns(term=[20]), 'decimals = ","\n[columns]\nterm = 3\nage_1.formula = "1 +"')
    assert all(word in printed for word in ("unknown key 'decimals'", "write a constant", "not a SQL"))


def test_check_tells_every_bad_cell_of_a_row_and_every_unknown_code(check):
    plans = ["DW", "SH", "JW", "KR", "PN"]
    printed = check(with_columns(product=plans, age_1=["x"] * 5, premium_frequency=["B", "T", "B", "T", "K"]))
    assert "5: age_1 is not a number" in printed
    assert "codes can map it to one, or the basis can define it under [products]" in printed
    assert "values: 'DW', 'SH', 'JW', 'KR', 'PN'" in printed
    assert "values: 'B', 'T', 'K'" in printed


def test_a_status_of_codes_points_to_standing(check):
    assert "belongs in the column standing" in check(with_columns(status=["A", "L"]))


@pytest.mark.parametrize("column", ["product", "status", "sex_1"])
def test_a_column_mapped_by_mistake_gives_one_reason(column, tmp_path):
    good = {"product": "endowment", "status": "joint", "sex_1": "M"}[column]
    text = with_columns(**{column: [good, *(f"jl. sawah {number}" for number in range(400)), good]})
    policies, _, manifest = run_text(tmp_path, text)
    assert policies["policy_id"].to_list() == ["1", "402"]
    assert [reason["rows"] for reason in manifest["rejects_by_reason"]] == [400]


@pytest.mark.parametrize("control", ["\x1b[2J", "\x9b", "\u202e", "\x07"])
def test_users_text_cannot_drive_the_terminal(control, check, capsys):
    cells = {f"duratio{control}": ["1"], "age_1": [f"4{control}"]}
    printed = check(with_columns(**cells), 'columns."x\\nerror: y" = "z"') + check(with_columns(**cells))
    command("check", f"{control}.csv", "--basis", "basis.toml")
    command("check", "book.csv", "--basis", "basis.toml", "--date", control)
    printed += "".join(capsys.readouterr())
    assert control[0] not in printed
    assert "\nerror: y" not in printed
    assert printed.count(ascii(control)[1:-1]) >= 4


def test_a_run_that_fails_names_the_heading_that_was_meant(tmp_path):
    with pytest.raises(ValuationError, match="every row was rejected") as failure:
        run_text(tmp_path, with_columns(term=[20]).replace("sum_assured", "Sum Assured (Rp)"))
    assert "'Sum Assured (Rp)' is ignored; did you mean 'sum_assured'" in failure.value.warnings[0]


def test_all_the_doubts_about_a_files_cells_are_told_together(check):
    printed = check(with_columns(sum_assured=["1.250"], issue_date=["03/04/2020"]))
    assert "setting decimal" in printed
    assert "setting date_order" in printed


def test_check_points_from_a_total_to_footer_rows(check):
    assert "footer_rows" in check(with_columns(term=[20]) + "Grand Total;;;;;1000\n")
