"""When a policy was issued, and how long it has run."""

from datetime import date

import numpy as np

from kernels.inputs import Codes, Column
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR, MAX_TERM
from valuation.binding import calendar, times
from valuation.binding.policies import Policies
from valuation.binding.truths import some

AT_ISSUE = "no duration or issue date is given, so the valuation is at issue"

MONTH = 1 / 12 + 0.005


def duration(policies: Policies) -> Column:
    """Years since issue. Where a row says it in several ways, they must agree to within a month."""
    return policies.remember("derived duration", lambda: _duration(policies))


def years_since_issue(policies: Policies, day: Column) -> Column:
    """Whatever happens within a policy year falls on a calendar date, so such a policy counts months."""
    in_months = policies.basis.counts_months or policies.contract.has_instalments or times.in_months(policies)
    return calendar.elapsed(policies.number("issue_date"), day, in_months)


def years_until_today(policies: Policies, day: Column) -> Column:
    """For a row that has a duration in place of an issue date. It needs a valuation date."""
    assert policies.request.date
    return calendar.elapsed(day, calendar.day_number(policies.request.date), in_months=True)


def _duration(policies: Policies) -> Column:
    years = policies.number("duration")
    for column, other in (("duration_months", _from_months(policies)), ("issue_date", _from_dates(policies))):
        if other is not None:
            policies.reject(np.abs(years - other) > MONTH, column, "disagrees with the row's other duration")
            years = np.where(np.isnan(years), other, years)
    if not policies.columns.is_full("duration") and some(unknown := np.isnan(years)):
        policies.reject(
            unknown & ~np.isnan(policies.number("issue_date")),
            "issue_date",
            "needs a valuation date (--date)",
        )
        policies.notice(unknown, AT_ISSUE)
        years = np.where(unknown, 0.0, years)
    if policies.columns.is_whole("duration") and years is policies.number("duration"):
        return years
    return to_near_months(years)


def to_near_months(years: Column) -> Column:
    """A rounding error in a time must not move it past an instalment."""
    months = years * 12
    whole = np.rint(months)
    near = np.abs(months - whole) < 1e-8
    return np.where(near, whole / 12, years)[()] if some(near) else years


def _from_months(policies: Policies) -> Column | None:
    return policies.number("duration_months") / 12 if policies.columns.has("duration_months") else None


def _from_dates(policies: Policies) -> Column | None:
    today = policies.request.date
    if today is None or not policies.columns.has("issue_date"):
        return None
    years = years_since_issue(policies, calendar.day_number(today))
    policies.reject(
        np.abs(years) > MAX_TERM, "issue_date", f"is over {MAX_TERM} years from the valuation date"
    )
    return years


def issue_year(policies: Policies) -> Column | Codes:
    """From the first that the row has: issue_year, issue_date, or its duration and the valuation date."""
    return policies.remember("derived issue year", lambda: _issue_year(policies))


def _issue_year(policies: Policies) -> Column | Codes:
    year, issued, today = policies.number("issue_year"), policies.number("issue_date"), policies.request.date
    if policies.columns.is_full("issue_date") and not policies.columns.has("issue_year"):
        return calendar.year_of(issued)
    if policies.columns.has("issue_date"):
        year = np.where(np.isnan(year) & ~np.isnan(issued), calendar.year_of(np.nan_to_num(issued)), year)
    if today and some(np.isnan(year)):
        now = today.year + calendar.years_between(
            calendar.day_number(date(today.year, 1, 1)), calendar.day_number(today)
        )
        year = np.where(np.isnan(year), np.floor(now - duration(policies) + 1e-9), year)
    policies.reject(
        np.isnan(year),
        "issue_date",
        "is needed, or else --date, since the basis depends on the year of issue",
    )
    wrong = (year < FIRST_YEAR) | (year > LAST_YEAR) | (year > np.floor(year))
    policies.reject(wrong, "issue_year", f"must be a year from {FIRST_YEAR} to {LAST_YEAR}")
    return year
