"""Present values of legs, at issue and at the duration.

Every status is a signed sum of joint-life statuses, such as A(last of x, y) = A(x) + A(y) - A(xy). The
recursion of kernels.backward gives V for each of those terms. At a duration t, with n the next anniversary:

    V(t) = b(n - 1) U(t) + v^(n - t) p(t) V(n)

where U(t) and p(t) are for the part year from t to n. A term counts only if all its lives are alive at t.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.backward import (
    FIRST_YEAR,
    PART_YEAR,
    SURVIVAL,
    Scratch,
    fill_leg_moments,
    fill_legs,
    has_new_status,
    roll_back,
    scratch_for,
)
from kernels.commutation import can_look_up
from kernels.compilation import inline_step, kernel
from kernels.inputs import Cohort, Floats, Leg
from kernels.lane_access import load, pick, store
from kernels.lanes import Lanes, any_lane, exp, fma, maximum, minimum, splat, where
from kernels.look_ups import AT_ISSUE, TODAY, look_up
from kernels.packing import Packed, by_policy, column, lane_array, pack
from kernels.survival import ROWS, all_alive, fill_joint_survival, fill_rates, fill_year_values
from kernels.timing import Today, part_year_of, today_at

_THIS_YEAR = ROWS - 1  # the row of `amounts` that holds b(n - 1)


def present_values(cohort: Cohort, legs: Sequence[Leg]) -> tuple[Floats, Floats]:
    """Each leg's value by policy: at issue with everyone alive, and at the duration given who is alive."""
    packed, _ = pack(cohort, legs)
    out = lane_array(2, len(legs), packed.blocks)
    values, able = by_policy(out, cohort.size), np.asarray(can_look_up(cohort, legs))
    if not able.all():
        _present_values(packed, scratch_for(packed), out)
    if cohort.shared and able.any():
        looked_up = out if able.all() else lane_array(2, len(legs), packed.blocks)
        look_up(cohort.shared, legs, packed, looked_up)
        if looked_up is not out:
            np.copyto(values, by_policy(looked_up, cohort.size), where=able)
    return values[AT_ISSUE], values[TODAY]


@kernel
def _present_values(packed: Packed, scratch: Scratch, out: Floats) -> None:
    """Fill out[AT_ISSUE or TODAY, leg, block]."""
    pool, rates, joint, zero = packed.pool, scratch.rates, scratch.joint, splat(0.0)
    for block in range(packed.blocks):
        force, gate = column(pool, packed.force, block), column(pool, packed.gate, block)
        today = today_at(column(pool, packed.duration, block))
        discount, part_discount = exp(0.0 - force), exp(force * (today.elapsed - 1.0))
        between_anniversaries = any_lane(today.elapsed < 1.0)

        years = fill_legs(packed, block, scratch)
        fill_leg_moments(packed, block, force, today.elapsed, between_anniversaries, scratch.moments)
        if between_anniversaries:
            _fill_this_years_amounts(today, scratch.stop_year, scratch.amounts)
        fill_rates(packed.rates, pool, packed.lives, block, zero, years, today.duration, rates)
        for leg in range(len(packed.legs)):
            store(out, (AT_ISSUE, leg, block), zero)
            store(out, (TODAY, leg, block), zero)

        alive, lives, this_year = zero, 0, today.anniversary - 1.0
        for index in range(len(packed.terms)):
            term = packed.terms[index]
            if has_new_status(packed, index):
                alive = all_alive(pool, packed.lives, block, term.lives)
                lives = fill_joint_survival(
                    rates, term.lives, term.frozen, this_year, gate, FIRST_YEAR + years, packed.degree, joint
                )
            at_issue = roll_back(packed, term.leg, lives, discount, scratch)
            now = _value_at_next_anniversary(packed, term.leg, today, scratch)
            if between_anniversaries:
                survivors_share = part_discount * load(joint, (SURVIVAL, PART_YEAR))
                paid = _part_year_payments(packed, term.leg, lives, scratch)
                now = fma(survivors_share, now, paid)
            sign_now = where(today.duration > gate, term.past_gate, term.until_gate)
            _add(out, (AT_ISSUE, term.leg, block), at_issue, splat(term.until_gate))
            _add(out, (TODAY, term.leg, block), now, alive * sign_now)


@inline_step
def _fill_this_years_amounts(today: Today, stop_year: NDArray[np.int64], amounts: Floats) -> None:
    for leg in range(len(amounts)):
        this_year = minimum(maximum(today.anniversary - 1.0, 0.0), stop_year[leg])
        store(amounts, (leg, _THIS_YEAR), pick(amounts, (leg, 0), this_year))


@inline_step
def _value_at_next_anniversary(packed: Packed, leg: int, today: Today, scratch: Scratch) -> Lanes:
    """V(n), less any payment that fell due today and has been made."""
    year = minimum(today.anniversary, scratch.stop_year[leg])
    value = pick(scratch.values, FIRST_YEAR, year)
    if packed.due[leg] > 0:
        settled = pick(scratch.amounts, (leg, 0), year) * packed.due[leg]
        value -= where(today.elapsed == 1.0, settled, 0.0)
    return value


@inline_step
def _part_year_payments(packed: Packed, leg: int, lives: int, scratch: Scratch) -> Lanes:
    """b(n - 1) U(t)"""
    row, units = part_year_of(leg), scratch.values
    degree = packed.patterns[row].degree
    fill_year_values(scratch.joint, lives, PART_YEAR, FIRST_YEAR, scratch.moments, row, degree, units)
    return load(scratch.amounts, (leg, _THIS_YEAR)) * load(units, PART_YEAR)


@inline_step
def _add(totals: Floats, index: tuple[int, int, int], value: Lanes, weight: Lanes) -> None:
    store(totals, index, fma(value, weight, load(totals, index)))
