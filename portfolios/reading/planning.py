"""Decide how each of a file's columns is read, and what type it has in the results."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import polars as pl

from portfolios.cells.columns import Kind, Reading, is_ratio, is_text
from portfolios.cells.letters import words_in
from portfolios.cells.numbers import NumberFormat
from portfolios.cells.survey import Blocks, survey
from portfolios.columns import schema, vocabulary
from portfolios.columns.layout import Rule
from portfolios.columns.units import SCALES, hinted_scale, scale_doubt
from portfolios.errors import ValuationError, raise_all, suggestion
from portfolios.formats.grid import TYPED
from portfolios.reading import standings
from portfolios.reading.computing import Column, compute
from portfolios.reading.kept import warehouse_type
from portfolios.reading.plan import ReadingPlan
from portfolios.reading.wanted import INPUT, Wanted
from portfolios.rows.ids import id_type

Types = Mapping[str, pl.DataType]

_DATE_LIKE = r"^\s*[0-9]{1,4}[-/. ]([0-9]{1,2}|[A-Za-z]{3,9})[-/. ][0-9]{1,4}\b"


def plan_reading(
    plan: ReadingPlan,
    types: Types,
    wanted: Wanted,
    source: str,
    blocks: Blocks,
    *,
    comma_delimited: bool = False,
    from_1904: bool = False,
) -> ReadingPlan:
    """The plan with a reading for each column that needs one. Only text costs a whole pass over `blocks`."""
    plan = _heed_contents(plan, types, wanted, source, blocks)
    readings, unsettled, results, faults = {}, {}, {}, []
    for name, heading in plan.headings.items():
        dtype, rule = types[heading], wanted.rule(name)
        kind = "other" if name in plan.foreign else _kind(name, heading, dtype, wanted, blocks)
        if fault := _type_fault(kind, dtype):
            faults.append(f"{source}: the column '{name.removeprefix(INPUT)}' {fault}")
            continue
        results[name] = _result_type(kind, dtype, rule)
        reading = Reading(kind, rule, NumberFormat(power=SCALES.get(rule.scale or "", 0)))
        if (kind == "number" and is_text(dtype)) or (
            kind == "date" and (is_text(dtype) or dtype.is_numeric() or dtype == pl.Datetime)
        ):
            unsettled[name] = reading
        elif (
            results[name] != dtype
            or rule.recodes
            or rule.scale
            or (kind == "id" and TYPED + heading in types)
        ):
            readings[name] = reading
    raise_all(faults)
    readings |= survey(
        source, unsettled, plan.headings, types, blocks, comma_delimited=comma_delimited, from_1904=from_1904
    )
    doubts = dict.fromkeys(warning for reading in readings.values() for warning in reading.warnings)
    for name, heading in plan.headings.items():
        rule = wanted.rule(name)
        settled = rule.scale or rule.formula or (name in readings and readings[name].numbers.percent)
        if is_ratio(name) and hinted_scale(heading) and not settled:
            faults.append(f"{source}: {scale_doubt(heading)}, under [columns.{name}] in a layout")
    raise_all(faults)
    words = (name for name in schema.WORDS if name in plan.headings and name not in readings)
    return replace(
        plan,
        types=results | _computed_types(plan, types, results, source),
        warnings=(*plan.warnings, *doubts),
        readings=readings,
        words=frozenset(name for name in words if results[name] == pl.String),
        status_is_ours="status" not in wanted.named,
    )


def _heed_contents(
    plan: ReadingPlan, types: Types, wanted: Wanted, source: str, blocks: Blocks
) -> ReadingPlan:
    """Look into the columns whose names alone may mislead."""
    headings = {name: one for name, one in plan.headings.items() if not name.startswith(standings.SUSPECT)}
    suspects = [heading for name, heading in plan.headings.items() if name not in headings]
    warnings = standings.suspect_warnings(suspects, types, blocks, source)
    foreign = [
        name
        for name in schema.NEWER
        if name in headings
        and (name in wanted.keep or (name == "standing" and name in wanted.named))
        and not _holds_what_we_mean(name, headings[name], types[headings[name]], wanted, blocks)
    ]
    heading = headings.get("standing")
    unexplained = "standing" not in (*foreign, *wanted.layout.columns)
    if heading and unexplained and standings.holds_own_classes(heading, types[heading], blocks):
        foreign.append("standing")
    warnings += [
        f"{source}: the column '{headings[name]}' does not hold what we mean by {name}, and is not used so"
        for name in foreign
    ]
    return replace(plan, headings=headings, warnings=(*plan.warnings, *warnings), foreign=frozenset(foreign))


def _holds_what_we_mean(name: str, heading: str, dtype: pl.DataType, wanted: Wanted, blocks: Blocks) -> bool:
    """Whether any cell does, if any is filled."""
    rule, kind = wanted.rule(name), wanted.kind(name)
    meanings = [str(meaning).lower() for meaning in rule.codes.values()]
    if rule.formula or any(map(vocabulary.standing_or_none, meanings)) or (meanings and kind != "other"):
        return True
    if _type_fault(kind, dtype) or (kind != "other" and not is_text(dtype)):
        return not _type_fault(kind, dtype)
    filled = False
    for block in blocks([heading]):
        words = words_in(block[heading])
        if any(
            vocabulary.standing_or_none(word) if kind == "other" else word[-1].isdigit() for word in words
        ):
            return True
        filled |= bool(words)
    return not filled


def _kind(name: str, heading: str, dtype: pl.DataType, wanted: Wanted, blocks: Blocks) -> Kind:
    """A formula cannot always show what its columns hold: it may subtract dates, or multiply by a flag."""
    kind = wanted.kind(name)
    if not name.startswith(INPUT) or kind != "number":
        return kind
    if dtype in (pl.Date, pl.Datetime):
        return "date"
    for block in blocks([heading]) if is_text(dtype) else ():
        cells = block[heading].cast(pl.String)
        with_digits = cells.filter(cells.str.contains("[1-9]"))
        if len(with_digits):
            return "date" if with_digits.str.contains(_DATE_LIKE).sum() > len(with_digits) / 2 else kind
    return "other" if dtype == pl.Boolean else kind


def _computed_types(plan: ReadingPlan, stored: Types, parsed: Types, source: str) -> dict[str, pl.DataType]:
    """The formulas are tried on no rows, so that a fault in one stops the run before it starts."""
    if not plan.computing.formulas.by_name:
        return {}
    columns = {
        name: Column(pl.Series(name, dtype=parsed[name]), written=pl.Series(name, dtype=stored[heading]))
        for name, heading in plan.headings.items()
    }
    results = compute(columns, plan.computing, 0, source)
    return {name: results[name].values.dtype for name in plan.computing.kinds}


def _type_fault(kind: Kind, dtype: pl.DataType) -> str | None:
    if kind == "other":
        holds, fits = "plain values", not (dtype.is_nested() or dtype.is_object() or dtype == pl.Binary)
    else:
        holds = {"number": "numbers", "date": "dates", "id": "text or integers"}[kind]
        fits = is_text(dtype) or dtype.is_numeric() or (kind == "date" and dtype in (pl.Date, pl.Datetime))
    return None if fits or dtype == pl.Null else f"must hold {holds}, not {dtype}"


def _result_type(kind: Kind, dtype: pl.DataType, rule: Rule) -> pl.DataType:
    if kind == "number":
        return pl.Float64() if is_text(dtype) or rule.codes or rule.scale else dtype
    if rule.codes and kind != "date":
        return pl.String()
    if kind == "id" and (dtype.is_float() or dtype.is_decimal() or dtype in (pl.UInt64, pl.Int128)):
        return pl.Int64()
    return pl.Date() if kind == "date" and dtype != pl.Null else dtype


def with_steady_types(plan: ReadingPlan, stored: Types) -> ReadingPlan:
    """A sheet has no integers of its own: its numbers may be whole tonight, and have fractions tomorrow."""
    types = dict(plan.types)
    for name, heading in plan.headings.items():
        is_read = name != "policy_id" and name not in plan.computing.kinds and heading in stored
        if is_read and types[name].is_numeric():
            types[name] = pl.String() if name in (*schema.WORDS, *schema.FLAGS) else pl.Float64()
    return replace(plan, types=types)


def mixed_column_warnings(plan: ReadingPlan, stored: Types, wanted: Wanted, source: str) -> list[str]:
    """Only the user knows whether a sheet's column holds codes, or amounts with a slip among them."""
    return [
        f"{source}: the column '{heading}' has words among its numbers, so it is kept as text;"
        f' {name} = {{ formula = "cast({name} as varchar)" }} in a layout makes it so on every night'
        for name, heading in plan.headings.items()
        if name in wanted.keep and name not in schema.COLUMNS and wanted.kind(name) == "other"
        if TYPED + heading in stored and not (wanted.rule(name).formula or wanted.rule(name).recodes)
    ]


def share_types(plans: Sequence[ReadingPlan], wanted: Wanted, headings: Collection[str]) -> list[ReadingPlan]:
    """Give the id and each kept column one type in all files. `headings` are all that the files have."""
    ids = [plan.types["policy_id"] for plan in plans if plan.types["policy_id"] != pl.Null]
    shared = {"policy_id": id_type(ids)}
    for name in (name for name in wanted.keep if name != "policy_id"):
        if not (dtypes := [plan.types[name] for plan in plans if name in plan.types]):
            if name == "issue_year" and name in wanted.by:
                continue
            option = "--by" if name in wanted.by else "--keep"
            raise ValuationError(
                f"{option}: there is no column '{name}'; {suggestion(name, sorted(headings))}"
            )
        figures = wanted.kind(name) == "number" and not any(name in plan.foreign for plan in plans)
        dated = wanted.kind(name) == "date" and all(dtype == pl.Null for dtype in dtypes)
        shared[name] = pl.Date() if dated else warehouse_type(dtypes, figures=figures)
    return [replace(plan, types=shared) for plan in plans]
