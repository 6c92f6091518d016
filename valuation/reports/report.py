"""Write a run's report, as a page or as a workbook."""

from pathlib import Path

from portfolios.errors import UsageError
from portfolios.storage.publishing import REPORT
from valuation.reports.movement import compare
from valuation.reports.writing import local, whole_file
from valuation.runs.run_folder import StoredRun

# A page under such a name would only be refused by the program that opens it.
_OTHER_FORMATS = (".xlsm", ".xlsb", ".ods")


def write_report(folder: str, previous: str | None = None, out: str | None = None) -> Path:
    path = local(out) if out else local(folder) / REPORT
    ending = path.suffix.lower()
    if ending in _OTHER_FORMATS:
        raise UsageError(f"a report cannot be written as {ending}; end its name in .xlsx or .html")
    run = StoredRun.open(folder)
    moved = compare(StoredRun.open(previous), run) if previous else None
    with whole_file(path) as draft:
        if ending == ".xlsx":
            from valuation.reports.workbook import write_workbook

            write_workbook(draft, run, moved)
        else:
            from valuation.reports.page import page

            draft.write_text(page(run, moved), "utf-8")
    return path
