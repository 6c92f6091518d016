"""Dates written as text or as numbers."""

import datetime
from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from portfolios.cells import timestamps
from portfolios.cells.evidence import Evidence, agreed

_ORDERS = ("dmy", "mdy")
_MONTH_NAMES = (
    "jan january januari",
    "feb february februari peb pebruari",
    "mar march maret",
    "apr april",
    "may mei",
    "jun june juni",
    "jul july juli",
    "aug august agu ags agt agust agustus",
    "sep sept september",
    "oct october okt oktober",
    "nov november nop nopember",
    "dec december des desember",
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu)[,.]? +"
_PARTS = r"^([0-9]{1,4}|[a-z]+)[-/., ]+([0-9]{1,2}|[a-z]+)[-/., ]+([0-9]{1,4})\.?$"
# Excel's day numbers from 1906 to 2099. A smaller number may be a year, and a larger one a year and month.
_FIRST_SERIAL, _LAST_SERIAL, _SERIAL_OF_1970 = 2300, 73050, 25569
_SERIAL_OF_1904 = 1462
_DAY_NUMBER = r"^(-?[0-9]{1,5})(?:[.,][0-9]+)?$"
_EXCELS_DAY_ZERO = datetime.date(1899, 12, 30)


class DateFormat(NamedTuple):
    order: str | None = None
    two_digit_years_from: int | None = None
    time_zone: str | None = None
    in_utc: bool = False  # the times that name no zone
    from_1904: bool = False  # the serials
    day_zero: datetime.date | None = None  # from which the layout says that bare numbers count


def _iso(cells: pl.Series) -> pl.Series | None:
    if not cells.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
        return None
    return cells.str.to_date("%Y-%m-%d", strict=False)


def _split(cells: pl.Series) -> pl.DataFrame:
    """Each cell's three parts, as the columns 1, 2 and 3, and its number if it is an Excel serial."""
    text = (
        cells.str.to_lowercase()
        .str.replace_all(r"\s", " ")
        .str.replace(_WEEKDAY, "")
        .str.replace(timestamps.TIME, "")
        .str.replace(r"([0-9])(?:st|nd|rd|th)\b", "$1")
        .str.replace(r"^([0-9]{1,2})([a-z]+)([0-9]+)$", "$1-$2-$3")
        # Eight digits: no month is 19 or 20, so the year shows which end it is at.
        .str.replace(r"^([0-9]{2})([0-9]{2})((?:19|20)[0-9]{2})$", "$1-$2-$3")
        .str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})(?:\.0+)?$", "$1-$2-$3")
    )
    serial = text.str.extract(r"^([1-9][0-9]{3,4})(?:[.,][0-9]+)?$").cast(pl.Int32)
    return text.str.extract_groups(_PARTS).struct.unnest().with_columns(serial=serial)


def _date(order: str, first_year: int | None) -> pl.Expr:
    day, month, year = (pl.col(str(order.index(part) + 1)) for part in "dmy")
    number, digits = year.cast(pl.Int32, strict=False), year.str.len_bytes()
    short = (number - first_year) % 100 + first_year if first_year else pl.lit(None)
    parts = (
        pl.when(digits == 4).then(number).when(digits == 2).then(short),
        month.replace_strict(_MONTHS, default=month.cast(pl.Int64, strict=False), return_dtype=pl.Int64),
        day.cast(pl.Int32, strict=False),
    )
    return pl.concat_str(parts, separator="-").str.to_date("%Y-%m-%d", strict=False)


def _month_is_named() -> pl.Expr:
    return pl.concat_str("1", "2").str.contains("[a-z]")


def date_signs(cells: pl.Series, zone: str | None = None) -> dict[str, pl.Series]:
    if _iso(cells) is not None:
        return {"sound": cells.is_not_null()}
    distinct = cells.drop_nulls().unique()
    dmy, mdy = (_date(order, None) for order in _ORDERS)
    digits = ~_month_is_named()
    short = (pl.col("1").str.len_bytes() != 4) & (pl.col("3").str.len_bytes() == 2)
    signs = _split(distinct).select(
        dmy=digits & dmy.is_not_null() & mdy.is_null(),
        mdy=digits & mdy.is_not_null() & dmy.is_null(),
        either=dmy != mdy,
        short=short,
        short_digits=short & digits,
        sound=~short.fill_null(value=False),
        serial=pl.col("serial").is_between(_FIRST_SERIAL, _LAST_SERIAL),
    )
    if distinct.str.contains(":", literal=True).any():
        # The order of day and month is not known yet, and matters only to summer time.
        days = parse_dates(distinct, DateFormat("dmy")).fill_null(parse_dates(distinct, DateFormat("mdy")))
        signs = signs.with_columns(**timestamps.written_signs(timestamps.written_times(distinct, days), zone))
    return {sign.name: cells.is_in(distinct.filter(sign).implode()) for sign in signs if sign.any()}


