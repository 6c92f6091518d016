"""Lay a cohort and its legs out as the flat arrays that compiled code reads."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels import timing
from kernels.compilation import step
from kernels.inputs import MAX_YEARS, Cohort, Column, Floats, Leg, Term, Timing, When
from kernels.lanes import WIDTH, Lanes, load

_LIFE = np.dtype([(name, "i8") for name in ("first_rate", "last_year", "rating", "alive", "valued_until")])
_LEG = np.dtype([(name, "i8") for name in ("start", "stop", "level", "slope", "growth")])
_EDGE = np.dtype([(name, "i8") for name in ("life", "before", "after")])
_TERM = np.dtype([(name, "i8") for name in ("lives", "frozen", "leg", "until_gate", "past_gate")])

LANE_NUMBERS = np.arange(float(WIDTH)).reshape(1, WIDTH)


class Packed(NamedTuple):
    """Fields that stand for a Column hold a reference into `pool`, which `column` reads."""

    rates: Floats
    pool: Floats
    lives: Any
    legs: Any
    terms: Any  # of all legs, with equal joint statuses side by side
    patterns: Any  # leg i has row 2i for a whole year and 2i + 1 for a part year
    instants: Any
    due: Floats  # by leg: the share of a year's amount that is already paid on an anniversary
    mortal: Any  # by leg: whether it ends with the last life
    states: Any  # the sets of living people from which some leg can pay
    edges: Any  # each death that leaves one of those sets, in order of life; `after` is -1 outside them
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
        self._entries: dict[object, tuple[int, Column]] = {}

    def add(self, values: Column) -> int:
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
            if not reference & 1:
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
) -> tuple[Any, Any, Any, Floats, Any, Any, Any, int]:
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
