"""A heading or a spelling that hints at another unit stops the run, or at least warns."""

import pytest
import xlsxwriter

from tests.input_files import HEADINGS, ROW, run_files, run_text, with_columns
from tests.support import ENDOWMENT, TMI, command, value_one
from valuation import Basis, ValuationError


@pytest.mark.parametrize(
    ("heading", "name", "cell", "meant"),
    [("Rating 1 (%)", "rating_1", 150, 1.5), ("Interest Rate %", "interest_rate", 0.75, 0.0075)],
)
def test_a_percent_sign_in_a_heading_needs_a_scale(tmp_path, heading, name, cell, meant):
    def valued(cell, layout=None):
        return run_text(tmp_path, with_columns(**{heading: [cell]}), layout)[0]["annual_premium"].item()

    with pytest.raises(ValuationError, match=rf'scale = "percent".*columns.{name}'):
        valued(cell)
    expected = value_one({**ENDOWMENT, name: meant})["annual_premium"]
    assert valued(f"{cell}%") == expected
    assert valued(cell, f'columns.{name}.scale = "percent"') == expected
    assert valued(meant, f'columns.{name}.scale = "none"') == expected


def basis_with(section, keys):
    return (
        TMI
        | {
            "mortality": {"mortality": {"unisex": keys}},
            "improvement": {
                "mortality": {"unisex": {"table": "sult", "improvement": keys | {"base_year": 2020}}}
            },
            "curve": {"curve": keys | {"kind": "spot"}},
            "lapses": {"lapses": keys | {"forfeit": True}},
        }[section]
    )


def write_figures(folder, section, heading, figure):
    index, first = ("year", 1) if section in ("curve", "lapses") else ("age", 0)
    rows = "".join(f"{key},{figure}\n" for key in range(first, 131))
    (folder / "figures.csv").write_text(f"{index},{heading}\n{rows}", "utf-8")


@pytest.mark.parametrize("section", ["mortality", "improvement", "curve", "lapses"])
@pytest.mark.parametrize(
    ("heading", "scale", "meant"),
    [("rate (%)", "percent", 0.005), ("rate_pct", "percent", 0.005), ("rate ‰", "per_mille", 0.0005)],
)
def test_so_does_one_in_a_table(tmp_path, section, heading, scale, meant):
    def valued(**keys):
        basis = basis_with(section, {"file": "figures.csv", **keys})
        return value_one(ENDOWMENT, basis, "2026-12-31", tmp_path)

    write_figures(tmp_path, section, heading, 0.5)
    with pytest.raises(ValuationError, match=f'scale = "{scale}"'):
        valued()
    scaled = valued(scale=scale)
    write_figures(tmp_path, section, "rate", f"{meant:.4f}")
    assert scaled == valued()


@pytest.mark.parametrize(
    ("section", "heading"),
    [("mortality", "e(x)"), ("mortality", "mx"), ("curve", "Discount factor"), ("curve", "forward")],
)
def test_a_column_of_something_else_is_read_only_by_name(tmp_path, section, heading):
    write_figures(tmp_path, section, heading, 0.02)
    with pytest.raises(ValuationError, match="does not seem to hold"):
        Basis.from_dict(basis_with(section, {"file": "figures.csv"}), tmp_path)
    assert Basis.from_dict(basis_with(section, {"file": "figures.csv", "column": heading}), tmp_path)


@pytest.mark.parametrize(("amount", "duration"), [("Rp 100.000", "5.5"), ("250,000", "5,5")])
def test_another_column_does_not_turn_thousands_into_units(tmp_path, amount, duration):
    with pytest.raises(ValuationError, match="could have decimals or thousands"):
        run_text(tmp_path, with_columns(sum_assured=[amount], duration=[duration]))


@pytest.mark.parametrize(
    ("heading", "cell", "warning"),
    [
        ("interest_rate", 0.75, "if the column is in percent"),
        ("prem_freq", 12, "did you mean 'premium_frequency'"),
        ("Duration (years)", 5, "did you mean 'duration'"),
    ],
)
def test_warnings(tmp_path, heading, cell, warning):
    *_, manifest = run_text(tmp_path, with_columns(**{heading: [cell]}))
    assert warning in " ".join(manifest["warnings"])


def test_cells_merged_over_policies_get_a_warning(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEADINGS.split(","), "interest_rate"])
        for row in (1, 2):
            sheet.write_row(row, 0, [row, *ROW.split(",")])
        sheet.merge_range("H2:H3", 0.03)
    *_, manifest = run_files(tmp_path, tmp_path / "book.xlsx")
    assert "merged cells, such as H2:H3" in " ".join(manifest["warnings"])


def test_a_date_of_another_type_is_refused():
    with pytest.raises(ValuationError, match="must be a date"):
        value_one(ENDOWMENT, TMI, 20200101)


def test_a_sample_replaces_only_a_sample(tmp_path):
    path = tmp_path / "policies"
    assert [command("sample", size, "--out", path) for size in (3, 4)] == [0, 0]
    path.write_text(HEADINGS)
    assert (command("sample", 3, "--out", path), path.read_text()) == (1, HEADINGS)
