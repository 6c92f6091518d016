"""A SQL expression as a tree of steps. Polars parses it; only functions of one row are let through."""

import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from portfolios.columns.schema import column_name
from portfolios.errors import ValuationError, first_line

MAX_LENGTH = 10_000
MAX_DEPTH = 200

ARITHMETIC = ("Plus", "Minus", "Mul", "Div", "Rem", "IntDiv")
EQUALITIES = ("Eq", "NotEq", "EqValidity", "NotEqValidity", "IsIn")
ORDERINGS = ("Lt", "LtEq", "Gt", "GtEq")
LOGIC = ("And", "Or", "Xor", "Not")
NULL_TESTS = ("IsNull", "IsNotNull")
CHOICES = ("Ternary", "Coalesce", "MaxHorizontal", "MinHorizontal")
MATHEMATICS = ("Abs", "Ceil", "Floor", "Round", "Truncate", "Sign", "Clip", "ToFloat", "Pow", "Exp", "Log")
_OF_ONE_ROW = frozenset(
    (*ARITHMETIC, *EQUALITIES, *ORDERINGS, *LOGIC, *NULL_TESTS, *CHOICES, *MATHEMATICS)
) | {"Cast", "Log1p", "FillNull", "StringExpr", "TemporalExpr", "ListExpr"}
_OF_MANY_ROWS = ("ConcatVertical", "Repeat")  # the second could fill the memory from one cell
_OPERANDS = {"BinaryExpr": ("left", "right"), "Ternary": ("predicate", "truthy", "falsy"), "Cast": ("expr",)}

_QUOTED_OR_COMMENT = r"'[^']*'|\"[^\"]*\"|--[^\n]*|/\*.*?\*/"
_QUERY = r"\bselect\b|\(\s*(?:from|with|values|table)\b"
_FILE_READER = r"read_(?:csv|parquet|ipc|json)"
_CLOCK = r"\b(?:current_date|current_time|current_timestamp|localtime|localtimestamp)\b|\bnow\s*\("
_ONE_ROW_ONLY = "may use only the row's own cells: no table, file, subquery, aggregate or window"


class FormulaError(ValuationError):
    """A formula that can be computed on no row. The message reads on from "the formula ..."."""


@dataclass(frozen=True, eq=False)
class Step:
    """One operation, under Polars' name for it."""

    name: str
    inputs: tuple["Step", ...] = ()
    operation: pl.Expr = pl.lit(None)  # noqa: RUF009 - on the columns "0", "1", ..., which hold the inputs
    detail: str = ""  # a column's name, a cast's type, or which function of text or dates

    def walk(self) -> Iterator["Step"]:
        yield self
        for step in self.inputs:
            yield from step.walk()

    def constants(self) -> pl.Series:
        """A literal's value, or the values of a list after IN."""
        values = pl.select(self.operation).to_series()
        values = values.explode() if values.dtype == pl.List else values
        return values.cast(pl.String).cast(pl.Float64) if values.dtype.is_decimal() else values

    def words(self) -> list[str]:
        """The quoted words of a literal."""
        if self.name != "Literal" or self.constants().dtype != pl.String:
            return []
        return self.constants().drop_nulls().to_list()


def parse_steps(text: str) -> Step:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"is longer than the limit of {MAX_LENGTH:,} characters")
    code = re.sub(_QUOTED_OR_COMMENT, " ", text, flags=re.DOTALL).lower()
    # Polars opens a subquery's files as it parses, so these cannot wait for the tree.
    if re.search(_QUERY, code) or re.search(_FILE_READER, text.lower()):
        raise FormulaError(_ONE_ROW_ONLY)
    if re.search(_CLOCK, code):
        raise FormulaError("reads the clock, so a run could not be repeated; write a date as '2025-12-31'")
    try:
        return _step(json.loads(pl.sql_expr(text).meta.serialize(format="json")), depth=0)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError) as error:
        raise FormulaError(f"is not a SQL expression: {first_line(error)}") from None
    except RecursionError:
        raise FormulaError("is nested too deeply") from None


def _step(tree: Any, depth: int) -> Step:
    if depth > MAX_DEPTH:
        raise FormulaError("is nested too deeply")
    if not isinstance(tree, dict):
        raise FormulaError(_ONE_ROW_ONLY)
    ((form, content),) = tree.items()
    if form == "Column":
        return Step("Column", detail=column_name(content))
    if form == "Literal":
        return Step("Literal", operation=_expression(tree))
    if form == "Alias":
        if content[1]:
            raise FormulaError(f"lacks an operator before '{content[1]}'; write a name as sum_assured is")
        return _step(content[0], depth + 1)
    name, detail = _operation(form, content)
    if name not in _OF_ONE_ROW or detail in _OF_MANY_ROWS:
        raise FormulaError(_ONE_ROW_ONLY)
    operands = content["input"] if form == "Function" else [content[key] for key in _OPERANDS[form]]
    inputs = tuple(_step(operand, depth + 1) for operand in operands)
    if name == "Round":  # as a spreadsheet does; Polars would take a half to the even neighbour
        decimals = content["function"]["Sql"]["Round"]["decimals"]
        return Step(name, inputs, pl.col("0").round(decimals, mode="half_away_from_zero"))
    # A function's settings, such as a pattern or a list, must stay literals.
    slots = [
        operand
        if "Literal" in operand and place and not _takes_values(name, detail)
        else {"Column": str(place)}
        for place, operand in enumerate(operands)
    ]
    filled = {"input": slots} if form == "Function" else dict(zip(_OPERANDS[form], slots, strict=True))
    return Step(name, inputs, _expression({form: content | filled}), detail)


def _takes_values(name: str, detail: str) -> bool:
    return detail == "DateDiff" or name in (*ARITHMETIC, *EQUALITIES, *ORDERINGS, *LOGIC, *CHOICES)


def _operation(form: str, content: Any) -> tuple[str, str]:
    """The name of an operation, and its detail."""
    if form == "BinaryExpr":
        return content["op"], ""
    if form == "Cast":
        return form, _names(content["dtype"])[1]
    if form != "Function":
        return form, ""
    names = [name for name in _names(content["function"]) if name not in ("Sql", "Binary", "Boolean")]
    return names[0], names[1] if names[1:] else ""


def _names(nested: Any) -> list[str]:
    """The first keys of nested tables: {"StringExpr": {"Slice": ...}} gives StringExpr, Slice."""
    if isinstance(nested, dict) and nested:
        key = next(iter(nested))
        return [key, *_names(nested[key])]
    return [nested] if isinstance(nested, str) else []


def _expression(tree: Any) -> pl.Expr:
    return pl.Expr.deserialize(io.StringIO(json.dumps(tree)), format="json")
