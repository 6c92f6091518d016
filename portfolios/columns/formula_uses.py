"""How a formula uses each of its columns, which says how the column's text is to be read."""

import re
from collections.abc import Mapping
from typing import Literal

import polars as pl

from portfolios.columns.formula_steps import (
    ARITHMETIC,
    CHOICES,
    EQUALITIES,
    LOGIC,
    MATHEMATICS,
    NULL_TESTS,
    ORDERINGS,
    Step,
)

Use = Literal["number", "date", "flag", "text"]

_CASTS: dict[str, Use] = {"String": "text", "Boolean": "flag", "Date": "date", "Datetime": "date"}
_FUNCTION_RESULTS: dict[str, Use] = {
    **dict.fromkeys(("Contains", "StartsWith", "EndsWith"), "flag"),
    **dict.fromkeys(("LenChars", "LenBytes", "Find"), "number"),
    **dict.fromkeys(("Strptime", "OffsetBy", "DatetimeFunction"), "date"),
    "ToString": "text",
}


def column_uses(root: Step, known: Mapping[str, Use], result: Use | None) -> dict[str, Use]:
    """The known uses, and those that the formula shows."""
    uses = dict(known)
    for guess in (False, True):
        _expect(root, result, uses, guess=guess)
    return {**uses, **known}


def stronger(first: Use | None, later: Use) -> Use:
    """Of two uses of a column, the one to read it by. Numbers and dates keep their text for the other."""
    return first if first in ("number", "date") else later if later in ("number", "date") else first or later


def result_use(step: Step, uses: Mapping[str, Use]) -> Use | None:
    """What a step gives, if that can be told."""
    if step.name == "Column":
        return uses.get(step.detail)
    if step.name == "Literal":
        return _literal_use(step.constants())
    if step.name == "Cast":
        return _CASTS.get(step.detail, "number")
    if step.name in (*EQUALITIES, *ORDERINGS, *LOGIC, *NULL_TESTS):
        return "flag"
    if step.name in CHOICES:
        return _shared_use(_alternatives(step), uses)
    if step.name in ("Plus", "Minus"):
        operands = [result_use(operand, uses) for operand in step.inputs]
        return "text" if is_concatenation(step) else "date" if operands.count("date") == 1 else "number"
    return _FUNCTION_RESULTS.get(step.detail, "text" if step.name in ("StringExpr", "ListExpr") else "number")


def is_concatenation(step: Step) -> bool:
    """Polars writes a || b as a sum of two casts to text."""
    return step.name == "Plus" and all((one.name, one.detail) == ("Cast", "String") for one in step.inputs)


def _literal_use(values: pl.Series) -> Use | None:
    if values.dtype == pl.String:
        dated = all(re.fullmatch(r"\d{4}-\d\d-\d\d", text) for text in values.drop_nulls())
        return "date" if dated else "text"
    if values.dtype.is_numeric() or values.dtype == pl.Duration:
        return "number"
    return "date" if values.dtype.is_temporal() else "flag" if values.dtype == pl.Boolean else None


def _alternatives(step: Step) -> tuple[Step, ...]:
    return step.inputs[1:] if step.name == "Ternary" else step.inputs


def _shared_use(steps: tuple[Step, ...], uses: Mapping[str, Use]) -> Use | None:
    columns_last = sorted(steps, key=lambda step: step.name == "Column")
    return next(filter(None, (result_use(step, uses) for step in columns_last)), None)


def _expect(step: Step, wanted: Use | None, uses: dict[str, Use], *, guess: bool) -> None:
    if step.name == "Column" and wanted:
        uses[step.detail] = stronger(uses.get(step.detail), wanted)
    for operand, use in zip(step.inputs, _input_uses(step, wanted, uses, guess=guess), strict=True):
        _expect(operand, use, uses, guess=guess)


def _input_uses(step: Step, wanted: Use | None, uses: Mapping[str, Use], *, guess: bool) -> list[Use | None]:
    """With `guess`, what is added or ranked is a number unless something has shown otherwise."""
    use: Use | None = None
    likely: Use | None = "number" if guess else None
    if step.name == "Ternary":
        use = wanted or result_use(step, uses)
        return ["flag", use, use]
    if step.name in CHOICES:
        use = wanted or result_use(step, uses) or (None if step.name == "Coalesce" else likely)
    elif step.name in EQUALITIES:
        use = _shared_use(step.inputs, uses)
    elif step.name in ORDERINGS:
        use = _shared_use(step.inputs, uses) or likely
    elif step.name in LOGIC:
        use = "flag"
    elif step.name == "Cast":
        use = None if step.detail == "String" else result_use(step, uses)
    elif step.name == "Minus" and result_use(step.inputs[1], uses) == "date":
        use = "date"
    elif step.name in ("Plus", "Minus") and wanted == "date" and result_use(step, uses) != "date":
        return ["date", "number"]
    elif step.name in ("Plus", "Minus"):
        use = likely
    elif step.name in (*ARITHMETIC, *MATHEMATICS) or step.detail == "DatetimeFunction":
        use = "number"
    elif step.name == "TemporalExpr":
        use = "date"
    elif step.name == "StringExpr":
        return ["text", *[None] * (len(step.inputs) - 1)]
    return [use] * len(step.inputs)
