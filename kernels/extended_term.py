"""How many years of cover a sum buys.

With A(m) the value today of term cover of 1 up to anniversary m, a budget between A(m) and A(m + 1) buys
cover up to m, and the share (budget - A(m)) / (A(m + 1) - A(m)) of the year after.
"""

from typing import NamedTuple

from kernels.backward import FIRST_YEAR, PART_YEAR, SURVIVAL, Scratch, fill_leg_moments, scratch_for
from kernels.compilation import inline_step, kernel, outer_step
from kernels.inputs import Cohort, Column, Floats, Leg
from kernels.lane_access import load, store
from kernels.lanes import Lanes, any_lane, exp, fma, largest, minimum, splat, where
from kernels.packing import Packed, by_policy, column, lane_array, pack
from kernels.survival import ROWS, all_alive, fill_joint_survival, fill_rates, fill_year_values, lifetime
from kernels.timing import Today, part_year_of, today_at, whole_year_of

_COVER = 0  # the only leg


class _Years(NamedTuple):
    """By row: the part year, and then each year from the next anniversary. Both are discounted to today."""

    costs: Floats  # of that year's cover
    holding: Floats  # the chance that the status holds at its start


def years_of_cover(cohort: Cohort, cover: Leg, budget: Column) -> Floats:
    """The years from the duration for which `budget` buys a level cover of 1, linear between anniversaries.

    The result is at most the years until the leg stops or its status is sure to have failed.
    """
    packed, (budget_column,) = pack(cohort, [cover], budget)
    out = lane_array(packed.blocks)
    years = _Years(costs=lane_array(ROWS), holding=lane_array(ROWS))
    _years_of_cover(packed, scratch_for(packed), years, budget_column, out)
    return by_policy(out, cohort.size)


@kernel
def _years_of_cover(packed: Packed, scratch: Scratch, years: _Years, budget: int, out: Floats) -> None:
    pool, lives = packed.pool, packed.lives
    for block in range(packed.blocks):
        today = today_at(column(pool, packed.duration, block))
        end = minimum(column(pool, packed.legs[_COVER].stop, block), lifetime(pool, lives, block))
        years_left = end - today.anniversary
        whole_years = max(largest(years_left), 0)
        rows = FIRST_YEAR + whole_years
        fill_rates(
            packed.rates, pool, lives, block, today.anniversary, whole_years, today.duration, scratch.rates
        )
        _fill_costs(packed, block, today, rows, scratch, years)
        store(out, block, _spend(column(pool, budget, block), today, years_left, rows, years))


@outer_step
def _fill_costs(packed: Packed, block: int, today: Today, rows: int, scratch: Scratch, years: _Years) -> None:
    """A year's cost is the signed sum, over the joint statuses, of v^t tp U at its start."""
    joint, moments, unit, patterns = scratch.joint, scratch.moments, scratch.values, packed.patterns
    zero, force = splat(0.0), column(packed.pool, packed.force, block)
    discount, part_discount = exp(0.0 - force), exp(force * (today.elapsed - 1.0))
    whole, part = whole_year_of(_COVER), part_year_of(_COVER)
    fill_leg_moments(packed, block, force, today.elapsed, True, moments)
    for row in range(rows):
        store(years.costs, row, zero)
        store(years.holding, row, zero)
    for term in packed.terms:
        lives = fill_joint_survival(
            scratch.rates, term.lives, term.frozen, zero, zero, rows, packed.degree, joint
        )
        fill_year_values(joint, lives, PART_YEAR, FIRST_YEAR, moments, part, patterns[part].degree, unit)
        fill_year_values(joint, lives, FIRST_YEAR, rows, moments, whole, patterns[whole].degree, unit)
        weight = all_alive(packed.pool, packed.lives, block, term.lives) * term.past_gate
        for row in range(rows):
            store(years.costs, row, fma(weight, load(unit, row), load(years.costs, row)))
            store(years.holding, row, load(years.holding, row) + weight)
            weight *= (part_discount if row == PART_YEAR else discount) * load(joint, (SURVIVAL, row))


@inline_step
def _spend(budget: Lanes, today: Today, years_left: Lanes, rows: int, years: _Years) -> Lanes:
    """Buy one year after another, and then a share of the first that costs more than is left."""
    money, bought, buying = budget, splat(0.0), budget >= 0.0
    last_cost, last_span = splat(1.0), splat(0.0)
    for row in range(rows):
        cost = load(years.costs, row)
        span = 1.0 - today.elapsed if row == PART_YEAR else splat(1.0)
        buying = buying & (years_left > row - FIRST_YEAR) & (load(years.holding, row) > 0.0)
        short = buying & (money < cost)
        last_cost, last_span = where(short, cost, last_cost), where(short, span, last_span)
        buying = buying & (money >= cost)
        if not any_lane(buying):
            break
        bought += where(buying, span, 0.0)
        money -= where(buying, cost, 0.0)
    return bought + where(last_span > 0.0, last_span * money / last_cost, 0.0)
