"""Timestamps, whose date depends on the time zone in which they are read."""

import polars as pl

from portfolios.cells.evidence import Evidence

# A time of day after a date, in lower case.
TIME = (
    r"(?:t|,? +|:)(?<hour>[0-9]{1,2}):(?<minute>[0-9]{2})(?::(?<second>[0-9]{2})(?:[.,][0-9]+)?)?"
    r" ?(?<half>[ap]m)? ?(?<offset>z|utc|[+-][0-9:]{2,5})?$"
)
_UTC = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "+00:00")
# Midnight east of Greenwich falls in UTC on the day before, from 10:00 on, at a multiple of 5 minutes.
_EARLIEST_HOUR, _MINUTE_STEP = 10, 5


def written_times(cells: pl.Series, dates: pl.Series) -> pl.DataFrame:
    """For text with these dates: `clock`, the date and time as written, and any `offset` from UTC."""
    parts = cells.str.to_lowercase().str.replace_all(r"\s", " ").str.extract_groups(TIME).struct.unnest()
    hour, minute, second = (pl.col(part).cast(pl.Int64) for part in ("hour", "minute", "second"))
    hour = pl.when(pl.col("half").is_null()).then(hour).otherwise(hour % 12 + 12 * (pl.col("half") == "pm"))
    time = pl.duration(hours=hour, minutes=minute, seconds=second.fill_null(0), time_unit="us")
    offset = pl.col("offset").replace({"z": "+00", "utc": "+00"})
    hours = offset.str.extract(r"^[+-]([0-9]{1,2})").cast(pl.Int64)
    minutes = offset.str.extract(r"(?:[0-9]{2}|:)([0-9]{2})$").cast(pl.Int64).fill_null(0)
    sign = pl.when(offset.str.starts_with("-")).then(-1).otherwise(1)
    return parts.select(
        clock=pl.lit(dates).cast(pl.Datetime("us")) + time,
        offset=pl.duration(minutes=sign * (60 * hours + minutes), time_unit="us"),
    )


def stored_signs(stamps: pl.Series, zone: str | None) -> dict[str, pl.Series]:
    own_zone = stamps.dtype.time_zone if isinstance(stamps.dtype, pl.Datetime) else None
    if own_zone and (zone or own_zone not in _UTC):
        return {}
    return _signs(stamps.dt.replace_time_zone(None), zone)


def written_signs(times: pl.DataFrame, zone: str | None) -> dict[str, pl.Series]:
    offset = pl.col("offset")
    in_doubt = offset.is_null() if zone else offset.is_null() | (offset.dt.total_minutes() == 0)
    return _signs(times.select(pl.when(in_doubt).then("clock")).to_series(), zone)


def _signs(clocks: pl.Series, zone: str | None) -> dict[str, pl.Series]:
    """Which times look like a local midnight that was stored in UTC, and which like true times of day."""
    timed = ~_is_midnight(clocks)
    if not timed.any():
        return {}
    if zone:
        shifted = timed & _is_midnight(_from_utc(clocks, zone))
    else:
        on_step = (clocks.dt.minute() % _MINUTE_STEP == 0) & (clocks.dt.second() == 0)
        shifted = on_step & (clocks.dt.hour() >= _EARLIEST_HOUR)
    return {"shifted": shifted, "timed": timed & ~shifted}


def _is_midnight(clocks: pl.Series) -> pl.Series:
    return clocks.dt.time().to_physical() == 0


def _from_utc(clocks: pl.Series, zone: str) -> pl.Series:
    return clocks.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)


def are_shifted(column: Evidence) -> bool:
    return column.counts["shifted"] > column.counts["timed"]


def shift_warning(column: Evidence, zone: str | None) -> str:
    if zone:
        return column.remark(
            "shifted", f"has no time zone, and is taken as UTC, since it is then midnight in {zone}"
        )
    return column.remark(
        "shifted",
        "and its like may be midnight in another time zone, and then give dates one day early; give that zone"
        ' in a layout, as in time_zone = "Asia/Jakarta", or confirm the dates with time_zone = "UTC"',
    )


def stored_dates(stamps: pl.Series, zone: str | None, *, in_utc: bool) -> pl.Series:
    """`in_utc` says that times without a zone of their own are not local ones."""
    if zone and isinstance(stamps.dtype, pl.Datetime):
        if stamps.dtype.time_zone:
            return stamps.dt.convert_time_zone(zone).dt.date()
        if in_utc:  # but for those at 00:00, which are plain dates
            return stamps.dt.date().zip_with(_is_midnight(stamps), _from_utc(stamps, zone).dt.date())
    return stamps.dt.date()


def written_dates(cells: pl.Series, dates: pl.Series, zone: str, *, in_utc: bool) -> pl.Series:
    """The dates in the zone, of text whose dates as written are `dates`."""
    times = written_times(cells, dates)
    with_offset = _from_utc(times["clock"] - times["offset"], zone).dt.date()
    return with_offset.fill_null(stored_dates(times["clock"], zone, in_utc=in_utc)).fill_null(dates)
