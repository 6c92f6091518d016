"""Discount factors, as functions of the months from the valuation date."""

import bisect
import itertools
import math

from tests.reference.monthly.tables import read_rows

TERM_HEADINGS = ("year", "term", "tenor", "month")


def flat(interest):
    return lambda months: (1 + interest) ** (-months / 12)


def term_in_months(heading, text):
    if text.endswith("M"):
        return float(text[:-1])
    return float(text) if heading == "month" else 12 * float(text.removesuffix("Y"))


def number(text):
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def quotes(curve, folder):
    """The figures as given, by their term in months."""
    if "rates" in curve:
        return {12 * year: rate for year, rate in enumerate(curve["rates"], 1)}
    rows = read_rows(folder, curve["file"])
    [heading] = [name for name in rows[0] if name in TERM_HEADINGS]
    column = curve.get("column") or next(name for name in rows[0] if name != heading)
    return {term_in_months(heading, row[heading]): number(row[column]) for row in rows}


def spot_rates(kind, figures, shift):
    if kind == "spot":
        return {term: rate + shift for term, rate in figures.items()}
    if kind == "discount":
        return {term: factor ** (-12 / term) - 1 + shift for term, factor in figures.items()}
    spots, growth = {}, 1.0
    for before, term in itertools.pairwise([0, *figures]):
        growth *= (1 + figures[term] + shift) ** ((term - before) / 12)
        spots[term] = growth ** (12 / term) - 1
    return spots


def between(points, terms, months):
    """Linear between the points, and beyond them along the nearest interval."""
    after = min(max(bisect.bisect_left(terms, months), 1), len(terms) - 1)
    low, high = terms[after - 1], terms[after]
    return points[low] + (points[high] - points[low]) * (months - low) / (high - low)


def log_discounts(spots):
    return {0: 0.0} | {term: -term / 12 * math.log1p(rate) for term, rate in sorted(spots.items())}


def from_curve(curve, folder, shift=0):
    spots = spot_rates(curve["kind"], quotes(curve, folder), shift)
    quoted, first, last = log_discounts(spots), min(spots), max(spots)
    filled = quoted
    if curve.get("interpolation") == "linear":
        months = range(math.floor(first) + 1, math.ceil(last))
        filled = log_discounts({month: between(spots, list(spots), month) for month in months} | spots)
    quoted_terms, filled_terms = list(quoted), list(filled)

    def discount(months):
        if months <= last:
            return math.exp(between(filled, filled_terms, months))
        if curve.get("extrapolation") == "flat_spot":
            return (1 + spots[last]) ** (-months / 12)
        return math.exp(between(quoted, quoted_terms, months))

    return discount
