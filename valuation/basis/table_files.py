"""Mortality tables in files of numbers, and how to tell those from XML."""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.inputs import Floats
from portfolios.columns.schema import MAX_AGE
from portfolios.columns.units import Scale
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.labels import bare, words_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis import select_files
from valuation.basis.column_choice import (
    figure_columns,
    for_sex,
    mentions,
    narrowed,
    parts_of_one_column,
    which_column,
)
from valuation.basis.doubts import warn
from valuation.basis.figure_units import read_figures, scaled_figures, unit_of
from valuation.basis.series import AGE_HEADINGS, Series, index_column, read_series
from valuation.mortality.by_age import AgeLayout, ByAge, Holds, falls_steadily, refuse_layout, ultimate_table
from valuation.mortality.table import Table

OTHER_FUNCTIONS = ("dx", "ex", "mx", "mu", "mux", "nx", "cx", "expectancy", "expectation", "force")
_RATES = re.compile(
    r"(?:1|n|1000)?q[xy]?|.*(?:deathprobability|probabilityof(?:dying|death)|peluangmeninggal).*"
)
_SURVIVORS = re.compile(r"(?:numberof)?(?:survivors|lives).*|numbersurviving.*")
_GREAT_AGE = 100
_OTHER_SEX = {"male": {"female", "f", "wanita", "perempuan"}, "female": {"male", "m", "pria", "laki"}}


class WantedTable(NamedTuple):
    """What a basis says of the table in a file."""

    column: str | None
    sex: str
    holds: Holds | None
    scale: Scale | None
    layout: AgeLayout
    of_deaths: bool


def is_xml(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None
    # Past any byte order mark and white space, in UTF-8 or UTF-16.
    start = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    is_page = re.search(rb"(?i)<(html|table|workbook)\b", start) and b"<XTbML" not in start
    return start.startswith(b"<") and not is_page


def columns_for(file: NumberTable, column: str | None, sex: str) -> list[FigureColumn]:
    """The columns that may hold the figures of this sex."""
    if column is None and (own := [one for one in file.columns if one.name == sex]):
        return own
    columns = figure_columns(file, column)
    if column is None and len(columns) == 1 and _OTHER_SEX.get(sex, set()) & set(words_of(columns[0].name)):
        raise ValuationError(
            f"{file.name} has only the column '{columns[0].name}';"
            f" to use it for {sex} lives, name it with 'column'"
        )
    return for_sex(file, columns, sex)


def file_table(file: NumberTable, wanted: WantedTable) -> Table:
    columns = columns_for(file, wanted.column, wanted.sex)
    if select := select_files.in_columns(file, columns, wanted.scale, named=wanted.column is not None):
        return select_files.table_of(file, select, wanted.holds, wanted.layout)
    preferred = (_is_survivors,) if wanted.holds == "survivors" else (_is_rates, _is_survivors)
    columns = narrowed(columns, *preferred, lambda column: not select_files.holds_durations(column))
    column = parts_of_one_column(file, columns, () if wanted.column else OTHER_FUNCTIONS)[0]
    if select := select_files.in_rows(file, column, wanted.scale):
        return select_files.table_of(file, select, wanted.holds, wanted.layout)
    refuse_layout(file.name, wanted.layout)
    select_files.warn_of_one_duration(file, column)
    if wanted.of_deaths:
        _warn_of_other_function(file, column)

    by_age, open_end = _joined(file, columns, _figures(file, columns, wanted))
    chances = mentions(column, ("px",)) or column.heading == "p"
    holds = wanted.holds or ("survival_chances" if chances and _like_chances(by_age.figures) else None)
    if holds is None and _outlive_survivors(by_age):
        warn(
            f"{file.name}: the column '{column.name}' is read as survivors, but over half of them reach age"
            f' {_GREAT_AGE}; if it is px, give holds = "survival_chances" and its scale,'
            ' and if not, holds = "survivors"'
        )
    table = ultimate_table(f"{Path(file.name).name} {column.name}", by_age, holds)
    if open_end and not wanted.of_deaths:
        return replace(table, given=np.pad(table.given, (0, MAX_AGE - table.last_given_age), mode="edge"))
    if open_end and len(table.given) > 1 and table.given[-1] == 1:  # it says only that all die some day
        return replace(table, given=table.given[:-1])
    return table


def _is_rates(column: FigureColumn) -> bool:
    return any(_RATES.fullmatch(bare(label)) or "qx" in words_of(label) for label in column.labels)


def _is_survivors(column: FigureColumn) -> bool:
    """Lx, with a capital, is the years lived."""
    symbol = any(re.match(r"l(?:$|[\s_(]*[xy]\b)", label) for label in column.labels)
    return symbol or any(_SURVIVORS.fullmatch(bare(label)) for label in column.labels)


def _like_chances(figures: Floats) -> bool:
    return bool(figures.max() <= 1 and np.median(figures) > 0.5)


def _outlive_survivors(by_age: ByAge) -> bool:
    """Chances of survival in percent or per mille fall as survivors do, but far less."""
    first_age, figures = by_age
    at_great_age = by_age.at(range(_GREAT_AGE, _GREAT_AGE + 1))[0]
    return first_age <= _GREAT_AGE - 20 and falls_steadily(figures) and at_great_age > figures[0] / 2 >= 0.5


def _warn_of_other_function(file: NumberTable, column: FigureColumn) -> None:
    central = any(re.search(r"Death rates \((period|cohort) 1x1\)", title) for title in file.titles)
    if central or bare(column.heading) in ("mx", "nmx", "mux", "mu"):
        warn(
            f"{file.name}: the column '{column.name}' seems to hold central rates or forces of mortality,"
            " but is read as chances of dying; use a column of qx"
        )
    elif bare(column.heading) in ("ex", "dx", "tx", "nx", "cx") or (
        column.heading in ("Lx", "L(x)") and any(map(_is_survivors, file.columns))
    ):
        warn(f"{file.name}: the column '{column.heading}' seems to hold neither rates of death nor survivors")


def _figures(file: NumberTable, columns: list[FigureColumn], wanted: WantedTable) -> list[Floats]:
    """Survivors have no unit, whatever their heading says of the radix."""
    chances_in_a_unit = mentions(columns[0], ("px",)) and any(map(unit_of, columns[0].labels))
    if wanted.scale is None and (wanted.holds == "survivors" or not (wanted.holds or chances_in_a_unit)):
        plain = [read_figures(file, column) for column in columns]
        counts = plain[0][plain[0] > 0]
        if wanted.holds or (falls_steadily(counts) and counts[0] > 1):
            return plain
    return scaled_figures(file, columns, wanted.scale)


def _joined(file: NumberTable, columns: list[FigureColumn], figures: list[Floats]) -> Series:
    """The columns as one series. Each must start where the last one stops."""
    parts = [
        read_series(file, index_column(file, AGE_HEADINGS, column), column, own)
        for column, own in zip(columns, figures, strict=True)
    ]
    if any(before.by_age.ages.stop != after.by_age.first_age for before, after in itertools.pairwise(parts)):
        raise which_column(file, columns)
    joined = np.concatenate([part.by_age.figures for part in parts])
    return Series(ByAge(parts[0].by_age.first_age, joined), parts[-1].open_end)
