"""The lives of a group of policies, with their rates and their interest."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kernels.inputs import HIGHEST_INTEREST, LOWEST_INTEREST, Column, Floats, Life
from portfolios.columns import vocabulary
from valuation.basis.assumptions import Mortality
from valuation.basis.cases import Cases
from valuation.basis.rates import interest_fault
from valuation.binding import timeline
from valuation.binding.policies import Policies
from valuation.binding.selection import choose, chosen_values
from valuation.binding.truths import some
from valuation.mortality.table import Table

_SUSPECT_INTEREST = 0.25
_HIGH_INTEREST = (
    f"interest_rate is {_SUSPECT_INTEREST:.0%} or more; if the column is in percent,"
    ' give it scale = "percent" in a layout'
)


class Person(NamedTuple):
    age: Column  # at issue
    rating: Column
    alive: Column


def people(policies: Policies) -> list[Person]:
    found = []
    for life in range(1, policies.contract.lives + 1):
        rating = policies.number_or(f"rating_{life}", 1.0)
        policies.reject(rating == 0, f"rating_{life}", "must be above 0; a standard life has 1")
        alive = policies.take(policies.columns.flag(f"alive_{life}", default=True))
        found.append(Person(timeline.issue_age(policies, life), rating, alive))
    return found


def living(found: Sequence[Person]) -> Column:
    """The set of living people, as a bit mask."""
    return sum(person.alive * np.uint8(1 << life) for life, person in enumerate(found))


def lives_on(
    mortality: Mortality, policies: Policies, found: Sequence[Person], duration: Column
) -> tuple[Floats, tuple[Life, ...]]:
    """The rates of a mortality basis, and each life's place in them."""
    book = mortality.book
    tables = [_table(mortality, policies, life) for life in range(1, len(found) + 1)]
    issue_year = timeline.issue_year(policies) if book.improves else 0
    policies.settle()
    rates, places = book.locate(tables, [person.age for person in found], issue_year)
    lives = []
    for life, (person, table) in enumerate(zip(found, tables, strict=True), 1):
        first_rate, last_year = places[life - 1]
        if (past_end := duration >= last_year + 1).any():
            age = (
                f"age_{life}"
                if policies.columns.has(f"age_{life}")
                or f"birth_date_{life}" not in policies.columns.batch.frame
                else f"birth_date_{life}"
            )
            policies.reject(last_year < 0, age, lambda slot: _outside(book.tables[slot]), table)
            policies.reject(
                past_end & person.alive, f"alive_{life}", lambda slot: _too_old(book.tables[slot]), table
            )
        lives.append(Life(first_rate, last_year, person.rating, person.alive))
    return rates, tuple(lives)


def _table(mortality: Mortality, policies: Policies, life: int) -> Column:
    case = choose(policies, mortality.cases, life)
    by_sex = chosen_values(["unisex" not in tables for tables in mortality.cases.assumptions], case)
    if not some(by_sex):
        return 2 * case
    sex = policies.columns.words(f"sex_{life}", vocabulary.sex)
    codes = policies.take(sex.codes)
    slots = np.array([{"male": 0, "female": 1, None: -1}[word] for word in sex.meanings], np.int16)
    slot = _look_up(slots, codes)
    if slot.min() < 0:
        policies.reject(
            (slot < 0) & (by_sex > 0), f"sex_{life}", "is missing, and the basis has a table for each sex"
        )
        slot = np.maximum(slot, 0)
    return slot + 2 * case if some(case) else slot


def _look_up(table: Any, codes: Column) -> Column:
    """table[codes]. For a handful of codes, comparing narrow integers is faster than indexing."""
    if len(table) > 4:
        return table.take(codes)
    return sum(((codes == code) * value for code, value in enumerate(table) if value), table.dtype.type(0))


def _outside(table: Table) -> str:
    ages = table.issue_ages
    reason = f"is outside the table {table.name}, which has issue ages {ages.start} to {ages.stop - 1}"
    return reason + (", or reaches an age or year with no rate of improvement" if table.improvement else "")


def _too_old(table: Table) -> str:
    return f"is alive at an age past the end of the table {table.name}"


def interest(policies: Policies) -> Column:
    """The policy's own rate, or else the basis's."""
    own = policies.number("interest_rate")
    wrong = (own < LOWEST_INTEREST) | (own >= HIGHEST_INTEREST)
    policies.reject(wrong, "interest_rate", lambda rate: str(interest_fault(rate)), own)
    policies.notice(own >= _SUSPECT_INTEREST, _HIGH_INTEREST)
    cases = policies.basis.interest
    return policies.number_or(
        "interest_rate", rate_of(policies, cases, needed=policies.missing("interest_rate"))
    )


def rate_of(policies: Policies, cases: Cases[float], needed: Column = True) -> Column:
    return chosen_values(cases.assumptions, choose(policies, cases, needed=needed))
