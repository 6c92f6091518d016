"""Months between dates."""

import calendar
import datetime


def as_date(date):
    return datetime.date.fromisoformat(date) if isinstance(date, str) else date


def months_later(date, months):
    """A day that the month lacks falls on its last."""
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(date.day, calendar.monthrange(year, month + 1)[1]))


def months_between(first, second, period=1):
    """Whole periods of so many months, and then the days gone in the next one over its days."""
    first, second = as_date(first), as_date(second)
    months = 12 * (second.year - first.year + 1)
    while months_later(first, months) > second:
        months -= period
    last, following = months_later(first, months), months_later(first, months + period)
    return months + period * (second - last).days / (following - last).days


def in_months(years):
    """Within a billionth of a year of a whole month is that month."""
    months = 12 * years
    return round(months) if abs(months - round(months)) < 12e-9 else months
