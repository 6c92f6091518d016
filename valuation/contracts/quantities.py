"""The amounts, rates and times that a product writes: numbers, columns of the portfolio, or formulas."""

import math
import re
from typing import NamedTuple

from portfolios.columns import schema
from portfolios.columns.formulas import FormulaError, RowFormula, parse_formula
from portfolios.errors import ValuationError

_TIME_COLUMNS = ("term", "deferral")
MONTH_SLACK = 0.001  # of a month, so that 2.5833 years are 31 months

_NAME = re.compile(r"[^\W\d]\w*")
_HYPHENATED = re.compile(r"\w+(-\w+)+")
_ARITHMETIC = re.compile(r"\*|\s[-+/]\s|[-+/(]\s*$|\w\(.*,|\(\s*(sum_assured|annuity)\b")
_PROSE = re.compile(r"[A-Z]|[a-z] +[a-z]")


class FromRow(NamedTuple):
    """Text that is a column's heading or a formula. Where it reads as both, the file's columns decide."""

    text: str
    column: str | None
    formula: RowFormula | None
    fault: str | None = None  # why it is no formula, though it looks like one; then it has to be a heading

    @property
    def looks_like_a_heading(self) -> bool:
        """Such as "UP-Dasar", which SQL reads as a difference."""
        if self.formula is None:
            return True
        names_ours = any(name in schema.COLUMNS for name in self.formula.columns)
        return not (names_ours or re.search(r"[*/+(,]|\s-|-\s", self.text))

    @property
    def likely_columns(self) -> tuple[str, ...]:
        if self.column and self.looks_like_a_heading:
            return (self.column,)
        return self.formula.columns if self.formula else ()

    def named_columns(self) -> dict[str, bool]:
        """Each column that it may read, and whether that must hold numbers."""
        named = {self.column: True} if self.column else {}
        if self.formula:
            named |= {name: name in self.formula.numeric_columns for name in self.formula.columns}
        return named


Quantity = float | FromRow


class Time(NamedTuple):
    """Years from issue: a constant plus some of the policy's columns, or else a formula."""

    years: float = 0.0
    columns: tuple[str, ...] = ()
    formula: FromRow | None = None


FOR_LIFE = Time(math.inf)
TERM = Time(columns=("term",))
DEFERRAL = Time(columns=("deferral",))


def read_quantity(given: float | str, where: str) -> Quantity:
    if not isinstance(given, str):
        return float(given)
    column = schema.column_name(given)
    is_ours = column in schema.COLUMNS
    if _NAME.fullmatch(given.strip()) or (is_ours and _HYPHENATED.fullmatch(given.strip())):
        return FromRow(given, column, None)
    try:
        formula = parse_formula(given)
    except FormulaError as error:
        fault = f"{where}: the formula '{given}' {error}"
    else:
        if "premiums" in formula.columns and column != "premiums" and "*" in given:
            hint = 'write amount = "premiums" with times = ..., or use at_least_premiums'
            raise ValuationError(f"{where}: premiums cannot stand in a formula; {hint}")
        return FromRow(given, column or None, formula)
    if column and not _ARITHMETIC.search(given):  # a heading such as "Benefit (Rp)"
        return FromRow(given, column, None)
    if not column or is_ours or not _PROSE.search(given):
        raise ValuationError(fault)
    return FromRow(given, column, None, fault)  # perhaps a heading such as "Sum Assured - Rider"


def read_time(given: float | str, where: str) -> Time:
    parts = [part.strip() for part in str(given).lower().split("+")]
    if parts == ["life"]:
        return FOR_LIFE
    numbers = [part for part in parts if part not in _TIME_COLUMNS]
    forms = f"years up to {schema.MAX_TERM}, to a whole month; a formula such as 99 - age_1; or life"
    if all(re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", number) for number in numbers):
        months = 12 * sum(map(float, numbers))
        if months <= 12 * schema.MAX_TERM and abs(months - round(months)) <= MONTH_SLACK:
            return Time(round(months) / 12, tuple(sorted(part for part in parts if part in _TIME_COLUMNS)))
        raise ValuationError(f"{where}: cannot read '{given}'; write {forms}")
    if not isinstance(given, str):
        raise ValuationError(f"{where}: cannot read '{given}'; write {forms}")
    try:
        formula = parse_formula(given)
    except FormulaError as error:
        raise ValuationError(f"{where}: cannot read '{given}': it {error}; write {forms}") from None
    if not formula.columns and not re.search(r"[*/]", given):
        raise ValuationError(f"{where}: cannot read '{given}'; write {forms}")
    return Time(formula=FromRow(given, None, formula))
