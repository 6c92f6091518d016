"""Cash flows added up by group and period, so that the totals do not depend on the order of the policies.

Each policy's amount in a period is rounded to a whole number of quanta. That number is split into parts of
43 bits, which add exactly as integers, with room for a million of them before any must be carried.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step, kernel, read_only
from kernels.inputs import Column, Floats
from kernels.lane_access import add_whole, load, prefetch, store, transposed_run
from kernels.lanes import ROUNDING, RUN, WIDTH, Lanes, any_lane, maximum, minimum, splat, where
from kernels.packing import lane_array

QUANTUM = 2.0**-50
_PART_BITS = 43
_PART = 2.0**_PART_BITS
_MOST_ADDED = 1 << 20
_MOST_PARTS = 22  # beyond any amount that a row can have
_CHUNKS_AT_ONCE = 8  # so that they stay in the first-level cache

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
        if self.parts.shape[1] > _MOST_PARTS:
            raise OverflowError("a cash flow is too large to add up")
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


class CashTarget(NamedTuple):
    """Where to add up cash flows: each item plain, then each discounted."""

    sums: PeriodSums
    groups: NDArray[np.int32]  # by policy
    weights: Column


def _aligned_zeros(shape: tuple[int, ...]) -> _Whole:
    size = int(np.prod(shape))
    buffer = np.zeros(size + 8, np.int64)
    skip = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


class BlockShares(NamedTuple):
    """For each lane of a block."""

    groups: NDArray[np.int32]
    weights: Floats
    amounts: Floats  # scratch by lane and chunk; a chunk is WIDTH periods, as lanes


def block_shares() -> BlockShares:
    return BlockShares(np.zeros(WIDTH, np.int32), lane_array(1), lane_array(WIDTH, _CHUNKS_AT_ONCE))


@inline_step
def add_exactly(cash: Floats, periods: int, shares: BlockShares, sums: _Whole) -> bool:
    """Move each lane's weighted periods from `cash` to sums[part, group, chunk].

    Returns False, with the rest left in `cash`, if the sums need more parts.
    """
    chunks = (periods + WIDTH - 1) // WIDTH
    for first in range(0, chunks, _CHUNKS_AT_ONCE):
        low, high, size = _extent(cash, first, min(first + _CHUNKS_AT_ONCE, chunks))
        if low >= high:
            continue
        size *= load(shares.weights, 0)
        top, unit = 1, _PART * QUANTUM
        while top < len(sums) and any_lane(size >= unit * (_PART / 2)):
            top, unit = top + 1, unit * _PART
        if top >= len(sums):
            return False
        for chunk in range(low, high):
            _move_across(cash, chunk, shares.amounts, chunk - low)
        if top == 1:  # the usual case, which is compiled without the loop over parts
            _add_lanes(shares, low, high, 1, 1 / (_PART * QUANTUM), sums)
        else:
            _add_lanes(shares, low, high, top, 1 / unit, sums)
    return True


@inline_step
def _extent(cash: Floats, first: int, stop: int) -> tuple[int, int, Lanes]:
    """Of these chunks: the first with an amount, the one after the last, and the largest amount's size."""
    low, high, size = stop, first, splat(0.0)
    for chunk in range(first, stop):
        highest = lowest = splat(0.0)
        for period in range(WIDTH):
            amounts = load(cash, chunk * WIDTH + period)
            highest, lowest = maximum(highest, amounts), minimum(lowest, amounts)
        if any_lane(highest > lowest):
            low, high, size = min(low, chunk), chunk + 1, maximum(size, maximum(highest, 0.0 - lowest))
    return low, high, size


@inline_step
def _move_across(cash: Floats, chunk: int, by_lane: Floats, place: int) -> None:
    for first in range(0, WIDTH, RUN):
        runs = transposed_run(cash, chunk * WIDTH, first)
        for lane in range(RUN):
            store(by_lane, (first + lane, place), runs[lane])
    for period in range(WIDTH):
        store(cash, chunk * WIDTH + period, splat(0.0))


@inline_step
def _add_lanes(shares: BlockShares, low: int, high: int, top: int, per_unit: float, sums: _Whole) -> None:
    """A unit is what 1 stands for in the part `top`."""
    for lane in range(WIDTH):
        group, next_group = shares.groups[lane], shares.groups[min(lane + 1, WIDTH - 1)]
        weight = shares.weights[0, lane] * per_unit
        for chunk in range(low, high):
            rest = load(shares.amounts, (lane, chunk - low)) * weight
            rest = where(rest > 0, maximum(rest, QUANTUM * per_unit), rest)  # so that no payment vanishes
            for part in range(top, 0, -1):
                add_whole(sums, (part, group, chunk), rest)
                prefetch(sums, (part, next_group, chunk))  # the sums of many groups do not fit the cache
                rest = (rest - ((rest + ROUNDING) - ROUNDING)) * _PART
            add_whole(sums, (0, group, chunk), rest)
            prefetch(sums, (0, next_group, chunk))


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