def date_format(column: Evidence, file: Collection[Evidence], declared: DateFormat) -> DateFormat:
    """A stray two-digit year is left to be rejected; a column of them stops the run."""
    if column.counts["short"] > column.counts["sound"]:
        if not declared.two_digit_years_from:
            order = ', and date_order = "dmy", "mdy" or "ymd"' * (
                bool(column.counts["short_digits"]) and not declared.order
            )
            raise column.doubt(
                "short",
                "has a two-digit year; give the earliest year meant with a setting such as"
                f" two_digit_years_from = 1930{order}",
            )
        if column.counts["short_digits"] and not declared.order:
            raise column.doubt("short_digits", 'needs the setting date_order = "dmy", "mdy" or "ymd"')
    if declared.order:
        return declared
    own = column.shown(_ORDERS)
    if not column.counts["either"]:
        return declared._replace(order=own[0] if own else None)
    if len(proved := own or agreed(file, _ORDERS)) == 1:
        return declared._replace(order=proved[0])
    mixed = f", as the column has both {column.quote('dmy')} and {column.quote('mdy')}" if own else ""
    raise column.doubt(
        "either",
        f"could have the day or the month first{mixed};"
        ' settle it with the setting date_order = "dmy" or date_order = "mdy"',
    )


def date_warnings(column: Evidence, form: DateFormat) -> tuple[str, ...]:
    warnings = []
    if column.counts["serial"] and not form.day_zero:
        day = parse_dates(pl.Series([column.examples["serial"][1]]), form).item()
        zero = _EXCELS_DAY_ZERO + datetime.timedelta(_SERIAL_OF_1904 if form.from_1904 else 0)
        warnings.append(
            column.remark(
                "serial",
                f"is a number, and is taken as an Excel serial for {day}; day_zero = {zero} in a layout"
                " confirms this, and day_zero = 1960-01-01 counts the days as SAS and Stata do",
            )
        )
    if timestamps.are_shifted(column):
        warnings.append(timestamps.shift_warning(column, form.time_zone))
    return tuple(warnings)


def parse_dates(cells: pl.Series, form: DateFormat) -> pl.Series:
    """Trimmed text as dates, with null for a cell that is not one."""
    if (dates := _iso(cells)) is not None:
        return dates
    distinct = cells.drop_nulls().unique()  # a portfolio has far fewer days than rows
    century, serial = form.two_digit_years_from, pl.col("serial")
    dmy, mdy = (_date(order, century) for order in _ORDERS)
    named = pl.coalesce(dmy, mdy)
    if form.order == "ymd":
        named = pl.coalesce(_date("ymd", century), named)
    in_digits = _date(form.order, century) if form.order else pl.when(_date("dmy", None) == mdy).then(dmy)
    days = serial - _SERIAL_OF_1970 + (_SERIAL_OF_1904 if form.from_1904 else 0)
    date = pl.coalesce(
        _date("ymd", None),
        pl.when(_month_is_named()).then(named).otherwise(in_digits),
        pl.when(serial.is_between(_FIRST_SERIAL, _LAST_SERIAL)).then(days).cast(pl.Date),
    )
    dates = _split(distinct).select(date).to_series()
    # Excel's own count keeps its bounds, so that a year or a 0 is still no date.
    if form.day_zero and (form.from_1904 or form.day_zero != _EXCELS_DAY_ZERO):
        counted = distinct.str.extract(_DAY_NUMBER).cast(pl.Int32)
        dated = (counted + (form.day_zero - datetime.date(1970, 1, 1)).days).cast(pl.Date)
        dates = dated.zip_with(counted.is_not_null(), dates)
    if form.time_zone:
        dates = timestamps.written_dates(distinct, dates, form.time_zone, in_utc=form.in_utc)
    return cells.replace_strict(distinct, dates, return_dtype=pl.Date)
