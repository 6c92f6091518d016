"""A product's times, with each policy's own years filled in."""

import functools

import numpy as np

from kernels.inputs import Column, Truths
from portfolios.columns.schema import MAX_TERM
from valuation.binding import from_rows
from valuation.binding.policies import Policies
from valuation.binding.truths import any_of
from valuation.contracts.quantities import MONTH_SLACK, FromRow, Time


def years(policies: Policies, time: Time) -> Column:
    """From issue, in exact twelfths. An empty term means for life."""
    return policies.remember(time, lambda: _years(policies, time))


def to_months(years: Column) -> Column:
    """Sums of twelfths must compare as the months that they are."""
    return np.rint(years * 12) / 12


def in_months(policies: Policies) -> Truths:
    """Whether some time of the policy's is not a whole year."""
    return policies.remember("in months", lambda: _in_months(policies))


def _in_months(policies: Policies) -> Truths:
    contract, columns, found = policies.contract, policies.columns, []
    legs = [benefit.leg for benefit in contract.benefits]
    for time in {time for leg in legs for time in leg.dates}:
        if not _is_plainly_whole(policies, time):
            found.append(years(policies, time))
    if not columns.is_whole("guarantee"):
        found.append(policies.number("guarantee"))
    if not columns.is_whole("premium_term") or not _is_plainly_whole(
        policies, contract.premium_term or Time()
    ):
        found.append(premium_term(policies, 0.0))
    return any_of([(each > np.floor(each))[()] for each in map(np.asarray, found)])


def premium_term(policies: Policies, cover_ends: Column) -> Column:
    """The row's, or else the product's, or else the whole cover."""
    default = policies.contract.premium_term
    if default is None or policies.contract.premium_term_given:
        return policies.number_or("premium_term", cover_ends)
    return years(policies, default)


def _is_plainly_whole(policies: Policies, time: Time) -> bool:
    whole_years = time.years == np.floor(time.years)
    return time.formula is None and whole_years and all(map(policies.columns.is_whole, time.columns))


def _years(policies: Policies, time: Time) -> Column:
    if time.formula:
        return _computed(policies, time.formula)
    parts = [policies.number_or(name, np.inf if name == "term" else 0.0) for name in time.columns]
    if time.years or not parts:
        parts.append(time.years)
    total = functools.reduce(np.add, parts)
    return total if len(parts) == 1 or _is_plainly_whole(policies, time) else to_months(total)


def _computed(policies: Policies, formula: FromRow) -> Column:
    """NaN where a rider's cells are left empty; `benefits` rejects the row if it has that rider after all."""
    given = from_rows.numbers(policies, formula)
    too_long = np.abs(given) > MAX_TERM
    from_rows.reject(policies, too_long, formula, f"is more than {MAX_TERM} years from issue")
    given = np.where(too_long, 0.0, given)
    whole = to_months(given)
    uneven = np.abs(given - whole) * 12 > MONTH_SLACK
    from_rows.reject(policies, uneven, formula, "must be a time in years that is a whole number of months")
    return whole
