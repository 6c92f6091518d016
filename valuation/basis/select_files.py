"""Select tables in files of numbers: which column, or which rows, hold each duration's rates."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.inputs import Floats
from portfolios.columns.units import Scale
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.labels import Cell, bare, span_of, text_of, words_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.column_choice import figure_columns
from valuation.basis.doubts import warn
from valuation.basis.figure_units import scaled_figures
from valuation.basis.series import (
    AGE_HEADINGS,
    ATTAINED_AGE_HEADINGS,
    ISSUE_AGE_HEADINGS,
    index_column,
    read_series,
)
from valuation.mortality.by_age import AgeLayout, AgeMeaning, ByAge, Holds
from valuation.mortality.select import select_table
from valuation.mortality.table import Table

_DURATION_HEADINGS = ("duration", "dur", "durasi", "policyyear", "selectyear", "tahunpolis")
_LONGEST_SELECTION = 125
_SELECT_SYMBOL = re.compile(r"(?:1000)?q?\[x(?P<back>-\d{1,2})?\](?:\+(?P<years>\d{1,2}))?")
_ULTIMATE_SYMBOL = re.compile(r"(?:1000)?qx(?P<years>\+\d{1,2})?")
_LATER_AGE = re.compile(r"(?:age)?x\+\d{1,2}")


class Duration(NamedTuple):
    """What the heading of a select table's column says."""

    number: int | None  # None for ultimate rates that do not say where they start
    is_ultimate: bool = False
    ages_are: AgeMeaning | None = None


_ULTIMATE = Duration(None, is_ultimate=True)


class Select(NamedTuple):
    durations: list[Duration]
    rates: list[ByAge]
    told: AgeLayout  # by the headings


def in_columns(
    file: NumberTable, columns: list[FigureColumn], scale: Scale | None, *, named: bool
) -> Select | None:
    """A select table, if these columns are its durations. `named` ones are those that the basis chose."""
    later_ages = [column for column in file.columns if _holds_later_ages(column)]
    columns = [column for column in columns if column not in later_ages]
    durations = _durations(columns)
    # To ask for one column of a select table would invite a wrong figure.
    beside_ultimate = len(columns) > 1 and _ULTIMATE in durations
    if not (_is_select(durations) or beside_ultimate) or (named and None in durations):
        return None
    known: list[Duration] = []
    for column, duration in zip(columns, durations, strict=True):
        # A column that is skipped could shift the rest, so none is.
        if duration is None or duration in known:
            raise ValuationError(
                f"{file.name}: the heading '{column.name}' must be a whole number, used once"
            )
        known.append(duration)

    ages = index_column(file, (*ISSUE_AGE_HEADINGS, *AGE_HEADINGS), columns[0])
    ultimate_ages = next((one for one in later_ages if one.place > max(ages.place, columns[-2].place)), None)
    rates = [
        read_series(file, (duration.is_ultimate and ultimate_ages) or ages, column, figures).by_age
        for column, duration, figures in zip(
            columns, known, scaled_figures(file, columns, scale), strict=True
        )
    ]
    select_by = _meaning(ages) or next((one.ages_are for one in known if one.ages_are), None)
    if ultimate_ages:
        return Select(known, rates, AgeLayout(select_by or "issue_age", "attained_age"))
    return Select(
        known, rates, AgeLayout(select_by, next((one.ages_are for one in known if one.is_ultimate), None))
    )


def table_of(file: NumberTable, found: Select, holds: Holds | None, declared: AgeLayout) -> Table:
    for key, told, said in zip(AgeLayout._fields, found.told, declared, strict=True):
        if told and said and told != said:
            raise ValuationError(f"{file.name}: the heading '{told}' contradicts {key}")
    layout = AgeLayout(*(told or said for told, said in zip(found.told, declared, strict=True)))
    pairs = list(zip(found.durations, found.rates, strict=True))
    select = {one.number: rates for one, rates in pairs if one.number is not None and not one.is_ultimate}
    ultimates = [(one.number, rates) for one, rates in pairs if one.is_ultimate]
    if not select:
        raise ValuationError(f"{file.name}: it has several columns of ultimate rates; choose with 'column'")
    if not ultimates:
        last = max(select)
        ultimates = [(last, select.pop(last))]
        warn(
            f"{file.name}: duration {last} is taken for the ultimate rates; head it '{last}+' to confirm this"
        )
    (start, ultimate), *others = ultimates
    if others or start not in (None, max(select) + 1):
        raise ValuationError(
            f"{file.name}: it needs one column of ultimate rates, after duration {max(select)}"
        )
    # Printed tables often end row x with the rate at x + n. Then the first row has one too.
    doubt = ultimate.first_age <= select[min(select)].first_age
    return select_table(Path(file.name).name, select, ultimate, holds, layout, doubt_ultimate=doubt)


