"""What a kernel is asked to value: lives, and legs on those lives.

A kernel call covers policies of one shape. Whatever differs among them is a Column.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer]

# Each of these has a value for each policy, or a single value for all of them.
Column: TypeAlias = Floats | float
Flags: TypeAlias = NDArray[np.bool_] | np.bool_  # `~` negates these, which it does not do to a plain bool
Truths: TypeAlias = Flags | bool
Codes: TypeAlias = Integers | np.integer | int
AnyColumn: TypeAlias = Column | Truths | Codes
SameKind = TypeVar("SameKind", bound=AnyColumn)
ColumnChange: TypeAlias = Callable[[AnyColumn], Any]
"""Gives a column of the kind that it is given."""

MAX_YEARS = 320
"""No leg runs longer from issue; a leg for life stops here."""

PADDING = MAX_YEARS + 8

INSTANT = 1e-10
"""Of a month or a year: times that are closer than this differ only by rounding."""

LOWEST_INTEREST, HIGHEST_INTEREST = -0.5, 1.0
"""Between these rates, lanes.exp is exact to rounding for up to a year."""


class Life(NamedTuple):
    """A life's rate in year k is min(1, rating * rates[first_rate + k]), up to its `last_year`.

    The rate of the last year is stored as infinity, so that no rating can change it, and it holds for all
    later years too. Kernels load whole runs of rates, so `rates` must end in PADDING further ones.
    """

    first_rate: Column
    last_year: Column
    rating: Column = 1.0
    alive: Truths = True
    valued_until: Column = 0.0  # a year past `last_year` in which values are still wanted


class Event(NamedTuple):
    """What can happen once to a living life, or a cause of its death. The last year's rate continues."""

    life: int  # from 0
    first_rate: Column  # in the cohort's `event_rates`
    last_year: Column
    spared: Truths = True  # it has not happened yet


class Dependence(NamedTuple):
    """How a couple's forces of mortality depend on each other."""

    common_shock: Column
    together: tuple[Column, Column]
    widowed: tuple[Column, Column]


class Stress(NamedTuple):
    """Factors on the rates of decrement."""

    mortality: float = 1.0
    events: float = 1.0
    lapses: float = 1.0


UNSTRESSED = Stress()


class Paid(IntEnum):
    """What has already changed hands, of all that falls due at the valuation instant."""

    NOTHING = 0
    PREMIUMS = 1  # and the expenses that go with them
    EVERYTHING = 2


@dataclass(frozen=True, eq=False)
class Commutation:
    """Columns that kernels.commutation builds for some rates at one force of interest."""

    rates: Floats
    force: float
    size: int
    columns: Floats
    both_die: Floats


@dataclass(frozen=True)
class Cohort:
    """Policies on the same number of lives.

    A state is a bit mask: a bit for each living person, then one for each event that has not happened.
    A truth table is a whole number whose bit s says whether something holds in state s.
    """

    size: int
    rates: Floats
    lives: tuple[Life, ...]
    force: Column  # of interest
    duration: Column = 0.0  # below 0, the policy is still to be issued
    gate: Column = 0.0  # when the lives in a Term's `frozen` are last looked at
    paid: Paid = Paid.NOTHING
    shared: Commutation | None = None  # speeds up the policies that it fits
    passes: int = -1  # the truth table of the states in which gated legs go on past the gate
    in_months: Truths = False  # some time of the policy's is not a whole year
    constant_force: bool = False  # within each policy year; otherwise each life's deaths are uniform
    dependence: Dependence | None = None
    events: tuple[Event, ...] = ()
    causes: tuple[Event, ...] = ()
    event_rates: Floats = field(default_factory=lambda: np.zeros(1))
    remembers_events: bool = False  # some status asks what happened to a life that has since died
    chances: Floats | None = None  # by state and policy at the duration, where the state is not known

    @property
    def states(self) -> int:
        return 1 << len(self.lives) + len(self.events)

    @property
    def state(self) -> Codes:
        flags = [*(life.alive for life in self.lives), *(event.spared for event in self.events)]
        return sum(flag * np.uint8(1 << bit) for bit, flag in enumerate(flags))

    def starting_in(self, state: int) -> "Cohort":
        """The same policies at issue, in one state."""
        lives = [life._replace(alive=bool(state >> bit & 1)) for bit, life in enumerate(self.lives)]
        events = [
            event._replace(spared=bool(state >> bit & 1)) for bit, event in enumerate(self.events, len(lives))
        ]
        return replace(
            self, lives=tuple(lives), events=tuple(events), duration=0.0, paid=Paid.NOTHING, chances=None
        )

    def at_issue(self) -> "Cohort":
        return self.starting_in(self.states - 1)

    def map_columns(self, change: ColumnChange) -> "Cohort":
        """With each of its Columns changed. `chances` is not one."""
        couple = self.dependence and Dependence(
            change(self.dependence.common_shock),
            (change(self.dependence.together[0]), change(self.dependence.together[1])),
            (change(self.dependence.widowed[0]), change(self.dependence.widowed[1])),
        )
        return replace(
            self,
            lives=tuple(Life(*map(change, life)) for life in self.lives),
            force=change(self.force),
            duration=change(self.duration),
            gate=change(self.gate),
            in_months=change(self.in_months),
            dependence=couple,
            events=tuple(Event(life, *map(change, columns)) for life, *columns in self.events),
            causes=tuple(Event(life, *map(change, columns)) for life, *columns in self.causes),
        )

    def has_paid(self, leg: "Leg") -> bool:
        """Whether the leg's payment at the valuation instant, if it has one, is already made."""
        return not leg.stays_due and self.paid >= (Paid.PREMIUMS if leg.with_premiums else Paid.EVERYTHING)


