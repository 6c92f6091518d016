"""Decide the format of each text column from the whole of it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import polars as pl

from portfolios.cells import dates, numbers, timestamps
from portfolios.cells.columns import Reading, is_ratio, is_small, to_parse
from portfolios.cells.evidence import Evidence
from portfolios.columns import schema
from portfolios.columns.units import SCALES
from portfolios.errors import ValuationError, raise_all
from portfolios.formats.grid import RAGGED, TYPED

Blocks = Callable[[Collection[str]], Iterable[pl.DataFrame]]

_PLAIN_SIGNS = {"sound", ".", "timed"}


def survey(
    source: str,
    readings: Mapping[str, Reading],
    headings: Mapping[str, str],
    types: Mapping[str, pl.DataType],
    blocks: Blocks,
    *,
    comma_delimited: bool = False,
    from_1904: bool = False,
) -> dict[str, Reading]:
    """These readings with their formats settled. `blocks` gives all the rows of some headings."""
    found = {name: Evidence(source, headings[name]) for name in readings}
    stamped = [name for name in readings if types[headings[name]] == pl.Datetime]
    for name in stamped:
        _sample_timestamps(found[name], readings[name].rule.time_zone, blocks)
    _look_through({name: reading for name, reading in readings.items() if name not in stamped}, found, blocks)

    def settle(name: str, reading: Reading) -> Reading:
        rule, column = reading.rule, found[name]
        reading = replace(reading, plain=set(column.counts) <= _PLAIN_SIGNS)
        if reading.kind == "date":
            others = [found[other] for other in readings if not readings[other].rule.date_order]
            in_utc = bool(rule.time_zone) and timestamps.are_shifted(column)
            declared = dates.DateFormat(
                rule.date_order, rule.two_digit_years_from, rule.time_zone, in_utc, from_1904, rule.day_zero
            )
            form = dates.date_format(column, others, declared)
            return replace(reading, dates=form, warnings=dates.date_warnings(column, form))
        numbers.check_currency(column)
        others = [found[other] for other in readings if not readings[other].rule.decimal]
        mark = rule.decimal or numbers.decimal_mark(column, others, comma_delimited=comma_delimited)
        percent = bool(column.counts["percent"]) and (is_ratio(name) or name not in schema.NUMBERS)
        return replace(reading, numbers=numbers.NumberFormat(mark, SCALES.get(rule.scale or "", 0), percent))

    settled, doubts = {}, []
    for name, reading in readings.items():
        try:
            settled[name] = settle(name, reading)
        except ValuationError as doubt:
            doubts.append(str(doubt))
    raise_all(doubts)
    return settled


def _look_through(readings: Mapping[str, Reading], found: Mapping[str, Evidence], blocks: Blocks) -> None:
    first_row = 0
    for block in blocks({found[name].heading for name in readings}) if readings else ():
        if RAGGED in block.columns and block[RAGGED].count():  # its cells may be under the wrong headings
            block = block.select(pl.when(pl.col(RAGGED).is_null()).then(pl.exclude(RAGGED)).name.keep())
        for name, reading in readings.items():
            column = found[name]
            typed = block.get_column(TYPED + column.heading, default=None)
            cells = to_parse(block[column.heading].alias(name), typed, reading)
            if reading.kind == "date":
                column.add(cells, dates.date_signs(cells, reading.rule.time_zone), first_row)
            else:
                column.add(cells, numbers.number_signs(cells, small=is_small(name)), first_row)
        first_row += block.height


def _sample_timestamps(column: Evidence, zone: str | None, blocks: Blocks) -> None:
    """One block shows how a column's times were stored, so a large file is not read twice."""
    first_row = 0
    for block in blocks([column.heading]):
        if (stamps := block[column.heading]).count():
            column.add(stamps, timestamps.stored_signs(stamps, zone), first_row)
            return
        first_row += block.height
