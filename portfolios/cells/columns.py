"""Give one column of a batch the type that its name calls for."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import polars as pl

from portfolios.cells.codes import recode
from portfolios.cells.dates import DateFormat, parse_dates
from portfolios.cells.numbers import NumberFormat, parse_numbers, scaled
from portfolios.cells.timestamps import stored_dates
from portfolios.columns import schema
from portfolios.columns.layout import Rule

Kind = Literal["id", "number", "date", "other"]

_UNREADABLE = {
    "id": "is not a whole number that its type holds exactly; store ids as text",
    "number": "is not a number",
    "date": "is not a date",
}


@dataclass(frozen=True)
class Reading:
    """How to read a column that is not yet as the engine needs it."""

    kind: Kind
    rule: Rule
    numbers: NumberFormat = field(default_factory=NumberFormat)
    dates: DateFormat = field(default_factory=DateFormat)
    plain: bool = field(default=True, compare=False)  # any part of the column would be read the same way
    warnings: tuple[str, ...] = field(default=(), compare=False)


class Parsed(NamedTuple):
    values: pl.Series
    faults: list[tuple[pl.Series, str]]  # rows, and why they are rejected


def is_text(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.String | pl.Categorical | pl.Enum)


def is_ratio(name: str) -> bool:
    return name == "interest_rate" or (name.startswith("rating_") and name in schema.NUMBERS)


def is_small(name: str) -> bool:
    """Whether a column's values stay below a thousand."""
    return name == "interest_rate" or schema.NUMBERS.get(name, schema.ANY_NUMBER).high <= 1000


def to_parse(cells: pl.Series, typed: pl.Series | None, reading: Reading) -> pl.Series:
    """The text whose format matters: neither a code of the layout nor a number in a workbook."""
    if reading.rule.recodes:
        cells = _without(cells, recode(cells, reading.rule, amounts=_amounts(cells, reading)).hit)
    return _text(cells, typed if reading.kind == "number" else None)


def parse_column(cells: pl.Series, typed: pl.Series | None, reading: Reading) -> Parsed:
    """`typed` has the cells of a text column that a workbook holds as numbers."""
    if not reading.rule.recodes:
        return _parse(cells, typed, reading)
    codes = recode(cells, reading.rule, amounts=_amounts(cells, reading))
    rest = _without(cells, codes.hit)
    values, faults = _parse(rest, None if typed is None else _without(typed, codes.hit), reading)
    if reading.rule.codes:
        dtype = {"number": pl.Float64, "date": pl.Date}.get(reading.kind, pl.String)
        meanings = codes.meanings.str.to_date("%Y-%m-%d") if dtype == pl.Date else codes.meanings.cast(dtype)
        values = meanings.zip_with(codes.hit, values.cast(dtype)).alias(cells.name)
    if reading.kind == "other" or reading.rule.otherwise is not None:
        faults.append((codes.unlisted, "is not one of the layout's codes"))
    return Parsed(values, faults)


def _amounts(cells: pl.Series, reading: Reading) -> bool:
    return reading.kind == "number" and not is_small(cells.name)


def _without(cells: pl.Series, rows: pl.Series) -> pl.Series:
    return pl.select(pl.when(~pl.lit(rows)).then(cells).alias(cells.name)).to_series()


def _text(cells: pl.Series, typed: pl.Series | None) -> pl.Series:
    text = cells.cast(pl.String).str.strip_chars().replace("", None)
    return text if typed is None else _without(text, typed.is_not_null())


def _parse(cells: pl.Series, typed: pl.Series | None, reading: Reading) -> Parsed:
    if reading.kind == "other" or cells.dtype == pl.Null:
        return Parsed(cells, [])
    reason = _UNREADABLE[reading.kind]
    if reading.kind == "id":
        values = _ids(cells, typed)
    elif reading.kind == "date":
        if cells.dtype.is_temporal():
            return Parsed(stored_dates(cells, reading.dates.time_zone, in_utc=reading.dates.in_utc), [])
        cells = _text(cells, None)
        values = parse_dates(cells, reading.dates)
    elif is_text(cells.dtype):
        cells = _text(cells, typed)
        values = parse_numbers(cells, reading.numbers)
        if typed is not None:
            values = scaled(typed, reading.numbers.power).zip_with(
                typed.is_not_null(), values.cast(pl.Float64)
            )
        if reading.numbers.percent and not reading.numbers.power:
            reason = "is not a percentage, as others in its column are"
        elif reading.numbers.mark == ",":
            reason = "is not a number with a decimal comma"
    else:
        values = scaled(cells, reading.numbers.power)
    return Parsed(values.alias(cells.name), [(cells.is_not_null() & values.is_null(), reason)])


def _ids(cells: pl.Series, typed: pl.Series | None) -> pl.Series:
    if is_text(cells.dtype):
        return cells if typed is None else _without(cells, typed.is_not_null() & _ids(typed, None).is_null())
    whole = cells.cast(pl.Int64, strict=False)
    exact = whole.cast(cells.dtype, strict=False) == cells
    if cells.dtype.is_float():  # past this, a float has lost an id's last digits
        exact &= cells.abs() < (2.0**53 if cells.dtype == pl.Float64 else 2.0**24)
    return _without(whole, ~exact.fill_null(value=False))
