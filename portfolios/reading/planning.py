"""Match a file's columns to ours, and decide how each is read."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from portfolios.cells.codes import listed_keys
from portfolios.cells.columns import Kind, Reading, is_ratio, is_text
from portfolios.cells.numbers import NumberFormat
from portfolios.cells.survey import Blocks, survey
from portfolios.columns import schema
from portfolios.columns.layout import Layout, Rule, Value
from portfolios.columns.units import SCALES, hinted_scale, scale_doubt
from portfolios.errors import ValuationError, suggestion
from portfolios.formats.grid import TYPED, letters
from portfolios.reading.conforming import Plan
from portfolios.reading.kept import warehouse_type
from portfolios.rows.ids import id_type

ROW_NUMBER = "\x1frow number"
_CONSTANT = "\x1fconstant "


@dataclass(frozen=True)
class Wanted:
    """The columns that a run reads."""

    named: Mapping[str, bool]  # by the basis, and whether each must hold numbers
    required: Sequence[str]
    keep: Sequence[str]
    layout: Layout

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys((*schema.COLUMNS, *self.named, *self.keep)))

    @property
    def known_headings(self) -> list[str]:
        return [*self.names, *(rule.heading for rule in self.layout.columns.values() if rule.heading)]

    @property
    def constants(self) -> dict[str, Value]:
        rules = self.layout.columns.items()
        return {_CONSTANT + name: rule.value for name, rule in rules if rule.value is not None}

    def kind(self, name: str) -> Kind:
        if name in schema.NUMBERS or (self.named.get(name) and name not in (*schema.WORDS, *schema.DATES)):
            return "number"
        return "date" if name in schema.DATES else "id" if name == "policy_id" else "other"


def check_layout(wanted: Wanted, where: str) -> list[str]:
    """Refuse a rule that does not suit its column. Returns warnings."""
    warnings = []
    for name, rule in wanted.layout.columns.items():
        if name not in wanted.names:
            # It may serve another basis, or --keep. But a slip in one of our names would lose a column.
            if near := schema.nearest(name, wanted.names):
                raise ValuationError(f"{where}: columns.{name} is not used; did you mean '{near}'?")
            warnings.append(f"{where}: columns.{name} is ignored, as neither the basis nor --keep names it")
            continue
        kind = wanted.kind(name)
        types = {"number": (int, float), "date": (datetime.date,)}.get(kind)
        for value in (rule.value, rule.otherwise, *rule.codes.values()):
            if types and value is not None and type(value) not in types:
                raise ValuationError(f"{where}: columns.{name}: {value!r} must be a {kind}, without quotes")
        if rule.scale and kind != "number":
            raise ValuationError(f"{where}: columns.{name}: scale belongs with a column of numbers")
        if listed_keys(replace(rule, blank=())).is_duplicated().any():
            raise ValuationError(f"{where}: columns.{name}: two codes differ only in case, spaces or zeros")
    return warnings


def match_columns(found: Sequence[str], wanted: Wanted, source: str) -> Plan:
    """The heading of each of our columns. One that the layout maps no longer goes by its own name."""
    names, headings = wanted.names, dict[str, str]()
    for name, rule in wanted.layout.columns.items():
        if name not in names:
            continue
        if rule.value is not None or rule.row_number:
            headings[name] = ROW_NUMBER if rule.row_number else _CONSTANT + name
        elif rule.heading:
            headings[name] = _mapped_heading(rule.heading, found, name, source)
    free = [heading for heading in found if heading and heading not in headings.values()]
    headings |= schema.match_headings(free, [name for name in names if name not in headings], source)
    only_kept = [name for name in wanted.keep if name not in (*headings, *schema.COLUMNS, *wanted.named)]
    headings |= schema.match_headings(found, only_kept, source)
    unused = [heading for heading in free if heading not in headings.values()]
    ruled = [name for name in wanted.layout.columns if name in names]
    schema.require_columns(headings, unused, [*wanted.required, *ruled], source)
    unused = [heading for heading in unused if schema.column_name(heading) not in headings]
    return Plan(headings, {}, tuple(schema.misspelling_warnings(headings, unused, source)))


def _mapped_heading(heading: str, found: Sequence[str], name: str, source: str) -> str:
    matches = [one for one in found if one == heading] or [
        one for one in found if one and letters(one) == letters(heading)
    ]
    if len(matches) != 1:
        cause = "there are several" if matches else f"there is none; {suggestion(heading, found[:50])}"
        raise ValuationError(f"{source}: the layout takes {name} from the column '{heading}', but {cause}")
    return matches[0]


def plan_reading(
    plan: Plan,
    types: Mapping[str, pl.DataType],
    wanted: Wanted,
    source: str,
    blocks: Blocks,
    *,
    comma_delimited: bool = False,
) -> Plan:
    """The plan with a reading for each column that needs one. Only text costs a pass over `blocks`."""
    readings, unsettled, results = {}, {}, {}
    for name, heading in plan.headings.items():
        kind, dtype, rule = wanted.kind(name), types[heading], wanted.layout.rule(name)
        _check_type(name, kind, dtype, source)
        results[name] = _result_type(kind, dtype, rule)
        reading = Reading(kind, rule, NumberFormat(power=SCALES.get(rule.scale or "", 0)))
        if (kind == "number" and is_text(dtype)) or (
            kind == "date" and (is_text(dtype) or dtype.is_numeric())
        ):
            unsettled[name] = reading
        elif (
            results[name] != dtype
            or rule.recodes
            or rule.scale
            or (kind == "id" and TYPED + heading in types)
        ):
            readings[name] = reading
    readings |= survey(source, unsettled, plan.headings, blocks, comma_delimited=comma_delimited)
    for name, heading in plan.headings.items():
        settled = wanted.layout.rule(name).scale or (name in readings and readings[name].numbers.percent)
        if is_ratio(name) and hinted_scale(heading) and not settled:
            raise ValuationError(f"{source}: {scale_doubt(heading)}, under [columns.{name}] in a layout")
    words = (name for name in schema.WORDS if name in plan.headings and name not in readings)
    return replace(
        plan,
        types=results,
        readings=readings,
        words=frozenset(name for name in words if results[name] == pl.String),
    )


def _check_type(name: str, kind: Kind, dtype: pl.DataType, source: str) -> None:
    if kind == "other":
        holds, fits = "plain values", not (dtype.is_nested() or dtype.is_object() or dtype == pl.Binary)
    else:
        holds = {"number": "numbers", "date": "dates", "id": "text or integers"}[kind]
        fits = is_text(dtype) or dtype.is_numeric() or (kind == "date" and dtype in (pl.Date, pl.Datetime))
    if not fits and dtype != pl.Null:
        raise ValuationError(f"{source}: the column '{name}' must hold {holds}, not {dtype}")


def _result_type(kind: Kind, dtype: pl.DataType, rule: Rule) -> pl.DataType:
    if kind == "number":
        return pl.Float64() if is_text(dtype) or rule.codes or rule.scale else dtype
    if rule.codes and kind != "date":
        return pl.String()
    if kind == "id" and (dtype.is_float() or dtype.is_decimal() or dtype in (pl.UInt64, pl.Int128)):
        return pl.Int64()
    return pl.Date() if kind == "date" and dtype != pl.Null else dtype


def share_types(plans: Sequence[Plan], wanted: Wanted, headings: Collection[str]) -> list[Plan]:
    """Give the id and each kept column one type in all files. `headings` are all that the files have."""
    ids = [plan.types["policy_id"] for plan in plans if plan.types["policy_id"] != pl.Null]
    shared = {"policy_id": id_type(ids)}
    for name in wanted.keep:
        if not (dtypes := [plan.types[name] for plan in plans if name in plan.types]):
            raise ValuationError(f"--keep: there is no column '{name}'; {suggestion(name, sorted(headings))}")
        shared[name] = warehouse_type(dtypes, figures=wanted.kind(name) == "number")
    return [replace(plan, types=shared) for plan in plans]
