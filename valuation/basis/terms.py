"""The terms of a curve and the policy years of lapse rates, as a file labels them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.inputs import MAX_YEARS, Floats
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.labels import Span, bare, words_of
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.curves import name_term
from valuation.basis.series import repeat_advice, spans_of

# As `bare` gives them, and the likelier first.
YEAR_HEADINGS = (
    *(
        "year",
        "policyyear",
        "term",
        "maturity",
        "tenor",
        "duration",
        "years",
        "tahun",
        "tahunke",
        "tahunpolis",
    ),
    *("tahunpoliske", "durasi", "jangkawaktu", "termyears", "maturityyears", "tenoryears", "tenoryear"),
    *("tenortahun", "timetomaturity", "termtomaturity", "ttm", "t"),
)
TERM_HEADINGS = (*YEAR_HEADINGS, "month", "months", "bulan", "termmonths", "tenorbulan", "maturitymonths")

_ROUNDING = 0.005  # of a month: 0.083 years is one


class ByTerm(NamedTuple):
    source: str
    months: Floats  # rising
    figures: Floats  # NaN for an empty cell


def term_column(table: NumberTable, column: FigureColumn) -> FigureColumn:
    """Beside a column of terms, `year` may be the year in which the curve was taken."""

    def rank(index: FigureColumn) -> tuple[bool, int, int]:
        constant = len(set(table.cells(index))) == 1
        usual = [TERM_HEADINGS.index(bare(label)) for label in index.labels if bare(label) in TERM_HEADINGS]
        distance = column.place - index.place
        return constant, min(usual, default=0), distance if distance > 0 else len(table.rows[0]) - distance

    found = [index for index in table.columns if index.is_index and index is not column]
    if not found:
        raise ValuationError(f"{table.name}: it needs a column 'year', but has: {table.headings()}")
    return min(found, key=rank)


def curve_terms(table: NumberTable, index: FigureColumn, column: FigureColumn, figures: Floats) -> ByTerm:
    months = {}
    for row, span in spans_of(table, index, figures, "a term, such as 5 or 6M").items():
        if not (span.low >= 0 and span.high in (span.low, math.inf)):
            if math.isnan(figures[row]):
                continue
            raise table.fault(row, index, "it needs a term, such as 5 or 6M")
        term = min(span.low, 1e6) * (span.months_each or _months_each(index))
        months[row] = round(term) if abs(term - round(term)) < _ROUNDING else term
    return _in_order(table, (index, column), list(months.items()), figures)


def policy_years(table: NumberTable, index: FigureColumn, column: FigureColumn, figures: Floats) -> ByTerm:
    """Labels may be bands, as 1, 2-5, 6+ or as 0-1, 1-5, 5+."""
    spans = spans_of(table, index, figures, "a policy year, such as 3 or 4+")
    shared_ends = {span.high for span in spans.values() if _is_band(span)} & {s.low for s in spans.values()}
    years: list[tuple[int, float]] = []
    for row, span in spans.items():
        first = span.low + bool(shared_ends and span.high > span.low)
        if not math.isfinite(first):  # "thereafter", or "up to 3"
            first = years[-1][1] + 1 if years and math.isnan(first) else 1
        last = first if span.high == math.inf else span.high
        in_years = (span.months_each or _months_each(index)) == 12
        if not (in_years and 0 <= first <= last <= MAX_YEARS and first % 1 == last % 1 == 0):
            raise table.fault(row, index, f"it needs a whole policy year, up to {MAX_YEARS}")
        years += [(row, year) for year in range(int(first), int(last) + 1)]
    for row, year in years:
        if spans[row].high == math.inf and year < max(later for _, later in years):
            raise table.fault(row, index, "only the last year can be open")
    return _in_order(table, (index, column), [(row, 12.0 * year) for row, year in years], figures)


def joined(parts: Sequence[ByTerm]) -> ByTerm | None:
    """Parts printed side by side as one, unless they overlap."""
    *earlier, last = parts
    filled = [~np.isnan(part.figures) for part in earlier] + [np.ones(len(last.months), bool)]
    months = np.concatenate([part.months[kept] for part, kept in zip(parts, filled, strict=True)])
    figures = np.concatenate([part.figures[kept] for part, kept in zip(parts, filled, strict=True)])
    return ByTerm(last.source, months, figures) if (np.diff(months) > 0).all() else None


def _is_band(span: Span) -> bool:
    return span.low < span.high < math.inf


def _months_each(index: FigureColumn) -> float:
    words = {word for label in index.labels for word in words_of(label)}
    if words & {"day", "days", "hari"}:
        return 12 / 365
    return 1.0 if words & {"month", "months", "bulan", "bln", "mths"} else 12.0


def _in_order(
    table: NumberTable,
    read: tuple[FigureColumn, FigureColumn],
    terms: list[tuple[int, float]],
    figures: Floats,
) -> ByTerm:
    """`terms` has a row of the table, and the months that it stands for."""
    if np.isnan(figures).all():
        raise ValuationError(f"{table.name}: the column '{read[1].name}' is empty")
    rows: dict[float, int] = {}
    for row, months in terms:
        if months in rows and not np.isnan(figures[[row, rows[months]]]).any():
            advice = repeat_advice(table, read, rows[months], row)
            raise ValuationError(f"{table.name}: {name_term(months)} is there twice; {advice}")
        if months not in rows or not np.isnan(figures[row]):
            rows[months] = row
    rising = sorted(rows)
    return ByTerm(table.name, np.array(rising, float), figures[[rows[months] for months in rising]])
