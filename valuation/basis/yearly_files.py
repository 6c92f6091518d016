"""The keys of `[curve]` and `[lapses]`, and the figures by term that they give."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kernels.inputs import MAX_YEARS, Floats
from portfolios.errors import ValuationError
from valuation.basis.curves import Curve, Extrapolation, Interpolation, Kind, name_term
from valuation.basis.doubts import reading_key, warn
from valuation.basis.series import FileKeys, index_column, only_other_column
from valuation.basis.terms import TERM_HEADINGS, read_terms
from valuation.keys import read_section

_SPOT, _FORWARD = ("spot", "zero"), ("forward", "forwards", "fwd")
_FACTORS = ("factor", "factors", "df", "price")
# Words in a heading which show that a column holds something else.
_UNLIKE = {
    "spot": (*_FORWARD, *_FACTORS, "par"),
    "forward": (*_SPOT, *_FACTORS, "par"),
    "discount": (*_FORWARD, "spot", "yield", "par"),
    "lapses": ("persistency", "retention", "cumulative"),
}


class YearlyKeys(FileKeys, kw_only=True):
    rates: list[float] | None = None
    file: str | None = None


class _CurveKeys(YearlyKeys, kw_only=True):
    kind: Kind
    extrapolation: Extrapolation = "flat_forward"
    interpolation: Interpolation = "none"


class _ByTerm(NamedTuple):
    source: str
    months: Floats  # rising
    figures: Floats  # NaN for an empty cell


def read_curve(data: Any, folder: Path) -> Curve:
    keys = read_section(_CurveKeys, data, "curve")
    with reading_key("curve"):
        source, months, figures = _by_term(keys, folder, _UNLIKE[keys.kind])
        if keys.interpolation == "none":
            step = 1 if months[0] < 12 and (months == np.floor(months)).all() else 12
            advice = '; interpolation = "linear" or "flat_forward" fills the gaps in a curve'
            _check_no_gap(_ByTerm(source, months, figures), step, advice)
        months, figures = months[~np.isnan(figures)], figures[~np.isnan(figures)]
        if keys.kind == "discount" and (wrong := ~((figures > 0) & (figures < 2))).any():
            raise ValuationError(
                f"{figures[wrong][0]:g} for {name_term(months[wrong][0])} is no discount factor;"
                ' prices for 100 need scale = "percent"'
            )
    yearly = np.array_equal(months, 12 * np.arange(1, len(months) + 1))
    terms = None if yearly else tuple(months.tolist())
    curve = Curve(keys.kind, tuple(figures.tolist()), keys.extrapolation, keys.interpolation, terms)
    curve.check("curve")
    return curve


def read_lapse_rates(keys: YearlyKeys, where: str, folder: Path) -> tuple[float, ...]:
    """By policy year from 1."""
    with reading_key(where):
        by_term = _by_term(keys, folder, _UNLIKE["lapses"])
        _check_no_gap(by_term, 12)
        for year, rate in enumerate(by_term.figures, 1):
            if not 0 <= rate <= 1:
                hint = f"; did you mean {rate / 100:.10g}?" if 1 < rate <= 100 else ""
                raise ValuationError(f"the rate {rate:g} for year {year} is not between 0 and 1{hint}")
    return tuple(by_term.figures.tolist())


def _by_term(keys: YearlyKeys, folder: Path, unlike: Collection[str]) -> _ByTerm:
    if (keys.rates is None) == (keys.file is None) or (keys.given() and keys.file is None):
        raise ValuationError("give either rates, or a file with perhaps its column, sheet, decimal and scale")
    if keys.file is None:
        rates = np.array(keys.rates, float)
        if not np.isfinite(rates).all():
            raise ValuationError("each of rates must be a number")
        found = _ByTerm("rates", 12.0 * np.arange(1, len(rates) + 1), rates)
    else:
        table = keys.read(folder / keys.file)
        index = index_column(table, TERM_HEADINGS)
        column = keys.column or only_other_column(table, index, unlike)
        found = _ByTerm(table.name, *read_terms(table, index, column))
        if found.months[0] == 0:
            if found.figures[0] not in (0, 1):
                warn(f"{table.name}: the figure for term 0 is not used")
            found = _ByTerm(table.name, found.months[1:], found.figures[1:])
    if np.isnan(found.figures).all() or found.months[-1] > 12 * MAX_YEARS:
        raise ValuationError(f"it needs between 1 and {MAX_YEARS} yearly rates")
    return found


def _check_no_gap(by_term: _ByTerm, step: int, advice: str = "") -> None:
    """`step` is the months from each term to the next."""
    source, months, figures = by_term
    given = months[~np.isnan(figures)]
    expected = step * np.arange(1, len(given) + 1)
    if given[0] != step:
        raise ValuationError(f"{source} starts at {name_term(given[0])}, but must start at 1{advice}")
    if (wrong := given != expected).any():
        found, due = given[wrong][0], expected[wrong][0]
        problem = f"{name_term(due)} is missing" if found > due else f"{name_term(found)} is out of step"
        raise ValuationError(f"{source}: {problem}{advice}")
    if months[-1] > given[-1]:
        raise ValuationError(f"{source} has no rate for {name_term(given[-1] + step)}")
