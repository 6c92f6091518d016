"""The tables under `[tables]`: a figure for each policy year, such as a cash value or a benefit's share."""

import contextlib
import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.inputs import MAX_YEARS, Floats
from portfolios.columns import vocabulary
from portfolios.columns.schema import column_name
from portfolios.columns.units import SCALES
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.labels import is_figure, text_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.column_choice import figure_columns, only_column
from valuation.basis.doubts import reading_key, warn
from valuation.basis.figure_units import read_figures, unit_of
from valuation.basis.series import FileKeys, index_column, spans_of
from valuation.keys import read_section

_YEAR_HEADINGS = (
    "year",
    "policyyear",
    "tahun",
    "tahunpolis",
    "tahunke",
    "akhirtahun",
    "endofyear",
    "duration",
)
_MOST_FIGURES = 20_000_000
_MOST_REMEMBERED = 10_000


class FactorTableKeys(FileKeys, kw_only=True):
    file: str
    by: tuple[str, ...] = ()
    per: Annotated[float, msgspec.Meta(gt=0, le=1e18)] | None = None


@dataclass(frozen=True, eq=False)
class FactorTable:
    name: str
    by: tuple[str, ...]  # columns of the portfolio
    keys: pl.DataFrame  # a row for each combination of them; a table without `by` has one key and no column
    figures: Floats  # by key and by year from 0; NaN where there is none
    _known: dict[object, dict[object, int]] = field(default_factory=dict, repr=False)  # by types and key

    def rows_for(self, frame: pl.DataFrame) -> NDArray[np.intp]:
        """Each policy's row of `figures`, or -1. `frame` has the columns in `by`."""
        if not self.by:
            return np.zeros(frame.height, np.intp)
        wanted = pl.DataFrame([_as_keys(frame[name], self.keys[name]) for name in self.by])
        numbered = self.keys.with_row_index("#")
        found = wanted.join(numbered, on=self.by, how="left", maintain_order="left")["#"]
        return found.cast(pl.Int64).fill_null(-1).to_numpy().astype(np.intp)

    def rows_for_few(self, frame: pl.DataFrame) -> NDArray[np.intp]:
        """The same, for a few keys that the next batch is likely to have too."""
        known, keys = self._known.setdefault(tuple(map(_kind, frame.dtypes)), {}), frame.rows()
        if not all(key in known for key in keys):
            rows = self.rows_for(frame)
            if len(known) < _MOST_REMEMBERED:
                known |= zip(keys, rows.tolist(), strict=True)
            return rows
        return np.array([known[key] for key in keys], np.intp)

    def describe(self) -> dict[str, object]:
        """What the manifest records. The hash covers every key and figure."""
        figures = np.nan_to_num(self.figures, nan=np.inf).astype("<f8")
        content = msgspec.json.encode(self.keys.rows()) + figures.tobytes()
        return {
            "name": self.name,
            "by": list(self.by),
            "keys": len(self.figures),
            "last_year": self.figures.shape[1] - 1,
            "sha256": hashlib.sha256(content).hexdigest(),
        }


def read_factor_tables(data: Mapping[str, Any], folder: Path) -> dict[str, FactorTable]:
    return {name: read_factor_table(keys, f"tables.{name}", folder) for name, keys in data.items()}


def read_factor_table(data: Any, where: str, folder: Path) -> FactorTable:
    keys = read_section(FactorTableKeys, data, where)
    by = tuple(dict.fromkeys(map(column_name, keys.by)))
    with reading_key(where):
        file = keys.read(folder / keys.file, _YEAR_HEADINGS)
        key_columns = {name: file.one_named(name) for name in by}
        others = [column for column in file.columns if column not in key_columns.values()]
        index = index_column(replace(file, columns=others), _YEAR_HEADINGS)
        column = only_column(file, figure_columns(file, keys.column, key_columns.values()))
        figures = _figures(file, column, keys)
        given = ~np.isnan(figures)
        if not given.any():
            raise ValuationError(f"{file.name}: the column '{column.name}' is empty")
        _refuse_rows(file, given & (figures < 0), column, "the figure is negative")
        first_years, last_years = _years(file, index, figures)
        cells = pl.DataFrame([_key_column(file, key, name, given) for name, key in key_columns.items()])
        distinct = cells.filter(given).unique().sort(by) if by else cells
        shape = max(distinct.height, 1), int(last_years.max()) + 1
        if shape[0] * shape[1] > _MOST_FIGURES:
            raise ValuationError(f"{file.name}: its keys times its years pass the limit of {_MOST_FIGURES:,}")
        table = FactorTable(f"{Path(file.name).name} {column.name}", by, distinct, np.full(shape, np.nan))
        places = table.rows_for(cells) if by else np.zeros(len(figures), np.intp)
        for row in np.flatnonzero(given).tolist():
            years = table.figures[places[row], first_years[row] : last_years[row] + 1]
            if not np.isnan(years).all():
                advice = "name the columns that tell them apart in 'by'"
                raise file.fault(row, index, f"this year is there twice for one key; {advice}")
            years[:] = figures[row]
    return table


