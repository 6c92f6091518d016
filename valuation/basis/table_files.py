"""Mortality tables in files of numbers, and how to tell those from XML."""

from pathlib import Path

from portfolios.errors import ValuationError
from portfolios.reading.number_tables import NumberTable
from valuation.basis.series import AGE_HEADINGS, index_column, only_other_column, read_series
from valuation.mortality.by_age import AgeMeaning, ByAge, Holds, Layout, refuse_layout, ultimate_table
from valuation.mortality.select import select_table
from valuation.mortality.table import Table

_TELLING_HEADINGS: dict[str, AgeMeaning] = {"issue_age": "issue_age", "attained_age": "attained_age"}
_OTHER_FUNCTIONS = ("px", "dx", "ex", "mx", "mu", "mux", "nx", "cx", "expectancy", "expectation", "force")


def is_xml(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None
    # Past any byte order mark and white space, in UTF-8 or UTF-16.
    return start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def numbered_columns(file: NumberTable, ages: str, others: tuple[str, ...] = ()) -> dict[int, ByAge]:
    """The columns headed by a duration or a year. One that is skipped could shift the rest, so none is."""
    found = {}
    for heading in file.columns:
        if heading in (ages, *others):
            continue
        if not heading.isdecimal() or int(heading) in found:
            raise ValuationError(f"{file.name}: the heading '{heading}' must be a whole number, used once")
        found[int(heading)] = ByAge(*read_series(file, ages, heading))
    return found


def has_numbered_columns(file: NumberTable) -> bool:
    return any(heading.isdecimal() for heading in file.columns)


def chosen_column(file: NumberTable, ages: str, column: str | None, sex: str) -> str:
    chosen = column or (sex if sex in file.columns else only_other_column(file, ages, _OTHER_FUNCTIONS))
    other = {"male": {"female", "f", "wanita", "perempuan"}, "female": {"male", "m", "pria", "laki"}}.get(
        sex, set()
    )
    if column is None and other & set(chosen.split("_")):
        raise ValuationError(
            f"{file.name} has only the column '{chosen}'; to use it for {sex} lives, name it with 'column'"
        )
    return chosen


def file_table(
    file: NumberTable, column: str | None, sex: str, holds: Holds | None, declared: Layout
) -> Table:
    name = Path(file.name).name
    if column is None and "ultimate" in file.columns and len(file.columns) > 2:
        return _select_file(file, name, holds, declared)
    ages = index_column(file, AGE_HEADINGS)
    refuse_layout(file.name, declared)
    column = chosen_column(file, ages, column, sex)
    return ultimate_table(f"{name} {column}", ByAge(*read_series(file, ages, column)), holds)


def _select_file(file: NumberTable, name: str, holds: Holds | None, declared: Layout) -> Table:
    ages = index_column(file, (*AGE_HEADINGS, "issue_age"))
    if meaning := _TELLING_HEADINGS.get(ages):
        if declared.select_by not in (None, meaning):
            raise ValuationError(f"{file.name}: the heading '{ages}' contradicts select_by")
        declared = declared._replace(select_by=meaning)
    select = numbered_columns(file, ages, ("ultimate",))
    ultimate = ByAge(*read_series(file, ages, "ultimate"))
    # Printed tables often end row x with the rate at x + n. Then the first row has one too.
    doubt = ultimate.first_age <= select[min(select)].first_age
    return select_table(name, select, ultimate, holds, declared, doubt_ultimate=doubt)
