"""Numbers and timestamps in a column of dates."""

from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import polars as pl
import pytest

import valuation
from tests.input_files import DATE, run_files, run_text, with_columns
from tests.support import ENDOWMENT, TMI, frame

DAYS = [date(2016, 1, 1), date(2019, 7, 15), date(2022, 4, 1)]
STORED = {
    "in UTC": lambda stamps: stamps,
    "without a zone": lambda stamps: stamps.dt.replace_time_zone(None).dt.cast_time_unit("ns"),
    "as text in UTC": lambda stamps: stamps.dt.to_string("%Y-%m-%dT%H:%M:%S%.3fZ"),
    "as text without a zone": lambda stamps: stamps.dt.to_string("%d %b %Y %I:%M %p"),
}


def midnights(zone):
    return pl.Series([datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC) for day in DAYS])


def book(issue_dates):
    rows = [{**ENDOWMENT, "policy_id": number} for number in range(len(issue_dates))]
    return frame(rows).drop("duration", strict=False).with_columns(issue_date=pl.Series(issue_dates))


def read(folder, issue_dates, zone=None):
    book(issue_dates).write_parquet(folder / "book")
    layout = zone and f'time_zone = "{zone}"'
    policies, _, manifest = run_files(folder, folder / "book", layout, keep="issue_date")
    return policies["issue_date"].to_list(), manifest["warnings"]


@pytest.mark.parametrize("zone", ["Asia/Jakarta", "Asia/Kolkata", "Europe/London", "Pacific/Auckland"])
@pytest.mark.parametrize("stored", STORED)
def test_local_midnights_in_utc_get_a_warning_that_the_time_zone_answers(stored, zone, tmp_path):
    stamps = STORED[stored](midnights(zone))
    days, (warning,) = read(tmp_path, stamps)
    assert days == midnights(zone).dt.date().to_list() != DAYS
    assert "time_zone = " in warning
    assert read(tmp_path, stamps, "UTC") == (days, [])
    days, warnings = read(tmp_path, stamps, zone)
    assert days == DAYS
    assert ["taken as UTC" in warning for warning in warnings] == [True] * ("without" in stored)


@pytest.mark.parametrize(
    "stamps",
    [
        midnights("UTC"),
        midnights("America/New_York"),
        midnights("Asia/Jakarta").dt.convert_time_zone("Asia/Jakarta"),
        [datetime.combine(day, time(17, minute, 9), UTC) for minute, day in enumerate(DAYS)],
        [f"{day}T17:00:00+07:00" for day in DAYS],
    ],
)
def test_other_timestamps_give_their_own_dates_without_a_word(stamps, tmp_path):
    assert read(tmp_path, stamps) == (DAYS, [])


def test_the_time_zone_moves_instants_but_not_local_times_or_dates(tmp_path):
    written = ["2015-12-31T20:15:07-05:00", "2019-07-15 22:31:02", "2022-04-01", "2020-01-02 00:30+0930"]
    assert read(tmp_path, written, "Asia/Jakarta") == ([*DAYS, date(2020, 1, 1)], [])
    assert read(tmp_path, [datetime.combine(day, time(22, 31)) for day in DAYS], "Asia/Jakarta") == (DAYS, [])
    assert read(tmp_path, [datetime.combine(day, time()) for day in DAYS], "America/Lima") == (DAYS, [])
    with pytest.raises(valuation.ValuationError, match="time_zone must be the name of a time zone"):
        read(tmp_path, DAYS, "WIB")


@pytest.mark.parametrize("numbers", [[42064, 43000], [42064.0, 43000.5], ["42064", "2019-09-15"]])
def test_a_serial_is_shown_decoded(numbers, tmp_path):
    days, (warning,) = read(tmp_path, numbers)
    assert days[0] == date(2015, 3, 1)
    assert "row 1, column 'issue_date': '42064" in warning
    assert "Excel serial for 2015-03-01" in warning


def test_dates_in_eight_digits_and_blanks_are_no_serials(tmp_path):
    text = with_columns(issue_date=[20160101, 9999], duration=["", 5])
    assert run_text(tmp_path, text, "blank = [9999]")[2]["warnings"] == []


def test_a_frame_gets_the_warnings_too():
    with pytest.warns(UserWarning, match="one day early"):
        valuation.value(book(midnights("Asia/Jakarta")), valuation.Basis.from_dict(TMI), DATE)


@pytest.mark.parametrize("dtype", [pl.Int32, pl.Float64, pl.String])
@pytest.mark.parametrize("zero", [date(1899, 12, 30), date(1960, 1, 1), date(2020, 1, 1)])
def test_the_layout_says_from_when_days_are_counted(tmp_path, zero, dtype):
    book(pl.Series([(day - zero).days for day in DAYS]).cast(dtype)).write_parquet(tmp_path / "book")
    policies, _, manifest = run_files(tmp_path, tmp_path / "book", f"day_zero = {zero}", keep="issue_date")
    assert (policies["issue_date"].to_list(), manifest["warnings"]) == (DAYS, [])
