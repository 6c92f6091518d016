"""Find the case of an assumption that applies to each policy."""

import functools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import polars as pl

from kernels.inputs import Codes, Column, Truths
from portfolios.columns import schema
from valuation.basis.cases import OPTIONAL_COLUMNS, WORD_DEFAULTS, Cases, Condition
from valuation.binding import ages, deaths, timeline
from valuation.binding.policies import Policies
from valuation.binding.truths import any_of, both

Assumption = TypeVar("Assumption")


def choose(policies: Policies, cases: Cases[Assumption], life: int = 1, needed: Truths = True) -> Codes:
    """Each policy's place in `cases`. One that needs a case and matches none is rejected."""
    if cases.conditions == ((),):
        return 0
    if needed is True:
        return policies.remember((id(cases), life), lambda: _choose(policies, cases, life, needed))
    return _choose(policies, cases, life, needed)


def _choose(policies: Policies, cases: Cases[Assumption], life: int, needed: Truths) -> Codes:
    chosen: Codes = -1
    always: Truths = True
    for number, case in reversed(list(enumerate(cases.conditions))):
        tests = [_matches(policies, test, test.column_of(life)) for test in case]
        chosen = np.where(functools.reduce(both, tests, always), number, chosen)[()]
    columns = cases.columns(life)
    others = f" (with {', '.join(columns[1:])})" if columns[1:] else ""
    policies.reject((chosen < 0) & needed, columns[0], f"matches no case of the basis's {cases.name}{others}")
    policies.settle()
    return chosen


def chosen_values(values: Sequence[float], chosen: Codes) -> Column:
    """values[chosen], as a single number if all cases agree."""
    return float(values[0]) if len(set(values)) == 1 else np.array(values, float).take(chosen)


def _matches(policies: Policies, test: Condition, column: str) -> Truths:
    if column == "product":
        return policies.contract.product.name in test.words
    dtype = policies.columns.batch.frame.schema.get(column)
    is_event = column in policies.basis.event_columns()
    if dtype is None and not (column in OPTIONAL_COLUMNS or is_event or policies.columns.has(column)):
        policies.reject(True, column, "is missing, and the basis depends on it")
    if test.ranges:
        numbers, ranges = np.asarray(_numbers(policies, column)), np.array(test.ranges, float)
        if dtype == pl.Float32:  # its 0.1 is a little above the basis's, and must still match
            numbers = np.asarray(numbers, np.float32)
            ranges = ranges.clip(-2 * schema.MAX_AMOUNT, 2 * schema.MAX_AMOUNT).astype(np.float32)
        return any_of((low <= numbers) & (numbers <= high) for low, high in ranges)
    if column in schema.FLAGS and int(column[-1]) <= policies.contract.lives:  # a date of death may give it
        alive, _ = deaths.survival(policies, int(column[-1]))
        return np.where(alive, True in test.words, False in test.words)
    words = policies.columns.words(column, test.parser(column))
    default = False if is_event else WORD_DEFAULTS.get(column)
    table = np.array([(default if word is None else word) in test.words for word in words.meanings])
    return table.take(policies.take(words.codes))


def _numbers(policies: Policies, column: str) -> Column | Codes:
    """A column as the engine understands it, with its default and the basis's age rule applied."""
    if column == "issue_year":
        return timeline.issue_year(policies)
    if column == "duration":
        return timeline.duration(policies)
    if column in schema.NUMBERS and column.startswith("age_"):
        return ages.issue_age(policies, int(column[-1]))
    return policies.number_or(column, schema.DEFAULTS.get(column, np.nan))
