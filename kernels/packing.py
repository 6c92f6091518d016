"""Lay a cohort and its legs out as the flat arrays that compiled code reads."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kernels import timing
from kernels.compilation import step
from kernels.inputs import MAX_YEARS, AnyColumn, Cohort, Column, Floats, Leg, Term, Timing, When
from kernels.lane_access import load
from kernels.lanes import WIDTH, Lanes
from kernels.record_types import Records, record_type


class LifeColumns(Protocol):
    """A reference to each column of a Life."""

    first_rate: int
    last_year: int
    rating: int
    alive: int
    valued_until: int


class LegColumns(Protocol):
    """A reference to each column of a Leg."""

    start: int
    stop: int
    level: int
    slope: int
    growth: int

    def __getitem__(self, field: str) -> int:
        """A field, as Python reads it."""


class LegTerm(Protocol):
    """A Term, with the place of its leg."""

    lives: int
    frozen: int
    leg: int
    until_gate: int
    past_gate: int


class Edge(Protocol):
    """A death, with the sets of living people on either side of it."""

    life: int
    before: int
    after: int


_Rows: TypeAlias = NDArray[np.void]
_LIFE, _LEG, _TERM, _EDGE = map(record_type, (LifeColumns, LegColumns, LegTerm, Edge))

LANE_NUMBERS = np.arange(float(WIDTH)).reshape(1, WIDTH)


class Packed(NamedTuple):
    """Fields that stand for a Column hold a reference into `pool`, which `column` reads."""

    rates: Floats
    pool: Floats
    lives: Records[LifeColumns]
    legs: Records[LegColumns]
    terms: Records[LegTerm]  # of all legs, with equal joint statuses side by side
    patterns: Records[timing.Pattern]  # leg i has row 2i for a whole year and 2i + 1 for a part year
    instants: Records[timing.Instant]
    due: Floats  # by leg: the share of a year's amount that is already paid on an anniversary
    mortal: NDArray[np.bool_]  # by leg: whether it ends with the last life
    states: NDArray[np.int64]  # the sets of living people from which some leg can pay
    edges: Records[Edge]  # each death out of one of those sets, by life; `after` is -1 outside them
    degree: int  # the highest among the patterns
    blocks: int
    force: int
    duration: int
    gate: int


@step
def column(pool: Floats, reference: int, block: int) -> Lanes:
    """A block's values of a column. The reference's lowest bit says whether blocks differ."""
    return load(pool, (reference >> 1) + (reference & 1) * block)


def lane_array(*shape: int) -> Floats:
    """An uninitialised array of lanes. It starts on a cache line, so that no load straddles two."""
    size = WIDTH
    for length in shape:
        size *= length
    buffer = np.empty(size + 8)
    skip = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[skip : skip + size].reshape(*shape, WIDTH)


def by_policy(lanes: Floats, size: int) -> Floats:
    """View an array that ends in (block, lane) as one that ends in (policy)."""
    return lanes.reshape(*lanes.shape[:-2], lanes.shape[-2] * WIDTH)[..., :size]


class Pool:
    """Columns as lanes, each once. `rows` are the policies to take, in whole blocks; by default, all."""

    def __init__(self, size: int, rows: NDArray[np.intp] | None = None) -> None:
        self._size, self._taken = size, rows
        self.blocks = -(-(size if rows is None else len(rows)) // WIDTH)
        self._length = 0
        self._entries: dict[object, tuple[int, AnyColumn]] = {}

    def add(self, values: AnyColumn) -> int:
        """The reference by which `column` finds them."""
        varies = isinstance(values, np.ndarray) and values.ndim > 0
        key = ("array", id(values)) if varies else float(values)
        if key not in self._entries:
            self._entries[key] = (2 * self._length + varies, values)
            self._length += self.blocks if varies else 1
        return self._entries[key][0]

    def build(self) -> Floats:
        pool = lane_array(self._length)
        flat = pool.reshape(-1)
        for reference, values in self._entries.values():
            lanes = flat[(reference >> 1) * WIDTH :][: self.blocks * WIDTH]
            if not isinstance(values, np.ndarray) or not reference & 1:
                lanes[:WIDTH] = values
            elif self._taken is None:
                lanes[: self._size] = values
                lanes[self._size :] = values[-1]  # spare lanes stay valid
            else:
                np.take(values.astype(float, copy=False), self._taken, out=lanes, mode="clip")
        return pool


def _is_mortal(terms: tuple[Term, ...]) -> bool:
    return all(term.lives != term.frozen for term in terms)


@functools.lru_cache(maxsize=4096)
def _shape_arrays(
    shape: tuple[tuple[tuple[Term, ...], Timing, bool], ...], lives: int
) -> tuple[_Rows, _Rows, _Rows, Floats, NDArray[np.bool_], NDArray[np.int64], _Rows, int]:
    """For each leg, `shape` has its terms, its timing, and whether what is due today is paid."""
    terms = sorted(
        (term.lives, term.frozen, leg, term.until_gate, term.past_gate)
        for leg, (leg_terms, _, _) in enumerate(shape)
        for term in leg_terms
    )
    patterns: list[tuple[int, ...]] = []
    instants: list[tuple[float, float, float]] = []
    for _, leg_timing, due_paid in shape:
        for part_year in (False, True):
            rows = timing.instants(leg_timing, part_year=part_year, due_paid=due_paid)
            patterns.append(timing.pattern(leg_timing, lives, len(instants), rows, part_year=part_year))
            instants += rows
    due = [(due_paid and when == When.ADVANCE) / frequency for _, (when, frequency, _), due_paid in shape]
    mortal = [_is_mortal(leg_terms) for leg_terms, _, _ in shape]
    needed = {term[0] for term in terms}
    states = [state for state in range(1 << lives) if any(state & joint == joint for joint in needed)]
    edges = [
        (life, state, state ^ 1 << life if state ^ 1 << life in states else -1)
        for life in range(lives)
        for state in states
        if state >> life & 1
    ]
    return (
        np.array(terms, _TERM),
        np.array(patterns, timing.PATTERN),
        np.array(instants, timing.INSTANT),
        np.array(due),
        np.array(mortal),
        np.array(states, np.int64),
        np.array(edges, _EDGE),
        max(pattern[3] for pattern in patterns),
    )


def pack(cohort: Cohort, legs: Sequence[Leg], *more: Column) -> tuple[Packed, list[int]]:
    """The packed inputs, and a reference to each further column. Amounts must step from issue."""
    pool = Pool(cohort.size)
    lives = np.array([tuple(map(pool.add, life)) for life in cohort.lives], _LIFE)
    amounts = [(leg.start, leg.stop, leg.level, leg.slope, leg.growth) for leg in legs]
    leg_rows = np.array([tuple(map(pool.add, amount)) for amount in amounts], _LEG)
    force, duration, gate, *references = map(pool.add, (cohort.force, cohort.duration, cohort.gate, *more))
    shape = _shape_arrays(tuple((leg.terms, leg.timing, cohort.has_paid(leg)) for leg in legs), len(lives))
    packed = Packed(cohort.rates, pool.build(), lives, leg_rows, *shape, pool.blocks, force, duration, gate)
    return packed, references


def horizon(cohort: Cohort, legs: Sequence[Leg]) -> int:
    """The policy years within which every payment of these legs falls."""
    lifetime = max(np.max(np.maximum(life.last_year, life.valued_until)) for life in cohort.lives) + 1
    limits = [lifetime if _is_mortal(leg.terms) else MAX_YEARS for leg in legs]
    return math.ceil(max(min(np.max(leg.stop), limit) for leg, limit in zip(legs, limits, strict=True)))
