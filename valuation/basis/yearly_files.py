"""The keys of `[curve]` and `[lapses]`, and the figures by term that they give."""

from pathlib import Path
from typing import Any

import numpy as np

from kernels.inputs import MAX_YEARS, Floats
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.column_choice import (
    figure_columns,
    mentions,
    narrowed,
    parts_of_one_column,
    which_column,
)
from valuation.basis.curves import Curve, Extrapolation, Interpolation, Kind, name_term
from valuation.basis.doubts import reading_key, warn
from valuation.basis.figure_units import scaled_figures
from valuation.basis.series import FileKeys
from valuation.basis.terms import TERM_HEADINGS, ByTerm, curve_terms, joined, policy_years, term_column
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
_LOWEST_USUAL_RATE, _HIGHEST_USUAL_RATE = -0.03, 0.15
_HIGHEST_USUAL_LAPSES = 0.25


class YearlyKeys(FileKeys, kw_only=True):
    rates: list[float] | None = None
    file: str | None = None


class _CurveKeys(YearlyKeys, kw_only=True):
    kind: Kind
    extrapolation: Extrapolation = "flat_forward"
    interpolation: Interpolation = "none"


def read_curve(data: Any, folder: Path) -> Curve:
    keys = read_section(_CurveKeys, data, "curve")
    with reading_key("curve"):
        by_term = _by_term(keys, folder, keys.kind)
        given = ~np.isnan(by_term.figures)
        months, figures = by_term.months[given], by_term.figures[given]
        if keys.interpolation == "none":
            step = 1 if months[0] < 12 and (months == np.floor(months)).all() else 12
            _check_no_gap(
                by_term, step, '; interpolation = "linear" or "flat_forward" fills the gaps in a curve'
            )
        elif not given[-1]:
            warn(
                f"{by_term.source} has no figure after {name_term(months[-1])}, so the curve is extrapolated"
            )
        if keys.kind == "discount":
            _check_factors(months, figures)
        elif keys.scale is None:
            _warn_of_odd_rates(by_term.source, figures)
    yearly = np.array_equal(months, 12 * np.arange(1, len(months) + 1))
    terms = None if yearly else tuple(months.tolist())
    curve = Curve(keys.kind, tuple(figures.tolist()), keys.extrapolation, keys.interpolation, terms)
    curve.check("curve")
    return curve


def read_lapse_rates(keys: YearlyKeys, where: str, folder: Path) -> tuple[float, ...]:
    """By policy year from 1."""
    with reading_key(where):
        by_term = _by_term(keys, folder, "lapses")
        _check_no_gap(by_term, 12)
        for year, rate in enumerate(by_term.figures, 1):
            if not 0 <= rate <= 1:
                hint = f"; did you mean {rate / 100:.10g}?" if 1 < rate <= 100 else ""
                raise ValuationError(f"the rate {rate:g} for year {year} is not between 0 and 1{hint}")
    if keys.file and keys.scale is None and (usual := np.median(by_term.figures)) > _HIGHEST_USUAL_LAPSES:
        warn(
            f"{by_term.source}: about {usual:.0%} lapse each year; if the figures are in percent,"
            ' give scale = "percent"; if they are persistency, give 1 less each; scale = "none" accepts them'
        )
    return tuple(by_term.figures.tolist())


def _by_term(keys: YearlyKeys, folder: Path, kind: str) -> ByTerm:
    if (keys.rates is None) == (keys.file is None) or (keys.given() and keys.file is None):
        raise ValuationError("give either rates, or a file with perhaps its column, sheet, decimal and scale")
    if keys.file is None:
        rates = np.array(keys.rates, float)
        if not np.isfinite(rates).all():
            raise ValuationError("each of rates must be a number")
        found = ByTerm("the list of rates", 12 * np.arange(1, len(rates) + 1, dtype=np.float64), rates)
    else:
        found = _from_file(keys.read(folder / keys.file, TERM_HEADINGS, by_term=True), keys, kind)
    if np.isnan(found.figures).all() or found.months[-1] > 12 * MAX_YEARS:
        raise ValuationError(f"it needs between 1 and {MAX_YEARS} yearly rates")
    return found


def _from_file(table: NumberTable, keys: YearlyKeys, kind: str) -> ByTerm:
    unlike = () if keys.column else _UNLIKE[kind]
    columns = narrowed(figure_columns(table, keys.column), lambda column: not mentions(column, unlike))
    if kind == "discount" and len(columns) > 1:
        columns = narrowed(columns, lambda column: mentions(column, _FACTORS))
    columns = parts_of_one_column(table, columns, unlike)
    scaled = scaled_figures(table, columns, keys.scale, most=2 if kind == "discount" else 1, small=True)
    read_terms = policy_years if kind == "lapses" else curve_terms
    parts = [
        read_terms(table, term_column(table, column), column, figures)
        for column, figures in zip(columns, scaled, strict=True)
    ]
    if (by_term := joined(parts)) is None:
        raise which_column(table, columns)
    if kind != "discount" and keys.scale is None and 1 < (largest := np.nanmax(by_term.figures)) <= 100:
        factors = ', and discount factors need kind = "discount"' if kind != "lapses" and largest < 2 else ""
        raise ValuationError(
            f"{table.name}: {largest:g} is no yearly rate; did you mean {largest / 100:.10g}?"
            f' Figures in percent need scale = "percent"{factors}'
        )
    return (
        _from_term_one(by_term, kind, term_column(table, columns[0])) if by_term.months[0] == 0 else by_term
    )


def _from_term_one(by_term: ByTerm, kind: str, index: FigureColumn) -> ByTerm:
    """A row for term 0 is mostly there to hold a 0. Rates for a period may instead be counted from it."""
    source, months, figures = by_term
    placeholder = np.isnan(figures[0]) or figures[0] == (kind == "discount")
    if not placeholder and kind in ("lapses", "forward") and len(months) > 1 and months[1] in (1, 12):
        warn(
            f"{source}: it counts from 0, so that row is taken for the first period;"
            " count from 1 to confirm this"
        )
        return ByTerm(source, months + months[1], figures)
    if not placeholder or (kind == "lapses" and figures[0] == 0 and mentions(index, ("duration", "durasi"))):
        warn(
            f"{source}: the figure for {index.name} 0 is not used; if it is for the first year, count from 1"
        )
    return ByTerm(source, months[1:], figures[1:])


def _check_factors(months: Floats, factors: Floats) -> None:
    with np.errstate(all="ignore"):
        like_a_factor = (factors > 0.5 ** (months / 12)) & (factors < 2 ** (months / 12))
    if (wrong := ~like_a_factor).any():
        raise ValuationError(
            f"{factors[wrong][0]:g} for {name_term(months[wrong][0])} is no discount factor;"
            ' rates need another kind, and prices for 100 need scale = "percent"'
        )


def _warn_of_odd_rates(source: str, rates: Floats) -> None:
    if rates[0] > 0.7 and rates[-1] <= rates[0] <= 1.1:
        warn(f'{source}: the figures look like discount factors; if they are, give kind = "discount"')
    elif (odd := (rates < _LOWEST_USUAL_RATE) | (rates > _HIGHEST_USUAL_RATE)).any() and abs(rates).max() < 1:
        warn(
            f"{source}: the figure {rates[odd][0]:g} is read as {100 * rates[odd][0]:.4g}% a year;"
            ' in a file, scale = "percent" reads it as percent, and scale = "none" accepts it'
        )


def _check_no_gap(by_term: ByTerm, step: int, advice: str = "") -> None:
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
