"""Write a run's report, as a page or as a workbook."""

from pathlib import Path

from portfolios.errors import UsageError
from portfolios.storage.publishing import REPORT
from valuation.movement.analysis import obstacle
from valuation.reports.movement import Movement, compare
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
    moved = _movement(StoredRun.open(previous), run) if previous else None
    with whole_file(path) as draft:
        if ending == ".xlsx":
            from valuation.reports.workbook import write_workbook

            write_workbook(draft, run, moved)
        else:
            from valuation.reports.page import page

            draft.write_text(page(run, moved), "utf-8")
    return path


def _movement(old: StoredRun, new: StoredRun) -> Movement:
    """With its steps, where they can be had. Whoever archived a run wants to hear why they cannot."""
    reason = obstacle(old, new)
    moved = compare(old, new, steps=reason is None)
    if reason and any(run.manifest.get("archive") for run in (old, new)):
        moved.notes.append(f"There are no steps: {reason}.")
    return moved
