"""Which policies go by the month, and the order in which they fill the blocks."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from kernels.chain import Chain
from kernels.compilation import inline_step, kernel, read_only
from kernels.inputs import INSTANT, MAX_YEARS, Cohort, Column, Floats, Leg, Steps, Truths, When, truth_table
from kernels.lanes import WIDTH
from kernels.ordering import Places, order_by
from kernels.projection.payments import Lapses

_LENGTHS = 256  # classes of half a year each; a block lasts as long as its longest policy
_FEW_GROUPS = 24  # their monthly sums fit the second-level cache
# Policies are sorted a tile at a time. A larger tile fills its blocks better, but leaves the cache sooner.
_TILE, _TILE_OF_GROUPS = 4096, 1024

_Scalar = TypeVar("_Scalar", bound=np.generic)


class Arrangement(NamedTuple):
    policies: NDArray[np.int32]  # by block and lane; a spare lane repeats the one before
    years: int  # the most policy years that any of them has left, this one included
    on_the_dot: bool  # each is valued at the start of a row


def last_payments(cohort: Cohort, legs: Sequence[Leg]) -> Column:
    """The time by which each policy's legs have all ended."""
    chain = Chain.of(cohort)
    stops: dict[bool, dict[int, Column]] = {True: {}, False: {}}
    for leg in legs:
        endless = chain.lasts_beyond_deaths(truth_table(leg.terms, cohort.states))
        once = leg.maturity and leg.every is None
        stop = leg.start + 1 / 12 if once else leg.stop
        stops[endless][id(stop)] = stop
    last_years = [year for life in cohort.lives for year in (life.last_year, life.valued_until)]
    limits = {True: MAX_YEARS, False: functools.reduce(np.maximum, last_years) + 1.0}
    ends = [
        np.minimum(functools.reduce(np.maximum, stops[endless].values()), limits[endless])
        for endless in stops
        if stops[endless]
    ]
    return functools.reduce(np.maximum, ends)


def needs_months(cohort: Cohort, leg: Leg) -> Truths:
    """Whether a leg keeps a policy from being projected in whole years."""
    when, frequency, _ = leg.timing
    integrates = when in (When.CONTINUOUSLY, When.MOMENT_OF_DEATH) or leg.on is not None
    monthly = (
        frequency > 1
        or leg.timing.in_month_of_death
        or leg.steps == Steps.MONTHLY
        or (leg.at_least is not None and leg.at_least.frequency > 1)
        or (integrates and cohort.constant_force)  # over a year, large forces would need too many nodes
    )
    return monthly and np.maximum(leg.start, cohort.duration) < leg.stop


def lapses_need_months(cohort: Cohort, lapses: Lapses) -> Truths:
    within_years = lapses.interval < 12
    if not np.any(within_years) or not lapses.windows:
        return False
    return within_years & (functools.reduce(np.maximum, [w.stop for w in lapses.windows]) > cohort.duration)


def arrange(
    cohort: Cohort, end: Column, wanted: Truths, months: int, groups: NDArray[np.int32] | None = None
) -> Arrangement:
    """For rows of so many months. The policies of a block are valued in the same row, and are of like length.

    With many `groups` of cash flows, a few are taken at a time, so that their sums stay in the cache.
    """
    rows = np.flatnonzero(wanted) if np.ndim(wanted) else np.arange(cohort.size if wanted else 0)
    tile = _TILE
    if groups is not None and (count := int(groups.max()) + 1) > _FEW_GROUPS:
        rows, tile = rows.take(order_by(groups.take(rows), count).order), _TILE_OF_GROUPS
    per_year, tiles = 12 // months, max(len(rows) // tile, 1)
    policies = np.empty((len(rows) // WIDTH + tiles * per_year + 1) * WIDTH, np.int32)
    keys, places = np.empty(2 * tile, np.intp), np.empty(per_year * _LENGTHS, np.intp)
    durations, ends = (read_only(np.asarray(time, float)) for time in (cohort.duration, end))
    filled, years, on_the_dot = _arrange(rows, tiles, durations, ends, keys, places, policies)
    return Arrangement(policies[:filled].reshape(-1, WIDTH), years, on_the_dot)


@inline_step
def of_policy(column: NDArray[_Scalar], policy: int) -> _Scalar:
    """A column of one value has it for all the policies."""
    return column[np.uint64(policy if len(column) > 1 else 0)]  # type: ignore[no-any-return]


@kernel
def _arrange(
    rows: Places,
    tiles: int,
    durations: Floats,
    ends: Floats,
    keys: Places,
    places: Places,
    policies: NDArray[np.int32],
) -> tuple[int, int, bool]:
    """A counting sort of each tile, by the row of the valuation and then by length."""
    per_year, filled, years, on_the_dot = len(places) // _LENGTHS, 0, 0.0, True
    for tile in range(tiles):
        own = rows[len(rows) * tile // tiles : len(rows) * (tile + 1) // tiles]
        for key in range(len(places)):
            places[key] = 0
        for number in range(len(own)):
            duration, end = of_policy(durations, own[number]), of_policy(ends, own[number])
            whole_rows = np.floor(duration * per_year + INSTANT)
            on_the_dot &= duration * per_year - whole_rows < INSTANT
            years = max(years, end - np.floor(duration))
            first_row = int(whole_rows) % 12 if per_year > 1 else 0
            length = int(min(max(2 * (end - duration), 0.0), _LENGTHS - 1.0))
            keys[number] = first_row * _LENGTHS + length
            places[np.uint64(keys[number])] += 1
        for first_row in range(per_year):
            for key in range(first_row * _LENGTHS, (first_row + 1) * _LENGTHS):
                places[key], filled = filled, filled + places[key]
            filled += -filled % WIDTH
        for number in range(len(own)):
            key = np.uint64(keys[number])  # type: ignore[assignment]
            policies[np.uint64(places[key])] = own[number]
            places[key] += 1
        for first_row in range(per_year):
            taken = places[(first_row + 1) * _LENGTHS - 1]
            for spare in range(taken, taken + -taken % WIDTH):
                policies[spare] = policies[taken - 1]
    return filled, int(np.ceil(years)), on_the_dot
