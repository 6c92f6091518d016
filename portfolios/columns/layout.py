"""A layout: how a company's files spell what our columns mean."""

import codecs
import datetime
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from portfolios.columns import schema
from portfolios.columns.formulas import FormulaError, RowFormula, parse_formula
from portfolios.columns.layout_formulas import WHERE, LayoutFormulas
from portfolios.columns.units import SCALES
from portfolios.errors import ValuationError, raise_all, suggestion
from portfolios.toml_files import read_toml

Value = str | int | float | bool | datetime.date


@dataclass(frozen=True)
class Rule:
    """What a layout says of one of our columns."""

    heading: str | None = None
    value: Value | None = None
    row_number: bool = False
    formula: RowFormula | None = None
    codes: Mapping[str, Value] = field(default_factory=dict)
    otherwise: Value | None = None
    blank: tuple[Value, ...] = ()
    scale: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    two_digit_years_from: int | None = None
    time_zone: str | None = None
    day_zero: datetime.date | None = None

    @property
    def recodes(self) -> bool:
        return bool(self.codes or self.blank)


@dataclass(frozen=True)
class Layout:
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | int | tuple[str | int, ...] | None = None
    header_row: int | None = None
    footer_rows: int = 0
    short_rows: str = "reject"
    blank: tuple[Value, ...] = ()
    decimal: str | None = None
    date_order: str | None = None
    two_digit_years_from: int | None = None
    time_zone: str | None = None
    day_zero: datetime.date | None = None
    columns: Mapping[str, Rule] = field(default_factory=dict)
    formulas: LayoutFormulas = field(default_factory=LayoutFormulas)  # those of the columns, and `where`
    content: Mapping[str, Any] | None = None  # the file's keys, as JSON can hold them

    def rule(self, name: str) -> Rule:
        """A column's own keys, and the file's where it has none."""
        own = self.columns.get(name, Rule())
        if own.value is not None or own.row_number:
            return own
        return replace(
            own,
            blank=own.blank + self.blank,
            decimal=own.decimal or self.decimal,
            date_order=own.date_order or self.date_order,
            two_digit_years_from=own.two_digit_years_from or self.two_digit_years_from,
            time_zone=own.time_zone or self.time_zone,
            day_zero=own.day_zero or self.day_zero,
        )


_Check = tuple[Callable[[Any], bool], str]


def _one_of(*words: str) -> _Check:
    return lambda value: value in words, " or ".join(f'"{word}"' for word in words)


def _whole(low: int, high: int) -> _Check:
    return lambda value: type(value) is int and low <= value <= high, f"a whole number from {low} to {high}"


def _is_value(value: Any) -> bool:
    if type(value) in (int, float):
        return bool(abs(value) <= schema.MAX_AMOUNT) and math.isfinite(value)
    return type(value) in (str, bool, datetime.date)


def _is_encoding(name: Any) -> bool:
    try:
        return isinstance("".encode(codecs.lookup(name).name), bytes)
    except (LookupError, TypeError, ValueError):
        return False


def _is_time_zone(name: object) -> bool:
    import zoneinfo

    # Some systems list these two among the zones, but they name no place.
    return name in zoneinfo.available_timezones() - {"localtime", "Factory"} if type(name) is str else False


def _names_sheets(value: object) -> bool:
    sheets = value if isinstance(value, list) else [value]
    return bool(sheets) and all(type(sheet) in (str, int) for sheet in sheets)