def _figures(file: NumberTable, column: FigureColumn, keys: FactorTableKeys) -> Floats:
    if keys.per is None and keys.scale is None and not file.has_percent_signs(column):
        for label in column.labels:
            if power := unit_of(label):
                raise ValuationError(
                    f"{file.name}: the heading '{label}' names a unit; give per = {10**-power},"
                    " or per = 1 if the figures are plain shares"
                )
    if keys.per not in (None, 1) and file.has_percent_signs(column):
        warn(
            f"{file.name}: the column '{column.name}' has percent signs, and is also divided by {keys.per:g}"
        )
    return read_figures(file, column, SCALES[keys.scale or "none"]) / (keys.per or 1)


def _years(file: NumberTable, index: FigureColumn, figures: Floats) -> NDArray[np.intp]:
    """The first and the last year of each row. Its label may be a band, such as 3-5 or 6+."""
    years = np.zeros((2, len(figures)), np.intp)
    needs = f"a whole number from 0 to {MAX_YEARS}"
    for row, span in spans_of(file, index, figures, needs).items():
        last = MAX_YEARS if span.high == math.inf else span.high
        if not (
            0 <= span.low <= last <= MAX_YEARS and span.low % 1 == last % 1 == 0
        ) or span.months_each not in (None, 12):
            raise file.fault(row, index, f"it needs {needs}")
        years[:, row] = (0, 0) if math.isnan(figures[row]) else (span.low, last)
    return years


def _refuse_rows(file: NumberTable, wrong: NDArray[np.bool_], column: FigureColumn, cause: str) -> None:
    if wrong.any():
        raise file.fault(int(wrong.argmax()), column, cause)


def _key_column(file: NumberTable, column: FigureColumn, name: str, given: NDArray[np.bool_]) -> pl.Series:
    words = pl.Series(name, map(text_of, file.cells(column)), pl.String)
    _refuse_rows(file, given & (words == "").to_numpy(), column, "it is empty")
    if vocabulary.standard(name) is str and all(map(is_figure, words.filter(given).unique())):
        return pl.Series(name, replace(file, blank=frozenset()).numbers(column))
    return _comparable(words, pl.String())


def _kind(dtype: pl.DataType) -> pl.DataType:
    """Each batch has categories of its own, but they are all words."""
    return pl.String() if isinstance(dtype, pl.Categorical | pl.Enum) else dtype


def _as_keys(cells: pl.Series, keys: pl.Series) -> pl.Series:
    """A portfolio's cells as the table spells them. True and false find Y and N, or ya and tidak."""
    if cells.dtype == pl.Boolean and keys.dtype == pl.String:
        words = set(keys)
        truths = vocabulary.TRUTHS | {"t": not words & {"y", "ya"}}  # true, but tidak beside ya
        spellings = {truths[word]: word for word in sorted(words & truths.keys())}
        if spellings and len(spellings) == len(words & truths.keys()):
            return cells.replace_strict(spellings, default=None, return_dtype=pl.String)
    return _comparable(cells, keys.dtype)


def _comparable(cells: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cells as numbers, or as words in one spelling."""
    if dtype == pl.Float64 and (cells.dtype.is_numeric() or cells.dtype == pl.Boolean):
        return cells.cast(pl.Float64)
    text = cells.cast(pl.String)
    written = text.drop_nulls().unique()
    if dtype == pl.Float64:
        meant = written.str.strip_chars().cast(pl.Float64, strict=False)
    else:
        meant = pl.Series([_spelling(cells.name, word) for word in written], dtype=pl.String)
    return text.replace_strict(written, meant, default=None, return_dtype=dtype)


def _spelling(column: str, word: str) -> str:
    word = column_name(word) if column == "product" else word.strip().lower()
    with contextlib.suppress(ValueError):
        return str(vocabulary.standard(column)(word)).lower().removesuffix(".0")
    return word
