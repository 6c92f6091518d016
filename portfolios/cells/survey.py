"""Decide the format of each text column from the whole of it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import polars as pl

from portfolios.cells import dates, numbers
from portfolios.cells.columns import Reading, is_ratio, is_small, to_parse
from portfolios.cells.evidence import Evidence
from portfolios.columns import schema
from portfolios.columns.units import SCALES
from portfolios.formats.grid import RAGGED, TYPED

Blocks = Callable[[Collection[str]], Iterable[pl.DataFrame]]

_PLAIN_SIGNS = {"sound", "."}


def survey(
    source: str,
    readings: Mapping[str, Reading],
    headings: Mapping[str, str],
    blocks: Blocks,
    *,
    comma_delimited: bool = False,
) -> dict[str, Reading]:
    """These readings with their formats settled. `blocks` gives all the rows of some headings."""
    found = {name: Evidence(source, headings[name]) for name in readings}
    first_row = 0
    for block in blocks({headings[name] for name in readings}) if readings else ():
        if RAGGED in block.columns and block[RAGGED].count():  # its cells may be under the wrong headings
            block = block.select(pl.when(pl.col(RAGGED).is_null()).then(pl.exclude(RAGGED)).name.keep())
        for name, reading in readings.items():
            typed = block.get_column(TYPED + headings[name], default=None)
            cells = to_parse(block[headings[name]].alias(name), typed, reading)
            is_date = reading.kind == "date"
            signs = dates.date_signs(cells) if is_date else numbers.number_signs(cells, small=is_small(name))
            found[name].add(cells, signs, first_row)
        first_row += block.height

    def settle(name: str, reading: Reading) -> Reading:
        rule, column = reading.rule, found[name]
        reading = replace(reading, plain=set(column.counts) <= _PLAIN_SIGNS)
        if reading.kind == "date":
            others = [found[other] for other in readings if not readings[other].rule.date_order]
            declared = dates.DateFormat(rule.date_order, rule.two_digit_years_from)
            return replace(reading, dates=dates.date_format(column, others, declared))
        numbers.check_currency(column)
        others = [found[other] for other in readings if not readings[other].rule.decimal]
        mark = rule.decimal or numbers.decimal_mark(column, others, comma_delimited=comma_delimited)
        percent = bool(column.counts["percent"]) and (is_ratio(name) or name not in schema.NUMBERS)
        return replace(reading, numbers=numbers.NumberFormat(mark, SCALES.get(rule.scale or "", 0), percent))

    return {name: settle(name, reading) for name, reading in readings.items()}
