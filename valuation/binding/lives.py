"""The lives of some policies, with their rates and their interest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import HIGHEST_INTEREST, LOWEST_INTEREST, Codes, Column, Flags, Floats, Life, Truths
from portfolios.columns import vocabulary
from valuation.basis.assumptions import Mortality
from valuation.basis.cases import Cases
from valuation.basis.rates import interest_fault
from valuation.binding import ages, deaths, timeline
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
    alive: Truths
    died_at: Column  # years from issue; NaN if alive, or if the row does not say when


class Place(NamedTuple):
    """A life's place among the rates of some tables."""

    first_rate: Column
    last_year: Column  # -1 if its table has no rates for its age
    table: Codes


def people(policies: Policies) -> list[Person]:
    found = []
    deaths.check_absent_lives(policies)
    for life in range(1, policies.contract.lives + 1):
        rating = policies.number_or(f"rating_{life}", 1.0)
        policies.reject(rating == 0, f"rating_{life}", "must be above 0; a standard life has 1")
        found.append(Person(ages.issue_age(policies, life), rating, *deaths.survival(policies, life)))
    return found


def living(found: Sequence[Person]) -> Codes:
    """The set of living people, as a bit mask."""
    return sum(person.alive * np.uint8(1 << life) for life, person in enumerate(found))


def lives_on(
    mortality: Mortality, policies: Policies, found: Sequence[Person], duration: Column
) -> tuple[Floats, tuple[Life, ...]]:
    """The rates of a mortality basis, and each life's place in them. Nobody may outlive it by `duration`."""
    rates, places = places_in(mortality, policies, range(1, len(found) + 1))
    lives = []
    for life, (person, (first_rate, last_year, table)) in enumerate(zip(found, places, strict=True), 1):
        if some(past_end := duration >= last_year + 1):
            reject_outside(mortality, policies, life, last_year < 0, table)
            policies.reject(
                past_end & person.alive, f"alive_{life}", lambda slot: _too_old(mortality, slot), table
            )
        lives.append(Life(first_rate, last_year, person.rating, person.alive))
    return rates, tuple(lives)


def places_in(mortality: Mortality, policies: Policies, lives: Sequence[int]) -> tuple[Floats, list[Place]]:
    """The rates, and where these lives find theirs."""
    tables = [_table(mortality, policies, life) for life in lives]
    issue_year = timeline.issue_year(policies) if mortality.book.improves else 0
    policies.settle()
    rates, places = mortality.book.locate(
        tables, [ages.issue_age(policies, life) for life in lives], issue_year
    )
    return rates, [Place(*place, table) for place, table in zip(places, tables, strict=True)]


def reject_outside(
    mortality: Mortality, policies: Policies, life: int, outside: Truths, table: Codes
) -> None:
    age, born = f"age_{life}", f"birth_date_{life}"
    column = born if born in policies.columns.batch.frame and not policies.columns.has(age) else age
    policies.reject(outside, column, lambda slot: _outside(mortality.book.tables[slot]), table)


def _table(mortality: Mortality, policies: Policies, life: int) -> Codes:
    case = choose(policies, mortality.cases, life)
    by_sex = chosen_values(["unisex" not in tables for tables in mortality.cases.assumptions], case)
    if not some(by_sex):
        return 2 * case
    sex = policies.columns.words(f"sex_{life}", vocabulary.sex)
    codes = policies.take(sex.codes)
    slots = np.array([{"male": 0, "female": 1, None: -1}[word] for word in sex.meanings], np.int16)
    slot = _look_up(slots, codes)
    if np.min(slot) < 0:
        policies.reject(
            (slot < 0) & (by_sex > 0), f"sex_{life}", "is missing, and the basis has a table for each sex"
        )
        slot = np.maximum(slot, 0)
    return slot + 2 * case if some(case) else slot


def _look_up(table: NDArray[np.int16], codes: Codes | Flags) -> Codes:
    """table[codes]. For a handful of codes, comparing narrow integers is faster than indexing."""
    if len(table) > 4:
        return table.take(codes)
    return sum(((codes == code) * value for code, value in enumerate(table) if value), table.dtype.type(0))


def _outside(table: Table) -> str:
    ages = table.issue_ages
    reason = f"is outside the table {table.name}, which has issue ages {ages.start} to {ages.stop - 1}"
    return reason + (", or reaches an age or year with no rate of improvement" if table.improvement else "")


def _too_old(mortality: Mortality, table: int) -> str:
    return f"is alive at an age past the end of the table {mortality.book.tables[table].name}"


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


def rate_of(policies: Policies, cases: Cases[float], needed: Truths = True) -> Column:
    return chosen_values(cases.assumptions, choose(policies, cases, needed=needed))
