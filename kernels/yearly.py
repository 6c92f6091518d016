"""The value of some legs together, at every anniversary and for every set of living people.

With V(k) from kernels.backward for each term, the value in a state is the sum of sign * V(k) over the
terms whose lives are all alive in it.
"""

from collections.abc import Sequence

from kernels.backward import (
    FIRST_YEAR,
    Scratch,
    fill_leg_moments,
    fill_legs,
    has_new_status,
    roll_back,
    scratch_for,
    smallest,
)
from kernels.compilation import kernel, step
from kernels.inlining import inline_step
from kernels.inputs import Cohort, Floats, Leg
from kernels.lanes import Lanes, ceil, exp, fma, load, splat, store, where
from kernels.packing import Packed, by_policy, column, lane_array, pack
from kernels.survival import ROWS, fill_joint_survival, fill_rates


def yearly_values(cohort: Cohort, legs: Sequence[Leg], years: int) -> Floats:
    """The value of all the legs together, by set of living people, anniversary below `years`, and policy."""
    packed, _ = pack(cohort, legs)
    out = lane_array(1 << len(cohort.lives), years, packed.blocks)
    out.fill(0.0)
    _yearly_values(packed, scratch_for(packed), _by_state(packed), out)
    return by_policy(out, cohort.size)


def _by_state(packed: Packed) -> Floats:
    """Scratch for the yearly values of one block."""
    yearly = lane_array(1 << len(packed.lives), ROWS)
    yearly.fill(0.0)
    return yearly


@kernel
def _yearly_values(packed: Packed, scratch: Scratch, yearly: Floats, out: Floats) -> None:
    for block in range(packed.blocks):
        years = _fill_yearly_values(packed, scratch, block, yearly)
        for state in range(len(out)):
            for year in range(min(years, out.shape[1])):
                store(out, (state, year, block), load(yearly, (state, year)))


@step
def _fill_yearly_values(packed: Packed, scratch: Scratch, block: int, yearly: Floats) -> int:
    """Fill yearly[state, anniversary] for one block, from the duration up to the years that it returns.

    Blocks must come in order from the first, because each reuses what the one before left in `scratch`.
    """
    pool, rates, joint, zero = packed.pool, scratch.rates, scratch.joint, splat(0.0)
    force, gate = column(pool, packed.force, block), column(pool, packed.gate, block)
    duration, discount = column(pool, packed.duration, block), exp(0.0 - force)

    years = fill_legs(packed, block, scratch)
    fill_leg_moments(packed, block, force, zero, False, scratch.moments)
    fill_rates(packed.rates, pool, packed.lives, block, zero, years, zero, rates)
    earliest = min(smallest(ceil(duration)), years)
    for state in packed.states:
        for year in range(earliest, years + 1):
            store(yearly, (state, year), zero)

    lives = 0
    for index in range(len(packed.terms)):
        term = packed.terms[index]
        if has_new_status(packed, index):
            lives = fill_joint_survival(
                rates, term.lives, term.frozen, zero, gate, FIRST_YEAR + years, packed.degree, joint
            )
        roll_back(packed, term.leg, lives, discount, earliest, scratch)
        _add_term(packed, index, gate, earliest, scratch, yearly)
    _add_smaller_sets(packed, earliest, years, yearly)
    return years


@inline_step
def _add_term(
    packed: Packed, index: int, gate: Lanes, earliest: int, scratch: Scratch, yearly: Floats
) -> None:
    """Add sign * V(k), less any payment already made at k, to the state in which just its lives are alive."""
    term = packed.terms[index]
    state, leg, until_gate, past_gate = term.lives, term.leg, term.until_gate, term.past_gate
    settled = packed.due[leg]
    for year in range(earliest, scratch.stop_year[leg]):
        value = fma(load(scratch.amounts, (leg, year)), -settled, load(scratch.values, FIRST_YEAR + year))
        sign = where(gate < year, past_gate, until_gate)
        store(yearly, (state, year), fma(value, sign, load(yearly, (state, year))))


@inline_step
def _add_smaller_sets(packed: Packed, earliest: int, years: int, yearly: Floats) -> None:
    """Add to each state the terms of every set of lives within it, one life at a time."""
    for death in packed.edges:
        if death.after >= 0:
            for year in range(earliest, years):
                total = load(yearly, (death.before, year)) + load(yearly, (death.after, year))
                store(yearly, (death.before, year), total)
