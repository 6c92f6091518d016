"""Small files of numbers, such as mortality tables and yield curves."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from portfolios.cells.columns import Reading, is_text, parse_column, to_parse
from portfolios.cells.evidence import Evidence
from portfolios.cells.numbers import MARKS, NumberFormat, decimal_mark, number_signs, parse_numbers
from portfolios.columns.layout import Layout, Rule
from portfolios.columns.schema import column_name
from portfolios.columns.units import SCALES, Scale, hinted_scale, scale_doubt
from portfolios.errors import ValuationError, suggestion
from portfolios.formats.detection import read_grid
from portfolios.formats.grid import RAGGED, TYPED, Grid
from portfolios.reading.parquet_rows import open_parquet

MAX_ROWS = 10_000

# They tell the row of headings from a title, and the sheet of figures from one of notes.
_LIKELY_HEADINGS = (
    *("age", "x", "usia", "umur", "attained_age", "issue_age", "age_x", "usia_x", "umur_x"),
    *("year", "term", "policy_year", "maturity", "duration", "tenor", "years", "tahun"),
    *("rate", "qx", "lx", "male", "female", "unisex", "ultimate"),
)
_NUMBERS = Reading("number", Rule())


@dataclass(frozen=True)
class NumberTable:
    name: str
    frame: pl.DataFrame
    headings: Mapping[str, str]  # of each column, as written
    decimal: str | None = None
    scale: Scale | None = None
    comma_delimited: bool = False

    @property
    def columns(self) -> list[str]:
        """The headings, in lower snake case."""
        return [column for column in self.frame.columns if not column.startswith(TYPED)]

    def figures(self, column: str) -> NDArray[np.float64]:
        """A column of rates or survivors, at the table's scale."""
        figures, name = self.numbers(column, SCALES[self.scale or "none"]), column_name(column)
        doubtful = hinted_scale(self.headings[name]) and not self.scale
        if doubtful and not (is_text(self.frame[name].dtype) and self._format(name).percent):
            raise ValuationError(f"{self.name}: {scale_doubt(self.headings[name])}")
        return figures

    def numbers(self, column: str, power: int = 0) -> NDArray[np.float64]:
        """A column times a power of ten, with NaN for an empty cell."""
        if (name := column_name(column)) not in self.columns:
            raise ValuationError(
                f"{self.name}: there is no column '{column}'; {suggestion(column, self.columns)}"
            )
        cells = self.frame[name]
        if not (is_text(cells.dtype) or cells.dtype.is_numeric() or cells.dtype == pl.Null):
            raise ValuationError(f"{self.name}: the column '{column}' must hold numbers, not {cells.dtype}")
        form = self._format(name) if is_text(cells.dtype) else NumberFormat()
        reading = Reading("number", Rule(), form._replace(power=power))
        numbers, faults = parse_column(cells, self._typed(name), reading)
        numbers = numbers.cast(pl.Float64)
        for wrong, reason in (*faults, (~numbers.is_finite(), "is not a number")):
            if wrong.any():
                row = wrong.arg_true()[0]
                raise ValuationError(
                    f"{self.name}, row {row + 1}, column '{column}': '{cells[row]}' {reason}"
                )
        return numbers.fill_null(float("nan")).to_numpy()

    def words(self, column: str) -> pl.Series:
        """A column as text without padding, with null for an empty cell."""
        if (name := column_name(column)) not in self.columns:
            raise ValuationError(
                f"{self.name}: there is no column '{column}'; {suggestion(column, self.columns)}"
            )
        return self.frame[name].cast(pl.String).str.strip_chars().replace("", None)

    def _typed(self, name: str) -> pl.Series | None:
        return self.frame[TYPED + name] if TYPED + name in self.frame.columns else None

    def _text(self, name: str) -> pl.Series:
        return to_parse(self.frame[name], self._typed(name), _NUMBERS)

    def _evidence(self, name: str) -> Evidence:
        evidence, cells = Evidence(self.name, name), self._text(name)
        evidence.add(cells, number_signs(cells, small=False))
        return evidence

    def _format(self, name: str) -> NumberFormat:
        own, mark, others = self._evidence(name), self.decimal, []
        if not mark and own.counts["either"] and not own.shown(MARKS):
            mark = _mark_of_survivors(self._text(name))
            others = [self._evidence(other) for other in self.columns if is_text(self.frame[other].dtype)]
        mark = mark or decimal_mark(own, others, comma_delimited=self.comma_delimited)
        return NumberFormat(mark, percent=bool(own.counts["percent"]))


def _mark_of_survivors(cells: pl.Series) -> str | None:
    """100.000, 99.679, ..., 1.204, 950 falls all the way only if its points mark thousands."""
    readings = {mark: parse_numbers(cells, NumberFormat(mark)).drop_nulls() for mark in MARKS}
    falling = [mark for mark, numbers in readings.items() if numbers.is_sorted(descending=True)]
    return falling[0] if len(falling) == 1 and len(readings[falling[0]]) > 2 else None


def read_number_table(
    path: Path,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    scale: Scale | None = None,
    most_rows: int = MAX_ROWS,
) -> NumberTable:
    """A table from Parquet, text or a workbook. The other arguments settle what the file leaves open."""
    name = str(path)

    def from_grid(grid: Grid) -> NumberTable:
        names = _names(grid.headings, name)
        frame = _without_notes(_gathered(grid.blocks(names), name, most_rows))
        if RAGGED in frame.columns:
            if (ragged := frame[RAGGED].is_not_null()).any():
                row = ragged.arg_true()[0]
                raise ValuationError(
                    f"{name}, row {row + 1}: '{frame[RAGGED][row][:80]}' has more cells than headings"
                )
            frame = frame.drop(RAGGED)
        headings = {column: heading for heading, column in names.items()}
        names |= {TYPED + heading: TYPED + column for heading, column in names.items()}
        return NumberTable(
            name, frame.rename(names, strict=False), headings, decimal, scale, grid.comma_delimited
        )

    if not (store := open_parquet(name)):
        # The rows of a select table end early.
        return read_grid(name, _LIKELY_HEADINGS, Layout(sheet=sheet, short_rows="pad"), from_grid)
    store.verify(store.stored)
    names = _names(store.stored, name)
    headings = {column: heading for heading, column in names.items()}
    return NumberTable(
        name, _gathered(store.blocks(names), name, most_rows).rename(names), headings, decimal, scale
    )


def _names(headings: Iterable[str], source: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for heading in headings:
        if (name := column_name(heading)) in found:
            raise ValuationError(f"{source}: the columns '{found[name]}' and '{heading}' are both {name}")
        if name:
            found[name] = heading
    return {heading: name for name, heading in found.items()}


def _gathered(blocks: Iterable[pl.DataFrame], source: str, most_rows: int) -> pl.DataFrame:
    frames, rows = [], 0
    for block in blocks:
        frames.append(block)
        if (rows := rows + block.height) > most_rows:
            raise ValuationError(f"{source}: a table has at most {most_rows:,} rows")
    if not rows:
        raise ValuationError(f"{source}: there are no rows under the headings")
    return pl.concat(frames)


def _without_notes(frame: pl.DataFrame) -> pl.DataFrame:
    """Drop the lines under a table that hold no figure, such as its source."""
    figure = pl.exclude(RAGGED).cast(pl.String).str.contains(r"^(?:[0-9.,%+eE\s-]+$|#[A-Z/0]+[!?]?$)")
    figures = frame.select(pl.any_horizontal(figure)).to_series().arg_true()
    return frame.head(figures[-1] + 1) if len(figures) else frame