def warn_of_one_duration(file: NumberTable, column: FigureColumn) -> None:
    ages, columns = index_column(file, AGE_HEADINGS, column), figure_columns(file, None)
    durations = _durations(columns)
    duration = dict(zip(columns, durations, strict=True)).get(column)
    is_ultimate = duration is not None and duration.is_ultimate
    if not is_ultimate and (_ULTIMATE in durations or (duration and _is_select(durations))):
        warn(
            f"{file.name} is a select table, but its column '{column.name}' is used in every policy year;"
            " leave 'column' out to read all of the table"
        )
    elif duration and duration.ages_are == "issue_age" and not _holds_later_ages(ages):
        warn(
            f"{file.name}: the column '{column.name}' is for a later age than its row's;"
            " name its ages with 'index'"
        )


def holds_durations(column: FigureColumn) -> bool:
    return bare(column.name) in _DURATION_HEADINGS


def in_rows(file: NumberTable, column: FigureColumn, scale: Scale | None) -> Select | None:
    """A select table, if the file has a row for each age and duration."""
    key = next(filter(holds_durations, file.columns), None)
    cells = file.classes(key) if key else []
    labels = list(dict.fromkeys(cells))
    durations = [duration for label in labels if (duration := _duration(label))]
    if len(durations) != len(labels) or not _is_select(durations) or 2 * len(labels) > len(cells):
        return None
    ages = index_column(file, (*ISSUE_AGE_HEADINGS, *AGE_HEADINGS), column)
    (figures,) = scaled_figures(file, [column], scale)

    def rates_of(label: Cell) -> ByAge:
        own: Floats = np.where([cell == label for cell in cells], figures, np.nan)
        return read_series(file, ages, column, own).by_age

    return Select(durations, list(map(rates_of, labels)), AgeLayout(_meaning(ages)))


def _is_select(durations: Sequence[Duration | None]) -> bool:
    known = list(filter(None, durations))
    numbers = {one.number for one in known if not one.is_ultimate}
    return bool(numbers) and (
        any(one.is_ultimate for one in known) or (len(numbers) > 1 and bool(numbers & {0, 1}))
    )


def _durations(columns: Sequence[FigureColumn]) -> list[Duration | None]:
    """Beside q[x], the column qx holds the ultimate rates."""
    symbols = any(_SELECT_SYMBOL.fullmatch(_symbol(label)) for column in columns for label in column.labels)
    return [
        next((found for label in column.labels if (found := _duration(label, symbols=symbols))), None)
        for column in columns
    ]


def _duration(label: Cell, *, symbols: bool = False) -> Duration | None:
    text = text_of(label)
    if select := _SELECT_SYMBOL.fullmatch(_symbol(text)):
        meaning: AgeMeaning = "attained_age" if select["back"] else "issue_age"
        return Duration(int(select["years"] or 0), ages_are=meaning if select["years"] else None)
    if symbols and (ultimate := _ULTIMATE_SYMBOL.fullmatch(_symbol(text))):
        return Duration(None, True, "issue_age" if ultimate["years"] else "attained_age")
    if {"ultimate", "ult", "ultima"}.intersection(words_of(text)):
        return _ULTIMATE
    plain = re.sub(r"\(.*\)|\b(?:qx?|(?:fe)?males?)\b", "", text.lower().replace("_", " ")).strip()
    plain = "0" if plain == "select" else re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|(?<![<>])=", "", plain)
    span = span_of(plain) or span_of(plain.removeprefix("q").removeprefix("d"))
    if span and span.high == math.inf:
        return Duration(None if math.isnan(span.low) else int(span.low), True)
    if span and span.low == span.high and span.low in range(_LONGEST_SELECTION):
        return Duration(int(span.low))
    return None


def _symbol(label: str) -> str:
    return re.sub(r"[\s_(){}]", "", label[:60].lower()).replace("\u2212", "-").replace("\u2013", "-")


def _holds_later_ages(column: FigureColumn) -> bool:
    return any(
        bare(label) in ATTAINED_AGE_HEADINGS or _LATER_AGE.fullmatch(_symbol(label))
        for label in column.labels
    )


def _meaning(ages: FigureColumn) -> AgeMeaning | None:
    headings = set(map(bare, ages.labels))
    if headings.intersection(ISSUE_AGE_HEADINGS):
        return "issue_age"
    return "attained_age" if headings.intersection(ATTAINED_AGE_HEADINGS) else None
