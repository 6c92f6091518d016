"""Anniversaries and monthly dates, by look-ups on whole columns. A day is a count of days from 1970."""

import functools
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Codes, Column, Floats, Integers, Truths
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR
from valuation.binding.truths import some

_DAYS_OF_LEAP_YEAR = 366
_LEAP_DAY = 59


class _Calendar(NamedTuple):
    first_day: int
    year: NDArray[np.int32]  # by day
    slot: NDArray[np.int32]  # by day: its place in `day`
    day: NDArray[
        np.int32
    ]  # by year and by place in a leap year; 29 February falls on the 28th in other years


@functools.cache
def _calendar() -> _Calendar:
    years = np.arange(FIRST_YEAR - 1, LAST_YEAR + 3)
    starts = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int32)
    lengths = np.diff(starts)
    places = np.arange(_DAYS_OF_LEAP_YEAR, dtype=np.int32)
    day = (starts[:-1, None] + places - ((lengths[:, None] == 365) & (places >= _LEAP_DAY))).reshape(-1)
    slot = np.searchsorted(day, np.arange(starts[0], starts[-1])).astype(np.int32)
    return _Calendar(int(starts[0]), np.repeat(years[:-1].astype(np.int32), lengths), slot, day)


def day_number(day: date) -> float:
    return float((day - date(1970, 1, 1)).days)


def _place(days: Column) -> Integers:
    places: Integers = (np.asarray(days) - _calendar().first_day).astype(np.intp)
    return places


def year_of(days: Column) -> Codes:
    return _calendar().year.take(_place(days))


def years_between(start: Column, end: Column) -> Column:
    """Whole years, plus the days since the last anniversary over the days until the next."""
    calendar, place = _calendar(), _place(start)
    years = year_of(end) - calendar.year.take(place)
    slot = (calendar.slot.take(place) + years * _DAYS_OF_LEAP_YEAR).astype(np.intp)
    early = calendar.day.take(slot) > end
    slot -= early * _DAYS_OF_LEAP_YEAR
    last = calendar.day.take(slot)
    part_year: Floats = (end - last) / (calendar.day[_DAYS_OF_LEAP_YEAR:].take(slot) - last)
    return (years - early) + part_year


class _Months(NamedTuple):
    month: NDArray[np.int32]  # by day: a count of months
    first_day: NDArray[np.int32]  # by month


@functools.cache
def _months() -> _Months:
    months = np.arange(f"{FIRST_YEAR - 1}-01", f"{LAST_YEAR + 3}-02", dtype="datetime64[M]")
    first_day = months.astype("datetime64[D]").astype(np.int32)
    return _Months(np.repeat(np.arange(len(months) - 1, dtype=np.int32), np.diff(first_day)), first_day)


def months_between(start: Column, end: Column) -> Column:
    """Whole calendar months, plus the days since the last monthly date over the days until the next."""
    month, first_day = _months()
    start_month, end_month = month.take(_place(start)), month.take(_place(end))
    day_of_month = start - first_day.take(start_month)

    def monthly_date(in_month: Integers) -> Integers:
        """A date that a month lacks falls on its last day."""
        return np.minimum(first_day.take(in_month) + day_of_month, first_day.take(in_month + 1) - 1)

    last_month = end_month - (monthly_date(end_month) > end)
    last = monthly_date(last_month)
    months: Column = (last_month - start_month) + (end - last) / (monthly_date(last_month + 1) - last)
    return months


def elapsed(start: Column, end: Column, in_months: Truths = False) -> Column:
    """Years from one day to another, counted in calendar months where so asked. NaN where either is."""
    unknown = np.isnan(start + end)
    if some(unknown):
        return np.where(unknown, np.nan, elapsed(np.nan_to_num(start), np.nan_to_num(end), in_months))
    if not some(in_months):
        return years_between(start, end)
    by_months = months_between(np.asarray(start, float), end) / 12
    return by_months if np.all(in_months) else np.where(in_months, by_months, years_between(start, end))
