"""Compute a formula's steps on a frame, and note the rows on which one fails."""

import datetime
import functools
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from portfolios.columns import vocabulary
from portfolios.columns.formula_steps import (
    ARITHMETIC,
    CHOICES,
    EQUALITIES,
    LOGIC,
    MATHEMATICS,
    ORDERINGS,
    Step,
)
from portfolios.columns.formula_uses import is_concatenation

_NO_ROWS = pl.Series([False])  # one value stands for all rows


class Outcome(NamedTuple):
    """An empty cell gives a null and no failure, as in SQL. A division by zero is a failure."""

    values: pl.Series
    failed: pl.Series


class Cells(NamedTuple):
    """A column as a formula sees it."""

    values: pl.Series
    unreadable: pl.Series = _NO_ROWS  # the formula fails on these rows, if it needs their values
    written: pl.Series | None = None  # the text that numbers or dates were read from


def compute(step: Step, columns: Mapping[str, Cells], rows: int) -> Outcome:
    if step.name == "Column":
        values, failed = _finite(columns[step.detail].values)
        return Outcome(values, failed | columns[step.detail].unreadable)
    if step.name == "Literal":
        return Outcome(step.constants().new_from_index(0, rows), _NO_ROWS)
    inputs = []
    for operand in step.inputs:
        written = columns[operand.detail].written if operand.name == "Column" else None
        if written is not None and _takes_text(step):
            inputs.append(Outcome(written, _NO_ROWS))
        else:
            inputs.append(compute(operand, columns, rows))
    if step.name == "IsIn":
        return _is_in(inputs[0], step.inputs[1].constants())
    convert = _conversion(step, [values.dtype for values, _ in inputs])
    inputs = [_converted(outcome, to) for outcome, to in zip(inputs, convert, strict=True)]
    values, failed = _apply(step, [values for values, _ in inputs])
    values, out_of_range = _finite(values)
    return Outcome(values, failed | out_of_range | _inherited_failures(step, inputs))


def _takes_text(step: Step) -> bool:
    """Whether a step wants cells as they were written, as in a test of a column of numbers for 'WL'."""
    if step.name not in EQUALITIES:
        return step.name == "StringExpr"
    words = [word for operand in step.inputs for word in operand.words()]
    return not all(re.fullmatch(r"-?[\d.]+|\d{4}-\d\d-\d\d", word) for word in words)


Conversion = Callable[[pl.Series], pl.Series]


def as_number(values: pl.Series) -> pl.Series:
    """Floats, which neither truncate nor overflow. The time between two dates counts days."""
    if values.dtype == pl.Duration:
        return values.dt.total_seconds() / 86_400
    if values.dtype.is_temporal():
        raise pl.exceptions.InvalidOperationError("a date is used as a number")
    trimmed = values.str.strip_chars() if values.dtype == pl.String else values
    return trimmed.cast(pl.Float64, strict=False)


def as_text(values: pl.Series) -> pl.Series:
    text = values.cast(pl.String)
    return text.str.strip_suffix(".0") if values.dtype.is_float() else text


def as_date(values: pl.Series) -> pl.Series:
    if values.dtype == pl.String:
        return values.str.to_date("%Y-%m-%d", strict=False)
    if values.dtype.is_numeric() or values.dtype == pl.Duration:
        raise pl.exceptions.InvalidOperationError("a number is used as a date")
    return values.cast(pl.Date)


def as_flag(values: pl.Series) -> pl.Series:
    if values.dtype != pl.String:
        return values.cast(pl.Boolean)
    words = values.str.strip_chars().str.to_lowercase()
    return words.replace_strict(vocabulary.TRUTHS, default=None, return_dtype=pl.Boolean)


def _unchanged(values: pl.Series) -> pl.Series:
    return values


def _common(dtypes: Sequence[pl.DataType]) -> Conversion:
    """The conversion that lets values of these types be compared, or stand in for one another."""
    kinds = {dtype for dtype in dtypes if dtype != pl.Null}
    if len(kinds) < 2 or all(dtype.is_integer() for dtype in kinds):
        return _unchanged
    if any(dtype in (pl.Date, pl.Datetime) for dtype in kinds):
        return as_date
    return as_flag if kinds == {pl.Boolean(), pl.String()} else as_number


def _conversion(step: Step, dtypes: Sequence[pl.DataType]) -> Sequence[Conversion]:
    """What each input of a step must first become."""
    if step.name == "Ternary":
        return [as_flag, *[_common(dtypes[1:])] * 2]
    if step.name in ("Plus", "Minus") and pl.Date in dtypes:
        return [as_date if dtype in (pl.Date, pl.String) else as_number for dtype in dtypes]
    convert: Conversion = _unchanged
    if step.name in (*EQUALITIES, *ORDERINGS, *CHOICES):
        convert = _common(dtypes)
    elif step.name in LOGIC:
        convert = as_flag
    elif step.name in (*ARITHMETIC, *MATHEMATICS) and not is_concatenation(step):
        convert = as_number
    elif step.name == "Cast" and not dtypes[0].is_nested():
        casts = {"String": as_text, "Boolean": as_flag, "Date": as_date, "Datetime": as_date}
        convert = casts.get(step.detail, as_number)
    elif step.detail == "ConcatHorizontal":
        convert = as_text
    elif step.detail == "DateDiff":
        convert = as_date
    elif step.detail == "DatetimeFunction":
        return [as_number] * 3 + [_unchanged] * (len(dtypes) - 3)
    elif step.name in ("StringExpr", "TemporalExpr"):
        return [as_text if step.name == "StringExpr" else as_date] + [_unchanged] * (len(dtypes) - 1)
    return [convert] * len(dtypes)


