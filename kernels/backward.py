"""The steps of the backward recursion, for one block of policies.

For a leg that pays b(k) in policy year k, on a joint-life status that survives that year with chance p(k):

    V(k) = b(k) U(k) + v p(k) V(k + 1)

V(k) is the value at anniversary k if the status holds then, and U(k) that of the year's payments of 1, as
kernels.timing gives it. The recursion only adds and multiplies positive numbers, so it keeps its digits at
any interest rate and at the end of a table.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step, outer_step, step
from kernels.inputs import MAX_YEARS, Floats
from kernels.lane_access import load, store
from kernels.lanes import Lanes, any_lane, fma, largest, minimum, splat, where
from kernels.packing import LegColumns, Packed, column, lane_array
from kernels.survival import ROWS, lifetime
from kernels.timing import fill_moments, is_part_year, whole_year_of

# Arrays of rates, survival and values have the part year in their first row, and then a row for each year.
PART_YEAR, FIRST_YEAR = 0, 1
SURVIVAL = 0  # the slot of `joint` that holds p; slot j above it holds the coefficient c_j


class Scratch(NamedTuple):
    rates: Floats  # q, by life and row
    joint: Floats  # by slot and row, for the joint status in hand
    amounts: Floats  # b(k), by leg and k
    moments: Floats  # by pattern and power
    values: Floats  # V by row, for the leg and joint status in hand
    first_year: NDArray[np.int64]  # by leg: the first policy year in which any lane is paid
    stop_year: NDArray[np.int64]  # by leg: the year after the last such
    filled_years: NDArray[np.int64]  # by leg: how far `amounts` reaches; neighbouring blocks often share it


def scratch_for(packed: Packed) -> Scratch:
    lives, legs = len(packed.lives), len(packed.legs)
    return Scratch(
        rates=lane_array(lives + 1, ROWS),
        joint=lane_array(lives + 1, ROWS),
        amounts=lane_array(legs, ROWS),
        moments=lane_array(len(packed.patterns), lives + 1),
        values=lane_array(ROWS),
        first_year=np.full(legs, -1),
        stop_year=np.full(legs, -1),
        filled_years=np.full(legs, -1),
    )


@inline_step
def smallest(values: Lanes) -> int:
    """The smallest lane, as an integer."""
    return -largest(0.0 - values)


@inline_step
def differs_by_policy(reference: int) -> bool:
    """Whether a packed column has a number for each policy, rather than one for all."""
    return reference & 1 == 1


@inline_step
def fill_legs(packed: Packed, block: int, scratch: Scratch) -> int:
    """Fill each leg's years and amounts. Returns the policy years within which all the payments fall."""
    pool, years = packed.pool, 0
    last_death = lifetime(pool, packed.lives, block)
    for leg in range(len(packed.legs)):
        columns = packed.legs[leg]
        limit = last_death if packed.mortal[leg] else splat(MAX_YEARS)
        stop = largest(minimum(column(pool, columns.stop, block), limit))
        if stop > scratch.filled_years[leg] or not _same_as_block_before(pool, columns, block):
            _fill_amounts(pool, columns, block, stop, scratch.amounts, leg)
            scratch.filled_years[leg] = stop
            scratch.first_year[leg] = smallest(minimum(column(pool, columns.start, block), MAX_YEARS))
        scratch.stop_year[leg] = stop
        years = max(years, stop)
    return years


@step
def _fill_amounts(pool: Floats, leg: LegColumns, block: int, years: int, out: Floats, row: int) -> None:
    """b(k) = (level + slope k) growth^k from the leg's start up to its stop, and otherwise 0."""
    start, stop = column(pool, leg.start, block), column(pool, leg.stop, block)
    level, slope = column(pool, leg.level, block), column(pool, leg.slope, block)
    growth, grown, year = column(pool, leg.growth, block), splat(1.0), splat(0.0)
    for index in range(years + 1):
        store(out, (row, index), where((start <= year) & (year < stop), fma(slope, year, level) * grown, 0.0))
        grown *= growth
        year += 1.0


@step
def _same_as_block_before(pool: Floats, leg: LegColumns, block: int) -> bool:
    for reference in (leg.start, leg.stop, leg.level, leg.slope, leg.growth):
        if differs_by_policy(reference):
            now, before = column(pool, reference, block), column(pool, reference, block - 1)
            if any_lane((now < before) | (now > before)):
                return False
    return True


@outer_step
def fill_leg_moments(
    packed: Packed, block: int, force: Lanes, elapsed: Lanes, with_part_year: bool, out: Floats
) -> None:
    """Each leg's moments for a whole year, and if asked, for the part year from `elapsed` on."""
    new_force = block == 0 or differs_by_policy(packed.force)  # otherwise the whole year's stay
    for row in range(len(packed.patterns)):
        part_year = is_part_year(row)
        needed = with_part_year if part_year else new_force
        if needed:
            start = elapsed if part_year else splat(0.0)
            fill_moments(packed.patterns[row], packed.instants, start, start, splat(1.0), force, out, row)


@inline_step
def has_new_status(packed: Packed, index: int) -> bool:
    """Whether a term's joint status differs from the one before, and so needs its survival filled."""
    if index == 0:
        return True
    term, before = packed.terms[index], packed.terms[index - 1]
    return bool(term.lives != before.lives or term.frozen != before.frozen)


@inline_step
def roll_back(packed: Packed, leg: int, lives: int, discount: Lanes, scratch: Scratch) -> Lanes:
    """Fill `values` with V(k) from the leg's end back to issue, and return V(0).

    `joint` must hold the survival of a joint status of so many `lives`.
    """
    joint, amounts, moments, values = scratch.joint, scratch.amounts, scratch.moments, scratch.values
    pattern = whole_year_of(leg)
    degree = packed.patterns[pattern].degree
    stop = scratch.stop_year[leg]
    start = min(scratch.first_year[leg], stop)
    value = splat(0.0)
    store(values, FIRST_YEAR + stop, value)
    if degree == 0:  # U = (m_0 - m_1) + m_1 p
        if_surviving = load(moments, (pattern, 1))
        regardless = load(moments, (pattern, 0)) - if_surviving
        for year in range(stop - 1, start - 1, -1):
            survival = load(joint, (SURVIVAL, FIRST_YEAR + year))
            unit = fma(if_surviving, survival, regardless)
            value = fma(discount * survival, value, load(amounts, (leg, year)) * unit)
            store(values, FIRST_YEAR + year, value)
    else:  # U = m_0 + c_1 m_1 + c_2 m_2 + ...
        for year in range(stop - 1, start - 1, -1):
            survival = load(joint, (SURVIVAL, FIRST_YEAR + year))
            unit = load(moments, (pattern, 0))
            for power in range(1, min(degree, lives) + 1):
                unit = fma(load(moments, (pattern, power)), load(joint, (power, FIRST_YEAR + year)), unit)
            value = fma(discount * survival, value, load(amounts, (leg, year)) * unit)
            store(values, FIRST_YEAR + year, value)
    for year in range(start - 1, -1, -1):  # before the leg starts, b = 0
        value *= discount * load(joint, (SURVIVAL, FIRST_YEAR + year))
        store(values, FIRST_YEAR + year, value)
    return value
