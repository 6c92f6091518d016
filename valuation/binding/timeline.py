"""When a policy was issued, how long it has run, and how old its lives were."""

from datetime import date

import numpy as np

from kernels.inputs import Column
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR, MAX_AGE, MAX_TERM
from valuation.binding import calendar
from valuation.binding.policies import Policies
from valuation.binding.truths import some

AT_ISSUE = "no duration or issue date is given, so the valuation is at issue"

_MONTH = 1 / 12 + 0.005


def duration(policies: Policies) -> Column:
    """Years since issue. Where a row says it in several ways, they must agree to within a month."""
    years = policies.number("duration")
    for column, other in (("duration_months", _from_months(policies)), ("issue_date", _from_dates(policies))):
        if other is not None:
            policies.reject(np.abs(years - other) > _MONTH, column, "disagrees with the row's other duration")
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
    # A rounding error in a duration must not move it past an instalment.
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
    years = _years_between(policies.number("issue_date"), calendar.day_number(today))
    policies.reject(
        np.abs(years) > MAX_TERM, "issue_date", f"is over {MAX_TERM} years from the valuation date"
    )
    return years


def _years_between(start: Column, end: Column) -> Column:
    unknown = np.isnan(start + end)
    if not some(unknown):
        return calendar.years_between(start, end)
    return np.where(unknown, np.nan, calendar.years_between(np.nan_to_num(start), np.nan_to_num(end)))


def issue_age(policies: Policies, life: int) -> Column:
    column, born = f"age_{life}", f"birth_date_{life}"
    age, rule = policies.number(column), policies.basis.age
    needs_rule = 'needs the basis key age = "last_birthday" or "nearest_birthday"'
    rounding = 0.5 if rule == "nearest_birthday" else 0.0
    if not policies.columns.is_whole(column):
        policies.reject(rule is None and age > np.floor(age), column, f"is fractional, which {needs_rule}")
        age = np.floor(age + rounding)
    if not policies.columns.has(born):
        return age
    exact = _years_between(policies.number(born), policies.number("issue_date"))
    from_dates, ageless = np.floor(exact + rounding), np.isnan(age)
    policies.reject(ageless & np.isnan(exact), "issue_date", f"is needed with {born}")
    policies.reject(ageless & (rule is None), born, needs_rule)
    policies.reject(exact < 0, born, "is after the issue date")
    policies.reject(from_dates > MAX_AGE, born, f"gives an age above the limit of {MAX_AGE}")
    if rule:
        policies.reject(np.abs(age - from_dates) > 0, column, f"disagrees with {born} and issue_date")
    return np.where(ageless, from_dates, age)


def issue_year(policies: Policies) -> Column:
    """From the first that the row has: issue_year, issue_date, or its duration and the valuation date."""
    return policies.remember("derived issue year", lambda: _issue_year(policies))


def _issue_year(policies: Policies) -> Column:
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