_VALUE: _Check = (_is_value, "a word, number, date, true or false")
_SQL: _Check = (lambda value: type(value) is str, "a SQL expression, in quotes")
_SHARED_KEYS: dict[str, _Check] = {
    "blank": (lambda value: type(value) is list and all(map(_is_value, value)), 'a list, such as [0, "NA"]'),
    "decimal": _one_of(".", ","),
    "date_order": _one_of("dmy", "mdy", "ymd"),
    "two_digit_years_from": _whole(schema.FIRST_YEAR, schema.LAST_YEAR - 99),
    "time_zone": (_is_time_zone, 'the name of a time zone, such as "Asia/Jakarta" or "UTC"'),
    "day_zero": (lambda value: type(value) is datetime.date, "a date without quotes, such as 1960-01-01"),
}
_FILE_KEYS: dict[str, _Check] = {
    "encoding": (_is_encoding, 'the name of an encoding, such as "cp1252"'),
    "delimiter": (
        lambda value: type(value) is str and len(value.encode()) == 1 and value not in '"\r\n\0',
        'one ASCII character, such as ";" or "\\t"',
    ),
    "sheet": (_names_sheets, "a sheet's name, its number from 1, or a list of these"),
    "header_row": _whole(1, 1000),
    "footer_rows": _whole(0, 1000),
    "short_rows": _one_of("reject", "pad"),
    **_SHARED_KEYS,
    "where": _SQL,
    "columns": (lambda value: type(value) is dict, "a table"),
}
_COLUMN_KEYS: dict[str, _Check] = {
    "from": (lambda value: type(value) is str and bool(value.strip()), "a heading"),
    "value": _VALUE,
    "formula": _SQL,
    "row_number": (lambda value: value is True, "true"),
    "codes": (
        lambda value: type(value) is dict and all(map(_is_value, value.values())),
        'a table such as { "1" = "M", "2" = "F" }, with each code in quotes',
    ),
    "otherwise": _VALUE,
    "scale": _one_of(*SCALES),
    **_SHARED_KEYS,
}


def read_layout(path: Path) -> Layout:
    """The error names every fault that the file has."""
    content = read_toml(path)
    faults: list[str] = []
    keys = _checked(content, _FILE_KEYS, f"{path}: ", faults)
    rules: dict[str, Rule] = {}
    for written, data in keys.pop("columns", {}).items():
        if (name := schema.column_name(written)) in rules or not name:
            faults.append(f"{path}: columns.{written}: each column needs a name of its own")
        rules[name] = _rule(name, data, f"{path}: columns.{written}", faults)
    formulas = {name: rule.formula for name, rule in rules.items() if rule.formula}
    if condition := _formula(keys.pop("where", None), f"{path}: where", faults):
        formulas[WHERE] = condition
    try:
        ordered = LayoutFormulas.in_order(formulas)
    except ValuationError as error:
        faults.append(f"{path}: {error}")
    raise_all(faults)
    return Layout(**keys, columns=rules, formulas=ordered, content=_for_json(content))


def file_layout(keys: Mapping[str, Any]) -> Layout:
    """A layout from the keys that stand beside a file in a basis."""
    faults: list[str] = []
    sound = _checked(keys, _FILE_KEYS, "", faults)
    raise_all(faults)
    return Layout(**sound)


def _checked(
    data: Mapping[str, Any], known: Mapping[str, _Check], where: str, faults: list[str]
) -> dict[str, Any]:
    """The keys that are sound."""
    sound = {}
    for key, value in data.items():
        if key not in known:
            faults.append(f"{where}unknown key '{key}'; {suggestion(key, known)}")
        elif not known[key][0](value):
            faults.append(f"{where}{key} must be {known[key][1]}")
        else:
            sound[key] = tuple(value) if isinstance(value, list) else value
    return sound


def _formula(text: str | None, where: str, faults: list[str]) -> RowFormula | None:
    try:
        return None if text is None else parse_formula(text)
    except FormulaError as error:
        faults.append(f"{where} {error}")
        return None


def _rule(name: str, data: object, where: str, faults: list[str]) -> Rule:
    if name == "where" and isinstance(data, str) and re.search(r"[=<>]|\s(in|is|like)\s", data.lower()):
        faults.append(f"{where}: where belongs with the file's keys, above [columns]")
    if not isinstance(data, str | dict):
        faults.append(f"{where} must be a heading; write a constant as {{ value = ... }}")
        return Rule()
    keys = _checked({"from": data} if isinstance(data, str) else data, _COLUMN_KEYS, f"{where}: ", faults)
    for alone in ("value", "row_number"):
        if alone in keys and len(keys) > 1:
            faults.append(f"{where}: {alone} goes with no other key")
    if "row_number" in keys and name != "policy_id":
        faults.append(f"{where}: row_number belongs with policy_id")
    if "otherwise" in keys and not keys.get("codes"):
        faults.append(f"{where}: otherwise belongs with codes")
    formula = _formula(keys.pop("formula", None), f"{where}: the formula", faults)
    if formula and keys and name not in formula.columns:
        faults.append(
            f"{where}: {', '.join(keys)} would say how {name} is read from the file, but its formula does not"
            " use that name; give such keys to the columns that it does use"
        )
    return Rule(heading=keys.pop("from", None), formula=formula, **keys)


def _for_json(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _for_json(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_for_json(value) for value in data]
    return data.isoformat() if isinstance(data, datetime.date) else data
