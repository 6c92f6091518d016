"""The report as a workbook, read back by another library."""

import datetime

import openpyxl
import pytest

from tests.support import ENDOWMENT, ROOT, TMI, command, manifest, run, table
from valuation.reports import workbook

TEXTS = ["=1+1", "+SUM(A1)", "{=A1}", "007", "http://example.invalid/", "<r><t>x</t></r>"]
SHOCKED = TMI | {"sensitivities": {"up": {"interest": 0.01}}}


def sheets(out, *options):
    assert command("report", out, "--out", out.parent / "report.XLSX", *options) == 0
    return openpyxl.load_workbook(out.parent / "report.XLSX")


def columns(sheet):
    return {heading: values for heading, *values in sheet.iter_cols(values_only=True)}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    policies = [ENDOWMENT | {"policy_id": 10**16 + n, "branch": text} for n, text in enumerate(TEXTS)]
    old = run(tmp_path_factory.mktemp("old"), policies[1:], SHOCKED, date="2026-11-30", book="retail")
    policies.append(ENDOWMENT | {"policy_id": 1, "sex_1": "=X"})
    options = {"date": "2026-12-31", "by": "branch", "keep": "branch", "cashflows": True, "book": "=A1"}
    return old, run(tmp_path_factory.mktemp("new"), policies, SHOCKED, **options)


def test_the_sheets_hold_the_runs_figures(runs):
    old, new = runs
    book, stated = sheets(new, "--previous", old), manifest(new)
    facts = dict(book["Summary"].iter_rows(values_only=True))
    assert facts["Reserve"] == pytest.approx(stated["totals"]["reserve"], rel=1e-15)
    assert facts["Valuation date"] == datetime.datetime(2026, 12, 31)
    assert (facts["Sum assured in force"], facts["Compared with"]) == (6000, "retail at 2026-11-30")
    for name, heading, expected in (
        ("Totals", "Gross reserve", table(new, "totals")["gross_reserve"][:6]),
        ("Cash flows", "PV of premiums", table(new, "cashflows")["pv_premiums"]),
        ("Policies", "Reserve", table(new, "policies")["reserve"]),
        ("Sensitivities", "Reserve", [facts["Reserve"], stated["totals_by_sensitivity"]["up"]["reserve"]]),
    ):
        assert columns(book[name])[heading] == pytest.approx(list(expected), rel=1e-15)
    *parts, closing = columns(book["Movement"])["Reserve"]
    assert sum(parts) == pytest.approx(closing) == round(facts["Reserve"], 2)
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    assert book["Totals"]["F2"].number_format == "#,##0.00"
    assert ("Interest", None, "5%") in [tuple(cell or None for cell in row) for row in book["Basis"].values]


def test_text_stays_text_and_long_ids_keep_their_digits(runs):
    book = sheets(runs[1])
    policies = columns(book["Policies"])
    assert policies["Branch"] == TEXTS
    assert policies["Policy id"] == [str(10**16 + n) for n in range(len(TEXTS))]
    assert columns(book["Rejects"])["Value"] == ["=X"]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or cell.hyperlink]


def test_what_does_not_fit_a_sheet_gets_a_note(runs, monkeypatch):
    new = runs[1]
    monkeypatch.setattr(workbook, "MOST_ROWS", 20)
    flows = columns(sheets(new)["Cash flows"])
    assert "Branch" not in flows
    assert sum(flows["Premiums"]) == pytest.approx(table(new, "cashflows")["premiums"].sum())
    monkeypatch.setattr(workbook, "MOST_ROWS", 5)
    book = sheets(new)
    assert "Policies" not in book.sheetnames
    notes = [str(note) for note, _ in book["Summary"].values]
    assert any(note.startswith("The policies are not in this workbook: 6 rows") for note in notes)


def test_a_folder_of_the_release_has_a_workbook(tmp_path):
    stored = ROOT / "tests/released/stored"
    path = tmp_path / "report.xlsx"
    assert command("report", stored / "december", "--previous", stored / "november", "--out", path) == 0
    reserves = columns(openpyxl.load_workbook(path)["Totals"])["Reserve"]
    assert sum(reserves) == pytest.approx(manifest(stored / "december")["totals"]["reserve"])


def test_a_folder_that_is_not_there_is_a_message(runs, tmp_path, capsys):
    assert command("report", runs[1], "--out", tmp_path / "no/report.xlsx") == 1
    assert "cannot write" in capsys.readouterr().err