def _converted(outcome: Outcome, convert: Conversion) -> Outcome:
    values = convert(outcome.values)
    if outcome.values.dtype != pl.String:
        return Outcome(values, outcome.failed)
    unreadable = values.is_null() & outcome.values.is_not_null()
    return Outcome(values, outcome.failed | unreadable | _finite(values).failed)


def _finite(values: pl.Series) -> Outcome:
    """A number must be finite, and a date within the calendar."""
    if values.dtype == pl.Date:
        failed = ~values.is_between(datetime.date.min, datetime.date.max).fill_null(value=True)
    elif values.dtype.is_float() and not values.is_finite().all():
        failed = ~values.is_finite().fill_null(value=True)
    else:
        return Outcome(values, _NO_ROWS)
    return Outcome(emptied(values, failed), failed)


def emptied(values: pl.Series, rows: pl.Series) -> pl.Series:
    if len(values) == len(rows) and not (rows.any() or rows.has_nulls()):
        return values
    return pl.select(pl.when(~pl.lit(rows)).then(values)).to_series()


def _is_in(tested: Outcome, listed: pl.Series) -> Outcome:
    convert = _common([tested.values.dtype, listed.dtype])
    values, failed = _converted(tested, convert)
    if values.dtype == pl.Null:
        return Outcome(values.cast(pl.Boolean), failed)
    return Outcome(values.is_in(convert(listed).implode()), failed)


def _apply(step: Step, inputs: Sequence[pl.Series]) -> Outcome:
    first, dated = inputs[0], [values.dtype == pl.Date for values in inputs]
    operation = step.operation
    if step.name in ("Plus", "Minus") and any(dated):
        return _date_arithmetic(step, *inputs)
    if step.name == "Cast" and step.detail.startswith(("Int", "UInt")):
        return _converted_to(first, first.cast(pl.Int64, strict=False))
    if step.name == "Cast" and step.detail != "Decimal":
        return Outcome(first, _NO_ROWS)
    if step.detail == "Strptime":
        return _converted_to(first, _guarded(operation, inputs).values)
    values, failed = _guarded(operation, inputs)
    if values.dtype.is_decimal():
        return Outcome(values.cast(pl.Float64), failed)
    return Outcome(values.cast(pl.Date) if values.dtype == pl.Datetime else values, failed)


def _converted_to(before: pl.Series, after: pl.Series) -> Outcome:
    return Outcome(after, after.is_null() & before.is_not_null())


def _date_arithmetic(step: Step, left: pl.Series, right: pl.Series) -> Outcome:
    """A date less a date counts days, and a number added to a date is days."""
    if right.dtype == pl.Date and (left.dtype == pl.Date) != (step.name == "Minus"):
        raise pl.exceptions.InvalidOperationError("a date is used as a number")
    combine = operator.add if step.name == "Plus" else operator.sub
    days = combine(left.to_physical().cast(pl.Float64), right.to_physical().cast(pl.Float64))
    if left.dtype == right.dtype:
        return Outcome(days, _NO_ROWS)
    return _converted_to(days, days.floor().cast(pl.Int32, strict=False).cast(pl.Date))


def _guarded(operation: pl.Expr, inputs: Sequence[pl.Series]) -> Outcome:
    """Polars stops at the first row that it cannot compute, as for 30 February; halving finds such rows."""
    frame = pl.DataFrame({str(place): values for place, values in enumerate(inputs)})
    try:
        return Outcome(frame.with_columns(result=operation)["result"], _NO_ROWS)
    except pl.exceptions.PolarsError:
        nothing = frame.clear(1).with_columns(result=operation, failed=True)  # raises if the types are wrong

    def by_halves(rows: pl.DataFrame) -> pl.DataFrame:
        try:
            return rows.with_columns(result=operation, failed=False)
        except pl.exceptions.PolarsError:
            if rows.height == 1:
                return rows.hstack(nothing.select("result", "failed"))
        half = rows.height // 2
        return pl.concat([by_halves(rows[:half]), by_halves(rows[half:])])

    results = by_halves(frame.unique(maintain_order=True))
    joined = frame.join(results, on=frame.columns, how="left", nulls_equal=True, maintain_order="left")
    return Outcome(joined["result"], joined["failed"])


def _inherited_failures(step: Step, inputs: Sequence[Outcome]) -> pl.Series:
    """An input's failure counts only where its value matters, so CASE can guard a division."""
    if step.name == "Ternary":
        test, then, otherwise = inputs
        holds = test.values.fill_null(value=False)
        return test.failed | (holds & then.failed) | (~holds & otherwise.failed)
    if step.name == "Coalesce":
        failed, reached = _NO_ROWS, ~_NO_ROWS
        for values, own in inputs:
            failed, reached = failed | (reached & own), reached & values.is_null()
        return failed
    failed = functools.reduce(operator.or_, (outcome.failed for outcome in inputs))
    if step.name in ("And", "Or"):
        for values, own in inputs:
            settles = values.eq_missing(step.name == "Or") & ~own
            failed &= ~settles
    return failed
