"""The keys of a table's `improvement`, and the scale that they give."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from kernels.inputs import Floats
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR, MAX_AGE
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.labels import span_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.column_choice import only_column
from valuation.basis.figure_units import scaled_figures
from valuation.basis.series import AGE_HEADINGS, FileKeys, index_column, read_series
from valuation.basis.table_files import OTHER_FUNCTIONS, columns_for, is_xml
from valuation.keys import read_section
from valuation.mortality.by_age import ByAge
from valuation.mortality.improvement import Improvement
from valuation.mortality.table import Table

# A single year, as in a pandemic, can move further than a rate that holds for ever.
_MOST_FOR_EVER, _MOST_IN_A_YEAR = 0.1, 0.3

_Scale = dict[int, ByAge] | ByAge  # for each calendar year, or for all alike


class _ImprovementKeys(FileKeys, kw_only=True):
    base_year: Annotated[int, msgspec.Meta(ge=FIRST_YEAR, le=LAST_YEAR)]
    rate: float | None = None
    file: str | None = None
    table: str | None = None
    older_ages: Literal["last_rate"] | None = None


def read_improvement(data: Any, table: Table, sex: str, folder: Path, where: str) -> Improvement:
    keys = read_section(_ImprovementKeys, data, where)
    if sum(source is not None for source in (keys.rate, keys.file, keys.table)) != 1:
        raise ValuationError(f"{where}: give exactly one of rate, file and table")
    # The scale goes by a life's own age, and never touches the closing rate.
    oldest = table.first_age + len(table.rates) - 2 - table.age_shift
    try:
        name, scale = _read_scale(keys, sex, folder, oldest)
        first_year, first_age, rates = _grid(name, scale, keys.base_year)
        _check_rates(name, first_year, first_age, rates)
        if (short := oldest - (first_age + len(rates) - 1)) > 0:
            if keys.older_ages is None:
                raise ValuationError(
                    f"{name}: it ends at age {oldest - short}, but {table.name} needs it to age {oldest};"
                    ' add those ages, or give older_ages = "last_rate"'
                )
            rates = np.pad(rates, ((0, short), (0, 0)), mode="edge")
    except ValuationError as error:
        raise ValuationError(f"{where}: {error}") from None
    return Improvement(name, keys.base_year, first_age, first_year, rates)


def _read_scale(keys: _ImprovementKeys, sex: str, folder: Path, oldest: int) -> tuple[str, _Scale]:
    path = None if keys.file is None else folder / keys.file
    if path is not None and not is_xml(path):
        return _from_file(keys.read(path, AGE_HEADINGS, sex), keys, sex, oldest)
    if given := keys.given():
        raise ValuationError(f"{given[0]} belongs with a file of columns")
    if keys.rate is not None:
        return f"flat {keys.rate!r}", ByAge(0, np.full(max(oldest, MAX_AGE) + 1, keys.rate))

    from valuation.mortality import xtbml, xtbml_tables  # a run that reads no XML does not pay for it

    document = xtbml.read_xtbml(path, path.name) if path else xtbml.read_soa(str(keys.table).strip().lower())
    return document.name, xtbml_tables.improvement_scale(document)


def _from_file(file: NumberTable, keys: _ImprovementKeys, sex: str, oldest: int) -> tuple[str, _Scale]:
    name, columns = Path(file.name).name, columns_for(file, keys.column, sex)

    def rates(chosen: list[FigureColumn]) -> Iterator[ByAge]:
        for column, figures in zip(chosen, scaled_figures(file, chosen, keys.scale, small=True), strict=True):
            by_age, open_end = read_series(file, index_column(file, AGE_HEADINGS, column), column, figures)
            older = max(oldest - by_age.ages[-1], 0) if open_end else 0
            yield ByAge(by_age.first_age, np.pad(by_age.figures, (0, older), mode="edge"))

    years = list(map(_calendar_year, columns))
    if not any(years) or (keys.column is not None and len(columns) == 1):
        column = only_column(file, columns, () if keys.column else OTHER_FUNCTIONS)
        return f"{name} {column.name}", next(rates([column]))
    # A column that is skipped could shift the rest, so none is.
    for column, year in zip(columns, years, strict=True):
        if not year or years.count(year) > 1:
            raise ValuationError(
                f"{file.name}: the heading '{column.name}' must be a whole number, used once"
            )
    return name, dict(zip(years, rates(columns), strict=True))


def _calendar_year(column: FigureColumn) -> int:
    """0 if the heading is no year. The last may be written 2037+."""
    spans = [span for span in map(span_of, column.labels) if span and span.high in (span.low, math.inf)]
    return next((int(span.low) for span in spans if span.low.is_integer()), 0)


def _grid(name: str, scale: _Scale, base_year: int) -> tuple[int | None, int, Floats]:
    """The first year, the first age, and the rates by age and year."""
    if isinstance(scale, ByAge):
        return None, scale.first_age, scale.figures[:, None]
    years = range(min(scale), max(scale) + 1)
    if years[0] < FIRST_YEAR or years[-1] > LAST_YEAR:
        raise ValuationError(f"{name}: its columns run from {years[0]} to {years[-1]}, not calendar years")
    for year in (base_year + 1, *years):
        if year not in scale and year < years[-1]:
            raise ValuationError(f"{name}: the year {year} is missing")
    ages = range(min(c.ages.start for c in scale.values()), max(c.ages.stop for c in scale.values()))
    return years[0], ages[0], np.column_stack([scale[year].at(ages) for year in years])


def _check_rates(name: str, first_year: int | None, first_age: int, rates: Floats) -> None:
    if first_age < 0 or first_age + len(rates) > 2 * MAX_AGE:
        raise ValuationError(f"{name}: {first_age} to {first_age + len(rates) - 1} cannot be ages")
    limits = np.full(rates.shape[1], _MOST_IN_A_YEAR)
    limits[-1] = _MOST_FOR_EVER
    if (wrong := ~(np.abs(rates) <= limits)).any():
        row, column = np.argwhere(wrong)[0]
        place = f"at age {first_age + row}" + (f" in {first_year + column}" if first_year else "")
        if np.isnan(rate := rates[row, column]):
            raise ValuationError(f"{name}: the rate {place} is missing")
        raise ValuationError(
            f"{name}: the rate {rate:g} {place} is not between -{limits[column]} and {limits[column]};"
            " write a yearly fall of 1.5% as 0.015"
        )
