"""Workbooks: the right sheets, the right dates, and no formula taken on trust."""

import datetime
import gzip
import struct
from pathlib import Path

import openpyxl
import polars as pl
import pytest
import xlsxwriter

from tests import file_forms
from tests.file_forms import Formula, unzipped, zipped
from tests.input_files import faults, run_files, run_text, workbook
from tests.support import ENDOWMENT, TMI
from valuation import ValuationError

HEADINGS = ["policy_id", "product", "age_1", "sex_1", "term", "sum_assured", "issue_date"]
ISSUED = datetime.date(2015, 3, 1)


def rows(*numbers, amount=1000, issued=ISSUED):
    return [[f"P{number}", "endowment", 40, "M", 20, amount, issued] for number in numbers]


def edited(path, old, new):
    parts = unzipped(path.read_bytes())
    assert any(old in data for data in parts.values())
    path.write_bytes(zipped({name: data.replace(old, new) for name, data in parts.items()}))
    return path


def hiding(path, sheet):
    return edited(path, f'name="{sheet}"'.encode(), f'name="{sheet}" state="hidden"'.encode())


def excel(path, table):
    """As a program that cannot calculate writes it."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Data")
        for row, cells in enumerate(table):
            for column, cell in enumerate(cells):
                if isinstance(cell, Formula):
                    sheet.write_formula(row, column, "=Z1", None, cell.result)
                else:
                    sheet.write(row, column, str(cell) if isinstance(cell, datetime.date) else cell)
    return path.read_bytes()


@pytest.fixture(params=["xlsx", "xlsb", "ods"])
def run_table(request, tmp_path):
    write = getattr(file_forms, request.param, lambda table: excel(tmp_path / "made", table))
    # A title and an empty first column, so that a cell's place in the table is not its place on the sheet.
    return lambda table: run_text(tmp_path, write([[None, *row] for row in [["In force"], HEADINGS, *table]]))


@pytest.mark.parametrize("flag", [b'date1904="1"', b'date1904="true"'])
def test_a_1904_workbook_keeps_its_dates_whatever_excel_adds(flag, tmp_path):
    serial = (ISSUED - datetime.date(1904, 1, 1)).days
    path = workbook(
        tmp_path / "book", {"Data": [HEADINGS, *rows(1), *rows(2, issued=serial)]}, date_1904=True
    )
    edited(path, b'date1904="1"', flag)
    extension = b'<extLst><ext xmlns:x15="x15"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst>'
    edited(path, b"</workbook>", extension + b"</workbook>")
    policies, _, manifest = run_files(tmp_path, path, keep="issue_date")
    assert policies["issue_date"].to_list() == [ISSUED] * 2
    assert f"serial for {ISSUED}" in manifest["warnings"][0]


def test_serials_in_a_binary_1904_workbook_count_from_1904(tmp_path):
    data = file_forms.xlsb(
        [HEADINGS, *rows(1, issued=(ISSUED - datetime.date(1904, 1, 1)).days)], from_1904=True
    )
    assert run_text(tmp_path, data, keep="issue_date")[0]["issue_date"].to_list() == [ISSUED]


def test_formulas_that_were_never_calculated_get_a_warning(run_table):
    (warning,) = run_table(rows(1, 2, amount=Formula(0)))[2]["warnings"]
    assert "column 'sum_assured', as in G4" in warning


def test_calculated_formulas_and_those_not_read_get_none(run_table):
    policies, _, manifest = run_table([[*row, Formula(0)] for row in rows(1, 2, amount=Formula(1000))])
    assert (policies.height, manifest["warnings"]) == (2, [])


def test_a_formulas_error_is_not_a_blank(run_table):
    _, rejects, _ = run_table([*rows(1), *rows(2, issued=Formula("#N/A")), [Formula("#N/A")] * 7])
    assert [(row, value) for row, _, value in faults(rejects)] == [(2, "#N/A"), (3, "#N/A")]


def test_a_zero_among_other_results_is_doubted_only_if_the_workbook_awaits_calculation(tmp_path):
    excel(path := tmp_path / "book", [HEADINGS, *rows(1, amount=Formula(0)), *rows(2, amount=Formula(5))])
    assert "as in F2" in run_files(tmp_path, path)[2]["warnings"][0]
    assert run_files(tmp_path, edited(path, b' fullCalcOnLoad="1"', b""))[2]["warnings"] == []
    edited(path, b"<calcPr", b'<calcPr calcMode="manual" calcOnSave="0"')
    assert "saved without calculating" in run_files(tmp_path, path)[2]["warnings"][0]


@pytest.mark.parametrize(
    "cell", [b'<c t="n" r="E2"><f>1</f></c>', b'<c r="E2"><f t="shared" si="0"/><v /></c>']
)
def test_a_formula_without_a_result_is_refused(cell, tmp_path):
    path = edited(
        workbook(tmp_path / "book", {"Data": [HEADINGS, *rows(1)]}), b'<c r="E2"><v>20</v></c>', cell
    )
    with pytest.raises(ValuationError, match="E2 has no saved result"):
        run_files(tmp_path, path)


def test_an_excel_97_workbook_gets_the_same_care(tmp_path):
    """Saved by LibreOffice, from 1904, with a hidden sheet, merged cells and =500*2 for each sum assured."""
    sound = gzip.decompress((Path(__file__).parent / "workbook.xls.gz").read_bytes())
    policies, _, manifest = run_text(tmp_path, sound, keep="issue_date,sum_assured")
    assert policies.select("issue_date", "sum_assured").rows() == [(ISSUED, 1000)] * 2
    serial, hidden, merged = manifest["warnings"]
    assert ("serial" in serial, "hidden" in hidden, "H2:H3" in merged) == (True, True, True)
    *_, uncalculated = run_text(tmp_path, sound.replace(struct.pack("<d", 1000), bytes(8)))[2]["warnings"]
    assert "column 'sum_assured', as in F3" in uncalculated


def test_a_visible_sheet_outranks_a_hidden_one(tmp_path):
    path = workbook(tmp_path / "book", {"Old": [HEADINGS, *rows(1)], "Now": [HEADINGS, *rows(2)]})
    policies, _, manifest = run_files(tmp_path, hiding(path, "Old"))
    assert policies["policy_id"].to_list() == ["P2"]
    assert ["hidden sheet 'Old'" in warning for warning in manifest["warnings"]] == [True]
    policies, _, manifest = run_files(tmp_path, path, 'sheet = "Old"')
    assert (policies["policy_id"].to_list(), manifest["warnings"]) == (["P1"], [])


def test_a_hidden_sheet_is_not_read_without_a_word(tmp_path):
    path = workbook(tmp_path / "book", {"Old": [HEADINGS, *rows(1)], "Cover": [["Policies"]]})
    (warning,) = run_files(tmp_path, hiding(path, "Old"))[2]["warnings"]
    assert "hidden sheet 'Old' is read" in warning


@pytest.mark.parametrize(
    ("top", "warned_if_named"),
    [([], True), ([["continued"], []], True), ([["No", "Plan", "Usia", "JK", "Masa", "UP", "Mulai"]], False)],
)
def test_policies_on_another_sheet_get_a_warning(top, warned_if_named, tmp_path):
    rates = [["age", "rate"], [40, 0.5]]
    sheets = {
        "Data": [HEADINGS, *rows(1, 2)],
        "More": [*top, *rows(3)],
        "Rates": rates,
        "Notes": [["See", 1]],
    }
    path = workbook(tmp_path / "book", sheets)
    (warning,) = run_files(tmp_path, path)[2]["warnings"]
    assert 'sheet = ["Data", "More"]' in warning
    assert run_files(tmp_path, path, 'sheet = "Data"')[2]["warnings"] == [warning] * warned_if_named
    assert run_files(tmp_path, path, 'sheet = ["Data"]')[2]["warnings"] == []


def test_several_sheets_make_one_portfolio(tmp_path):
    total = [["Total", None, None, None, None, 9]]
    sheets = {
        "A": [HEADINGS, *rows(1, 2), *total],
        "B": [["South"], *(row[::-1] for row in [HEADINGS, *rows(3), *rows(4, amount=-1)]), *total],
        "Not read": [HEADINGS, *rows(7)],
        "B2": [*(row[::-1] for row in rows(5, 1)), *total],
    }
    path = workbook(tmp_path / "book", sheets)
    policies, rejects, manifest = run_files(tmp_path, path, 'sheet = ["a", 2, "B2"]\nfooter_rows = 1')
    assert policies["policy_id"].to_list() == ["P2", "P3", "P5"]
    assert [(reject["source"].removeprefix(str(path)), reject["row"]) for reject in rejects] == [
        (" [A]", 1),
        (" [B]", 2),
        (" [B2]", 2),
    ]
    assert [(entry["path"], entry["rows"]) for entry in manifest["inputs"]] == [(str(path), 6)]
    for sheet, fault in (('["A", 1]', "twice"), ("[]", "or a list of these"), ('["A", "Z"]', "no sheet 'Z'")):
        with pytest.raises(ValuationError, match=fault):
            run_files(tmp_path, path, f"sheet = {sheet}")


def test_a_sheet_that_excel_cut_off_gets_a_warning(tmp_path):
    path = workbook(tmp_path / "book", {"Data": [HEADINGS, *rows(1), *[[]] * 65_533, *rows(2)]})
    assert "ends at row 65,536" in run_files(tmp_path, path)[2]["warnings"][0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        (b"\xd0\xcf\x11\xe0\x09\x08\x10\x00\x00\x06\x05\x00" + bytes(12) + b"\x2f\x00\x00\x00", "password"),
        (zipped({"META-INF/manifest.xml": "<manifest:encryption-data/>"}), "password"),
        (zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "not a workbook"),
        (file_forms.ods([HEADINGS], 'table:number-rows-repeated="9000000"'), "spans more than the limit"),
        (file_forms.xlsb([["a"] * 99, ["a"]], first_row=1_000_000), "spans more than the limit"),
        (file_forms.xlsb([[None] * 20_000 + ["a"]]), "more columns than any can"),
        (file_forms.xlsb([["a"], ["b"]], first_row=1_048_575), "out of order"),
        (zipped({"content.xml": '<!DOCTYPE a [<!ENTITY a "b">]><a/>'}), "XML entities"),
    ],
    ids=range(9),
)
def test_a_locked_or_unsafe_workbook_is_refused(content, message, tmp_path):
    with pytest.raises(ValuationError, match=message):
        run_text(tmp_path, content)


def test_tables_from_workbooks_get_the_same_care(tmp_path):
    table = [["age", "qx"], *([age, 0.001 * 1.07**age] for age in range(100)), [100, 1]]
    basis = {**TMI, "mortality": {"unisex": {"file": "table"}}}
    book = workbook(tmp_path / "book", {"Data": [HEADINGS, *rows(1)]})

    def reserve_and_warnings():
        policies, _, manifest = run_files(tmp_path, book, basis=basis)
        return policies["reserve"].item(), " ".join(manifest["warnings"])

    pl.DataFrame(table[1:], table[0], orient="row").write_csv(tmp_path / "table")
    expected, _ = reserve_and_warnings()
    for form in (file_forms.ods, file_forms.xlsb):
        (tmp_path / "table").write_bytes(form(table))
        assert reserve_and_warnings() == (expected, "")
    hiding(workbook(tmp_path / "table", {"Old": [table[0], [0, 1]], "Now": table}), "Old")
    assert reserve_and_warnings()[0] == pytest.approx(expected, rel=1e-13)
    assert "hidden sheet 'Old'" in reserve_and_warnings()[1]
    workbook(tmp_path / "table", {"Young": table[:91], "Old": table[91:]})
    assert "sheet 'Old' is not read" in reserve_and_warnings()[1]
    excel(tmp_path / "table", [*table[:50], [49, Formula(0)], *table[51:]])
    assert "never have been calculated" in reserve_and_warnings()[1]


def test_a_hidden_sheet_that_continues_the_policies_gets_a_warning(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["policy_id", *ENDOWMENT])
    book.active.append([1, *ENDOWMENT.values()])
    book.create_sheet("more").append([2, *ENDOWMENT.values()])
    book["more"].sheet_state = "hidden"
    book.save(tmp_path / "book.xlsx")
    (warning,) = run_files(tmp_path, tmp_path / "book.xlsx")[2]["warnings"]
    assert "the sheet 'more' is not read" in warning
