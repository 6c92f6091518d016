"""The value of some legs together, at every anniversary and for every set of living people.

With V(k) from kernels.backward for each term, the value in a state is the sum of sign * V(k) over the
terms whose lives are all alive in it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.backward import (
    FIRST_YEAR,
    Scratch,
    fill_leg_moments,
    fill_legs,
    has_new_status,
    roll_back,
    scratch_for,
)
from kernels.compilation import inline_step, kernel, step
from kernels.inputs import Cohort, Floats, Leg
from kernels.lane_access import load, store, transposed_run
from kernels.lanes import RUN, WIDTH, Lanes, exp, fma, splat, where
from kernels.packing import LANE_NUMBERS, Packed, column, lane_array, pack
from kernels.survival import ROWS, fill_joint_survival, fill_rates


def yearly_values(cohort: Cohort, legs: Sequence[Leg], years: int, states: Sequence[int]) -> Floats:
    """The value of all the legs together, by each of these states, anniversary below `years`, and policy."""
    packed, _ = pack(cohort, legs)
    yearly = lane_array(cohort.states, ROWS + WIDTH)  # scratch for one block
    yearly.fill(0.0)
    # Each policy's years lie together in memory, as that is how a projection reads them.
    out = lane_array(packed.blocks * WIDTH, len(states), -(-years // WIDTH))
    _yearly_values(packed, scratch_for(packed), np.array(states, np.int64), yearly, LANE_NUMBERS, out)
    return out.reshape(*out.shape[:2], out.shape[2] * WIDTH)[: cohort.size, :, :years].transpose(1, 2, 0)


@kernel
def _yearly_values(
    packed: Packed,
    scratch: Scratch,
    states: NDArray[np.int64],
    yearly: Floats,
    lane_numbers: Floats,
    out: Floats,
) -> None:
    for block in range(packed.blocks):
        years = _fill_yearly_values(packed, scratch, block, yearly)
        for number in range(len(states)):
            for chunk in range(out.shape[2]):
                is_filled = load(lane_numbers, 0) + chunk * WIDTH < years
                for first in range(0, WIDTH, RUN):
                    by_policy = transposed_run(yearly, (states[number], min(chunk * WIDTH, years)), first)
                    for policy in range(RUN):
                        values = where(is_filled, by_policy[policy], 0.0)
                        store(out, (block * WIDTH + first + policy, number, chunk), values)


@step
def _fill_yearly_values(packed: Packed, scratch: Scratch, block: int, yearly: Floats) -> int:
    """Fill yearly[state, anniversary] for one block, up to the years that it returns.

    Blocks must come in order from the first, because each reuses what the one before left in `scratch`.
    """
    pool, rates, joint, zero = packed.pool, scratch.rates, scratch.joint, splat(0.0)
    force, gate = column(pool, packed.force, block), column(pool, packed.gate, block)
    discount = exp(0.0 - force)

    years = fill_legs(packed, block, scratch)
    fill_leg_moments(packed, block, force, zero, False, scratch.moments)
    fill_rates(packed.rates, pool, packed.lives, block, zero, years, zero, rates)
    for state in packed.states:
        for year in range(years + 1):
            store(yearly, (state, year), zero)

    lives = 0
    for index in range(len(packed.terms)):
        term = packed.terms[index]
        if has_new_status(packed, index):
            lives = fill_joint_survival(
                rates, term.lives, term.frozen, zero, gate, FIRST_YEAR + years, packed.degree, joint
            )
        roll_back(packed, term.leg, lives, discount, scratch)
        _add_term(packed, index, gate, scratch, yearly)
    _add_smaller_sets(packed, years, yearly)
    return years


@inline_step
def _add_term(packed: Packed, index: int, gate: Lanes, scratch: Scratch, yearly: Floats) -> None:
    """Add sign * V(k), less any payment already made at k, to the state in which just its lives are alive."""
    term = packed.terms[index]
    state, leg, until_gate, past_gate = term.lives, term.leg, term.until_gate, term.past_gate
    settled = packed.due[leg]
    for year in range(scratch.stop_year[leg]):
        value = fma(load(scratch.amounts, (leg, year)), -settled, load(scratch.values, FIRST_YEAR + year))
        sign = where(gate < year, past_gate, until_gate)
        store(yearly, (state, year), fma(value, sign, load(yearly, (state, year))))


@inline_step
def _add_smaller_sets(packed: Packed, years: int, yearly: Floats) -> None:
    """Add to each state the terms of every set of lives within it, one life at a time."""
    for death in packed.edges:
        if death.after >= 0:
            for year in range(years):
                total = load(yearly, (death.before, year)) + load(yearly, (death.after, year))
                store(yearly, (death.before, year), total)
