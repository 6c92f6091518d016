"""The terms of a curve or of lapse rates, written as numbers or as tenors such as 6M and 10Y."""

import re

import numpy as np

from kernels.inputs import Floats
from portfolios.errors import ValuationError
from portfolios.reading.number_tables import NumberTable
from valuation.basis.curves import name_term

YEAR_HEADINGS = ("year", "policy_year", "term", "maturity", "tenor", "duration", "years", "tahun")
TERM_HEADINGS = (*YEAR_HEADINGS, "month", "months", "bulan")

_MONTHS_IN = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "th", "thn", "tahun"), 12.0),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months", "bl", "bln", "bulan"), 1.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks", "minggu"), 12 * 7 / 365),
    **dict.fromkeys(("d", "day", "days", "hari"), 12 / 365),
}
_TENOR = re.compile(r"([0-9]{1,5}(?:[.,][0-9]+)?)[ -]?([a-z]*)\.?\+?")
_ROUNDING = 0.005  # of a month: 0.083 years is one


def read_terms(table: NumberTable, index: str, column: str) -> tuple[Floats, Floats]:
    """The terms in months, rising, and the figure for each; NaN where its cell is empty."""
    figures = table.figures(column)
    unit = 1.0 if index in ("month", "months", "bulan") else 12.0
    months = np.array([_months(label, unit) for label in table.words(index)])
    if (wrong := np.isnan(months) & ~np.isnan(figures)).any():
        raise ValuationError(
            f"{table.name}, row {wrong.argmax() + 1}, column '{index}': it needs a term, such as 5 or 6M"
        )
    if np.isnan(figures).all():
        raise ValuationError(f"{table.name}: the column '{column}' is empty")
    order = np.argsort(months)[: np.count_nonzero(~np.isnan(months))]
    months, figures = months[order], figures[order]
    if (twice := np.diff(months) == 0).any():
        raise ValuationError(f"{table.name}: {name_term(months[twice.argmax()])} is there twice")
    return months, figures


def _months(label: str | None, unit: float) -> float:
    tenor = _TENOR.fullmatch((label or "").lower())
    if tenor is None or (tenor[2] and tenor[2] not in _MONTHS_IN):
        return np.nan
    months = float(tenor[1].replace(",", ".")) * _MONTHS_IN.get(tenor[2], unit)
    return round(months) if abs(months - round(months)) < _ROUNDING else months
