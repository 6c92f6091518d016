"""Write portfolios in the forms that users bring, and run them."""

import datetime

import polars as pl
import xlsxwriter

import valuation
from tests.support import TMI, table

DATE = "2026-12-31"
HEADINGS = "policy_id,product,age_1,sex_1,term,sum_assured,duration"
ROW = "endowment,40,M,20,1000,5"


def run_files(folder, paths, layout=None, basis=TMI, **options):
    """The policies, the rejects and the manifest of a run."""
    if layout is not None:
        (folder / "layout.toml").write_text(layout)
        options["layout"] = folder / "layout.toml"
    out = folder / "out"
    basis = valuation.Basis.from_dict(basis, folder)
    manifest = valuation.run(paths, basis, out, overwrite=True, **{"date": DATE, **options})
    policies = table(out, "policies")
    rejects = table(out, "rejects").to_dicts() if (out / "rejects").exists() else []
    assert manifest["rows"]["read"] == policies.height + len(rejects) + manifest["rows"].get("left_out", 0)
    return policies, rejects, manifest


def run_text(folder, text, layout=None, **options):
    path = folder / "book.dat"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return run_files(folder, path, layout, **options)


def with_columns(delimiter=";", **columns):
    """The text of some endowments, with these columns' cells."""
    size = len(next(iter(columns.values())))
    usual = dict(zip(HEADINGS.split(",")[1:-1], ROW.split(","), strict=False))
    cells = {
        "policy_id": range(1, size + 1),
        **{name: [cell] * size for name, cell in usual.items()},
        **columns,
    }
    rows = [cells, *zip(*cells.values(), strict=True)]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def faults(rejects):
    return [(reject["row"], reject["column"], reject["value"]) for reject in rejects]


def workbook(path, sheets, **options):
    """Write each sheet's rows with their own types. Text that starts with # is an error cell."""
    with xlsxwriter.Workbook(path, options) as book:
        day = book.add_format({"num_format": "dd/mm/yyyy"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if isinstance(rows, pl.DataFrame):
                rows = [rows.columns, *rows.rows()]
            for row, cells in enumerate(rows):
                for place, cell in enumerate(cells):
                    if isinstance(cell, datetime.date):
                        sheet.write_datetime(row, place, cell, day)
                    elif str(cell).startswith("#"):
                        sheet.write_formula(row, place, "=NA()", None, cell)
                    else:
                        sheet.write(row, place, cell)
    return path
