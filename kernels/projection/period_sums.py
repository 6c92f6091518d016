"""Cash flows added up by group and period, so that the totals do not depend on the order of the policies.

Each policy's amount in a period is rounded to a whole number of quanta. That number is split into parts of
43 bits, which add exactly as integers, with room for a million of them before any must be carried.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step, kernel, read_only
from kernels.inputs import Floats
from kernels.lane_access import add_whole, gather_run, load, prefetch
from kernels.lanes import ROUNDING, RUN, WIDTH, any_lane, maximum, splat, where

QUANTUM = 2.0**-50
_PART_BITS = 43
_PART = 2.0**_PART_BITS
_MOST_ADDED = 1 << 20
_MOST_PARTS = 22  # beyond any amount that a row can have

_Whole = NDArray[np.int64]


class PeriodSums:
    """Running sums by cash flow, group and period. It grows as needed."""

    def __init__(self, cash_flows: int) -> None:
        self.parts = np.zeros((cash_flows, 2, 0, 0), np.int64)  # by cash flow, part, group and period
        self.in_use = np.zeros(cash_flows, bool)  # the memory of the others is never touched
        self._added = np.zeros(0, np.int64)  # by group, since the last carry

    def expect(self, policies_by_group: NDArray[np.int64], periods: int, parts: int = 0) -> None:
        """Make room for so many more amounts in each group."""
        self._grow(parts, len(policies_by_group), periods)
        if (self._added[: len(policies_by_group)] + policies_by_group).max(initial=0) > _MOST_ADDED:
            self._carry()
        self._added[: len(policies_by_group)] += policies_by_group

    def add_part(self) -> None:
        self._grow(self.parts.shape[1] + 1, 0, 0)

    def merge(self, other: "PeriodSums", groups: NDArray[np.int32]) -> None:
        """Add each of the other's groups to the one given for it."""
        if other._added.max(initial=0) >= _MOST_ADDED:
            other._carry()
        groups, added = groups[: len(other._added)], np.zeros(groups.max(initial=-1) + 1, np.int64)
        added[groups] = other._added
        self.expect(added, other.parts.shape[3], other.parts.shape[1])
        for cash_flow in np.flatnonzero(other.in_use):
            _merge(read_only(other.parts[cash_flow]), read_only(groups), self.parts[cash_flow])
        self.in_use |= other.in_use

    def periods_in_use(self) -> NDArray[np.int64]:
        """By cash flow and group: the periods up to the last whose sum is not 0."""
        periods = np.zeros((len(self.parts), self.parts.shape[2]), np.int64)
        for cash_flow in np.flatnonzero(self.in_use):
            _count_periods(read_only(self.parts[cash_flow]), periods[cash_flow])
        return periods

    def totals(self, cash_flow: int, groups: NDArray[np.int32], periods: NDArray[np.int64]) -> Floats:
        """So many periods of each of these groups, end to end."""
        out = np.zeros(periods.sum())
        if self.in_use[cash_flow]:
            _write_totals(read_only(self.parts[cash_flow]), read_only(groups), read_only(periods), out)
        return out

    def _grow(self, parts: int, groups: int, periods: int) -> None:
        held = self.parts.shape
        shape = tuple(map(max, held, (0, parts, groups, -(-periods // WIDTH) * WIDTH)))
        if shape != held:
            larger = _aligned_zeros(shape)
            for cash_flow in np.flatnonzero(self.in_use):
                larger[cash_flow, : held[1], : held[2], : held[3]] = self.parts[cash_flow]
            self.parts, self._added = larger, np.pad(self._added, (0, shape[2] - held[2]))

    def _carry(self) -> None:
        part = 0
        while part < self.parts.shape[1]:
            for cash_flow in np.flatnonzero(self.in_use):
                carried = (self.parts[cash_flow, part] + (1 << _PART_BITS - 1)) >> _PART_BITS
                if carried.any():
                    self._grow(part + 2, 0, 0)
                    self.parts[cash_flow, part] -= carried << _PART_BITS
                    self.parts[cash_flow, part + 1] += carried
            part += 1
        self._added[:] = 1


def _aligned_zeros(shape: tuple[int, ...]) -> _Whole:
    size = int(np.prod(shape))
    buffer = np.zeros(size + 8, np.int64)
    skip = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


@inline_step
def add_exactly(
    cash: Floats,
    low: int,
    high: int,
    weights: Floats,
    groups: NDArray[np.int32],
    lane_numbers: Floats,
    sums: _Whole,
) -> bool:
    """Add each lane's weighted periods to sums[part, group]; or return False if they need more parts.

    `sums` has its periods in lanes. An amount above 0 is at least one quantum, so no payment vanishes.
    """
    size = splat(0.0)
    for period in range(low, high):
        size = maximum(size, maximum(load(cash, period), 0.0 - load(cash, period)))
    size *= load(weights, 0)
    if not any_lane(size > 0):
        return True
    top, unit = 1, _PART * QUANTUM
    while top < _MOST_PARTS and any_lane(size >= unit * (_PART / 2)):
        top, unit = top + 1, unit * _PART
    if top >= len(sums):
        return False
    per_unit = 1 / unit
    stop_chunk = (high + WIDTH - 1) // WIDTH
    for first in range(0, WIDTH, RUN):
        for chunk in range(low // WIDTH, stop_chunk):
            periods = load(lane_numbers, 0) + chunk * WIDTH
            by_policy = gather_run(cash, periods * WIDTH, first)
            filled, soon = (periods >= low) & (periods < high), min(chunk + 2, stop_chunk - 1)
            for policy in range(RUN):
                amounts = where(filled, by_policy[policy] * weights[0, first + policy], 0.0)
                group = groups[first + policy]
                rest = where(amounts > 0, maximum(amounts, QUANTUM), amounts) * per_unit
                for part in range(top, 0, -1):
                    add_whole(sums, (part, group, chunk), rest)
                    prefetch(sums, (part, group, soon))  # the sums of many groups do not fit the cache
                    rest = (rest - ((rest + ROUNDING) - ROUNDING)) * _PART
                add_whole(sums, (0, group, chunk), rest)
                prefetch(sums, (0, group, soon))
    return True


@kernel
def _merge(parts: _Whole, groups: NDArray[np.int32], into: _Whole) -> None:
    for part in range(len(parts)):
        for group in range(len(groups)):
            source, target = parts[part, group], into[part, groups[group]]
            for period in range(len(source)):
                target[period] += source[period]


@inline_step
def _total(parts: _Whole, group: int, period: int) -> float:
    """Carried first, so that equal sums have equal parts however they were reached."""
    total, unit, carried = 0.0, QUANTUM, 0
    for part in range(len(parts)):
        whole = parts[part, group, period] + carried
        carried = (whole + (1 << _PART_BITS - 1)) >> _PART_BITS
        total += (whole - (carried << _PART_BITS)) * unit
        unit *= _PART
    return total + carried * unit


@kernel
def _count_periods(parts: _Whole, out: _Whole) -> None:
    for group in range(len(out)):
        periods = parts.shape[2]
        while periods and _total(parts, group, periods - 1) == 0:
            periods -= 1
        out[group] = periods


@kernel
def _write_totals(parts: _Whole, groups: NDArray[np.int32], periods: _Whole, out: Floats) -> None:
    row = 0
    for number in range(len(groups)):
        for period in range(periods[number]):
            out[row] = _total(parts, groups[number], period)
            row += 1
