"""Which policies go by the month, and the order in which they fill the blocks."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import MAX_YEARS, Codes, Cohort, Column, Leg, Steps, Truths, When, truth_table
from kernels.lanes import WIDTH
from kernels.ordering import order_by
from kernels.projection.chain import Chain
from kernels.projection.clock import INSTANT
from kernels.projection.payments import Lapses

_LENGTHS = 512  # classes of a quarter each; a block lasts as long as its longest policy
_FEW_GROUPS = 24  # their monthly sums fit the second-level cache
_BAND_POLICIES = 3000  # fewer would fill their blocks badly
_YEARLY, _LEFT_OUT = 12, 13  # after the twelve months of a policy year in which a policy can be valued


class Arrangement(NamedTuple):
    policies: NDArray[np.intp]  # in each lane of each block; a spare lane repeats the one before
    is_spare: NDArray[np.bool_]
    places: NDArray[np.intp]  # by policy: its lane, counted over all blocks; one past them if it is left out
    monthly_blocks: int  # these come first, and the yearly ones follow

    @property
    def blocks(self) -> int:
        return len(self.policies) // WIDTH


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
    cohort: Cohort, end: Column, by_month: Truths, wanted: Truths, groups: NDArray[np.int32] | None = None
) -> Arrangement:
    """The policies of a block go by the same step, and are valued in the same month of their policy year.

    With many `groups` of cash flows, a few are taken at a time, so that their sums stay in the cache.
    """
    size, duration = cohort.size, cohort.duration
    kind: Codes = _YEARLY
    if np.any(by_month):
        month = np.floor(duration * 12 + INSTANT).astype(np.int32) % 12
        kind = month if np.all(by_month) else np.where(by_month, month, _YEARLY)
    if not np.all(wanted):
        kind = np.where(wanted, kind, _LEFT_OUT)
    length = np.clip((end - duration) * 4, 0, _LENGTHS - 1).astype(np.int32)
    bands = 1
    if groups is not None and (count := int(groups.max()) + 1) > _FEW_GROUPS:
        bands = max(min(count // _FEW_GROUPS, size // _BAND_POLICIES), 1)
        band = (groups * (bands / count)).astype(np.int32)
        kind = np.where(kind < _YEARLY, band * _YEARLY + kind, _YEARLY * bands + (kind - _YEARLY))
    kinds = _YEARLY * bands + 1  # and then those left out
    ordering = order_by(np.broadcast_to(kind * _LENGTHS + length, size), (kinds + 1) * _LENGTHS)

    ends = ordering.ends[_LENGTHS - 1 :: _LENGTHS][:kinds]
    counts = np.diff(ends, prepend=0)
    lanes = -(-counts // WIDTH) * WIDTH
    spare_before = np.cumsum(lanes - counts) - (lanes - counts)
    in_order = np.arange(lanes.sum()) - np.repeat(spare_before, lanes)
    last_of_kind = np.repeat(ends - 1, lanes)
    is_spare = in_order > last_of_kind
    policies = ordering.order.take(np.minimum(in_order, last_of_kind))
    places = np.append(np.flatnonzero(~is_spare), len(policies)).take(ordering.places, mode="clip")
    return Arrangement(policies, is_spare, places, int(lanes[:-1].sum()) // WIDTH)
