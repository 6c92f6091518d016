"""An assumption that differs among policies: a list of cases, of which the first that matches applies."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec

from portfolios.columns import schema, vocabulary
from portfolios.errors import ValuationError
from valuation.keys import read_section

Assumption = TypeVar("Assumption")

MAX_CASES = 500
EACH_LIFE = "_k"
WORD_DEFAULTS: dict[str, int | str] = {
    **dict.fromkeys(schema.FREQUENCIES, 1),
    **dict.fromkeys(schema.FLAGS, True),
    "standing": "in_force",
}
# A case can depend on these although the portfolio lacks them: they have a default, or follow from dates.
OPTIONAL_COLUMNS = frozenset(
    ("issue_year", "duration", *(f"age_{life}" for life in schema.LIVES), *schema.DEFAULTS, *WORD_DEFAULTS)
)


class Condition(NamedTuple):
    """A column must hold one of `words`, or a number within one of `ranges`."""

    column: str
    words: frozenset[str | bool] = frozenset()
    ranges: tuple[tuple[float, float], ...] = ()

    def column_of(self, life: int) -> str:
        return f"{self.column[:-1]}{life}" if self.column.endswith(EACH_LIFE) else self.column

    def parser(self, column: str) -> Callable[[str], Any]:
        """How the column's words are to be read before they are compared."""
        return (
            vocabulary.truth
            if all(type(word) is bool for word in self.words)
            else vocabulary.standard(column)
        )


@dataclass(frozen=True)
class Cases(Generic[Assumption]):
    name: str
    conditions: tuple[tuple[Condition, ...], ...]
    assumptions: tuple[Assumption, ...]

    def columns(self, life: int = 1) -> list[str]:
        return list(dict.fromkeys(test.column_of(life) for case in self.conditions for test in case))

    def describe(self, describe_one: Callable[[Assumption], Any]) -> Any:
        described = [describe_one(assumption) for assumption in self.assumptions]
        if self.conditions == ((),):
            return described[0]
        return [
            {
                "when": {test.column: sorted(map(str, test.words)) or _bounds(test) for test in case},
                "then": then,
            }
            for case, then in zip(self.conditions, described, strict=True)
        ]


def _bounds(test: Condition) -> list[list[float | None]]:
    return [[bound if math.isfinite(bound) else None for bound in bounds] for bounds in test.ranges]


class _Range(msgspec.Struct):
    low: float = msgspec.field(default=-math.inf, name="from")
    high: float = msgspec.field(default=math.inf, name="to")


def read_cases(
    data: Any, name: str, read_one: Callable[[Any, str], Assumption], *, by_life: bool = False
) -> Cases[Assumption]:
    """Read `[name]` or a list of `[[name]]`, each of which may have a `when`."""
    listed = isinstance(data, list)
    if listed and not 0 < len(data) <= MAX_CASES:
        raise ValuationError(f"{name} needs between 1 and {MAX_CASES} cases")
    conditions: list[tuple[Condition, ...]] = []
    assumptions = []
    for number, case in enumerate(data if listed else [data], 1):
        where = f"{name}[{number}]" if listed else name
        if () in conditions:
            raise ValuationError(f"{where} can never apply, since the case before it has no 'when'")
        when = case.get("when", {}) if isinstance(case, Mapping) else {}
        if not isinstance(when, Mapping):
            raise ValuationError(f'{where}.when must be a table, such as {{ product = "term" }}')
        conditions.append(
            tuple(_condition(key, value, f"{where}.when.{key}", by_life) for key, value in when.items())
        )
        keys = (
            {key: value for key, value in case.items() if key != "when"}
            if isinstance(case, Mapping)
            else case
        )
        assumptions.append(read_one(keys, where))
    return Cases(name, tuple(conditions), tuple(assumptions))


def _condition(key: str, value: Any, where: str, by_life: bool) -> Condition:
    column = schema.column_name(key)
    if column.endswith(EACH_LIFE) and not by_life:
        raise ValuationError(f"{where}: only mortality can differ by life; name one life, as in {key[:-1]}1")
    if column in schema.DATES or column == "policy_id":
        raise ValuationError(
            f"{where}: dates and ids cannot choose a case; use issue_year, or a column of classes"
        )
    values = value if isinstance(value, list) else [value]
    kinds = {float if type(item) in (int, dict) else type(item) for item in values}
    if kinds == {float} and column not in schema.WORDS:
        ranges = [
            read_section(_Range, item, where) if isinstance(item, dict) else _Range(item, item)
            for item in values
        ]
        if not all(bounds.low <= bounds.high for bounds in ranges):
            raise ValuationError(f"{where}: 'from' must not be above 'to'")
        return Condition(column, ranges=tuple((bounds.low, bounds.high) for bounds in ranges))
    if kinds == {bool} and column not in (*schema.WORDS, *schema.NUMBERS):
        return Condition(column, frozenset(values))
    if (
        column in schema.NUMBERS
        or column == "issue_year"
        or not values
        or not {type(item) for item in values} <= {str, int}
    ):
        raise ValuationError(
            f"{where}: give text, a number, {{ from, to }}, true or false, as fits the column"
        )
    try:
        return Condition(
            column, frozenset(vocabulary.standard(column)(str(item).strip().lower()) for item in values)
        )
    except ValueError as error:
        raise ValuationError(f"{where} {error}") from None
