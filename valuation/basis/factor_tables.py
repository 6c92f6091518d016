"""The tables under `[tables]`: a figure for each policy year, such as a cash value or a benefit's share."""

import contextlib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.inputs import MAX_YEARS, Floats
from portfolios.columns import vocabulary
from portfolios.columns.schema import column_name
from portfolios.errors import ValuationError
from portfolios.reading.number_tables import NumberTable
from valuation.basis.doubts import reading_key
from valuation.basis.series import FileKeys, index_column, only_other_column
from valuation.keys import read_section

_YEAR_HEADINGS = ("year", "policy_year", "tahun", "tahun_polis", "tahun_ke", "duration")
_MOST_ROWS = 1_000_000  # cash values by plan, sex, age, term and year run to many
_MOST_FIGURES = 20_000_000


class FactorTableKeys(FileKeys, kw_only=True):
    file: str
    by: tuple[str, ...] = ()
    per: Annotated[float, msgspec.Meta(gt=0, le=1e18)] = 1.0


@dataclass(frozen=True, eq=False)
class FactorTable:
    name: str
    by: tuple[str, ...]  # columns of the portfolio
    keys: pl.DataFrame  # a row for each combination of them; a table without `by` has one key and no column
    figures: Floats  # by key and by year from 0; NaN where there is none

    def rows_for(self, frame: pl.DataFrame) -> NDArray[np.intp]:
        """Each policy's row of `figures`, or -1. `frame` has the columns in `by`."""
        if not self.by:
            return np.zeros(frame.height, np.intp)
        wanted = pl.DataFrame([_comparable(frame[name], self.keys[name].dtype) for name in self.by])
        numbered = self.keys.with_row_index("#")
        found = wanted.join(numbered, on=self.by, how="left", maintain_order="left")["#"]
        return found.cast(pl.Int64).fill_null(-1).to_numpy().astype(np.intp)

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
        file = keys.read(folder / keys.file, most_rows=_MOST_ROWS)
        index = index_column(file, _YEAR_HEADINGS)
        if index in by:
            raise ValuationError(f"by must not name '{index}', which holds the policy years")
        column = keys.column or only_other_column(file, index, besides=by)
        figures = file.figures(column) / keys.per
        given = ~np.isnan(figures)
        if not given.any():
            raise ValuationError(f"{file.name}: the column '{column}' is empty")
        years = file.numbers(index)
        whole = (years == np.floor(years)) & (years >= 0) & (years <= MAX_YEARS)
        _refuse_rows(file, given & ~whole, index, f"it needs a whole number from 0 to {MAX_YEARS}")
        _refuse_rows(file, given & (figures < 0), column, "the figure is negative")
        cells = pl.DataFrame([_key_column(file, name, given) for name in by])
        distinct = cells.filter(given).unique().sort(by) if by else cells
        shape = max(distinct.height, 1), int(years[given].max()) + 1
        if shape[0] * shape[1] > _MOST_FIGURES:
            raise ValuationError(f"{file.name}: its keys times its years pass the limit of {_MOST_FIGURES:,}")
        table = FactorTable(f"{Path(file.name).name} {column}", by, distinct, np.full(shape, np.nan))
        rows = table.rows_for(cells) if by else np.zeros(len(years), np.intp)
        repeated = ~pl.Series(np.where(given, rows * shape[1] + years, -1)).is_first_distinct().to_numpy()
        advice = "this year is there twice for one key; name the columns that tell them apart in 'by'"
        _refuse_rows(file, given & repeated, index, advice)
        table.figures[rows[given], years[given].astype(np.intp)] = figures[given]
    return table


def _refuse_rows(file: NumberTable, wrong: NDArray[np.bool_], column: str, cause: str) -> None:
    if wrong.any():
        raise ValuationError(f"{file.name}, row {wrong.argmax() + 1}, column '{column}': {cause}")


def _key_column(file: NumberTable, name: str, given: NDArray[np.bool_]) -> pl.Series:
    words = file.words(name).alias(name)
    _refuse_rows(file, given & words.is_null().to_numpy(), name, "it is empty")
    if vocabulary.standard(name) is str:
        with contextlib.suppress(ValuationError):
            return pl.Series(name, file.numbers(name))
    return _comparable(words, pl.String())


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
    word = word.strip().lower()
    with contextlib.suppress(ValueError):
        return str(vocabulary.standard(column)(word)).lower().removesuffix(".0")
    return word