class Term(NamedTuple):
    """A joint-life status in the signed sum that makes up a leg's status. Sets of lives are bit masks."""

    lives: int
    frozen: int  # those of `lives` who need only survive to the gate
    until_gate: int  # the coefficient, seen from a duration up to the gate
    past_gate: int


class When(IntEnum):
    """When, within a policy year, a leg pays."""

    ON_LAPSE = -2
    OBSERVED = -1  # not a payment: the chance that the status holds, at each month since the valuation
    ADVANCE = 0
    ARREARS = 1
    CONTINUOUSLY = 2
    END_OF_YEAR_OF_DEATH = 3
    MID_YEAR_OF_DEATH = 4
    MOMENT_OF_DEATH = 5
    START_OF_MONTH_OF_DEATH = 6
    MID_MONTH_OF_DEATH = 7
    END_OF_MONTH_OF_DEATH = 8


class Timing(NamedTuple):
    when: When
    frequency: int = 1
    woolhouse: bool = False

    @property
    def on_death(self) -> bool:
        return self.when >= When.END_OF_YEAR_OF_DEATH

    @property
    def in_month_of_death(self) -> bool:
        return self.when >= When.START_OF_MONTH_OF_DEATH


class Trigger(NamedTuple):
    """The death or the event on which a claim is paid."""

    bit: int  # of the state
    cause: int | None = None  # a place in the cohort's causes: only that share of the deaths


class YearTable(NamedTuple):
    """A factor for policy year y, from 1: figures[first + min(y, last_year)]."""

    figures: Floats
    first: Column
    last_year: int


class PremiumsPaid(NamedTuple):
    """`each` for every instalment due before a payment, up to `instalments` of them."""

    each: Column
    instalments: Column
    frequency: int


class Steps(IntEnum):
    """The months between the changes in an amount."""

    SMOOTH = 0  # `growth` is yearly, and runs to the moment of each payment
    MONTHLY = 1
    YEARLY = 12


@dataclass(frozen=True)
class Leg:
    """(level + slope j) growth^j + constant in step j from `origin`, from `start` up to `stop`, on a status.

    It is a yearly amount while the status holds or, with a timing of death, a lump sum when it fails. With
    `on`, that sum is paid on one death or event instead, if the status held just before. A sum at a date is
    one year's payment in advance. Times are years from issue, to a whole month.
    """

    terms: tuple[Term, ...]
    timing: Timing
    start: Column
    stop: Column
    level: Column = 1.0
    slope: Column = 0.0
    growth: Column = 1.0
    constant: Column = 0.0
    origin: Column = 0.0  # instalments run from here too
    steps: Steps = Steps.YEARLY
    gated: bool = False  # paid only on policies that passed the gate
    with_premiums: bool = False  # it changes hands when premiums do
    stays_due: bool = False  # it is still to be paid at the valuation instant, whatever else has been
    maturity: bool = False  # a sum at a date, which belongs to the policy year that it ends
    every: Column | None = None  # years between the dates of a maturity that repeats
    on: Trigger | None = None
    table: YearTable | None = None  # multiplies the amount
    at_least: PremiumsPaid | None = None

    @property
    def on_date(self) -> bool:
        """Whether each policy is paid once at most, at the leg's start."""
        if self.timing[:2] != (When.ADVANCE, 1) or np.ravel(self.stop)[0] > np.ravel(self.start)[0] + 1:
            return False
        return bool(np.all(self.stop <= self.start + 1))

    def times(self, amount: Column) -> "Leg":
        """The leg multiplied by an amount, which must not be negative if the leg has `at_least`."""
        return replace(
            self,
            level=self.level * amount if np.ndim(self.level) or self.level != 1 else amount,
            slope=self.slope * amount if np.any(self.slope) else 0.0,
            constant=self.constant * amount if np.any(self.constant) else 0.0,
            at_least=self.at_least and self.at_least._replace(each=self.at_least.each * amount),
        )

    def map_columns(self, change: ColumnChange) -> "Leg":
        """With each of its Columns changed."""
        names = ("start", "stop", "level", "slope", "growth", "constant", "origin", "every")
        table, premiums = self.table, self.at_least
        return replace(
            self,
            **{name: change(getattr(self, name)) for name in names},
            table=table and table._replace(first=change(table.first)),
            at_least=premiums
            and premiums._replace(each=change(premiums.each), instalments=change(premiums.instalments)),
        )

    def within(self, start: Column, stop: Column) -> "Leg":
        return replace(self, start=np.maximum(self.start, start), stop=np.minimum(self.stop, stop))


@functools.lru_cache(maxsize=4096)
def truth_table(terms: tuple[Term, ...], states: int) -> int:
    """The states in which the status of these terms holds, whatever the gate."""
    return sum(
        sum(term.past_gate for term in terms if state & term.lives == term.lives) << state
        for state in range(states)
    )


@functools.lru_cache(maxsize=4096)
def signed_sum(table: int, states: int) -> tuple[Term, ...]:
    """A truth table as a signed sum of joint statuses, by inclusion and exclusion."""
    coefficients = [table >> state & 1 for state in range(states)]
    for bit in range(states.bit_length() - 1):
        for state in range(states):
            if state >> bit & 1:
                coefficients[state] -= coefficients[state ^ 1 << bit]
    return tuple(Term(lives, 0, weight, weight) for lives, weight in enumerate(coefficients) if weight)
