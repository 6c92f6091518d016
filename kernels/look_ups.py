"""Present values from the columns of kernels.commutation, in a time that does not grow with the term.

A status's columns are the signed sum of its joint statuses' columns, each over its own D at the date of
the value. For level payments in the policy years from a up to b, the same sums give annuities and assurances:

    in advance   ä = N(a) - N(b)
    in arrears   a = ä - D(a) + D(b)
    any leg      START * ä + END * a + BOTH_DIE * (B(a) - B(b))

The three weights come from the leg's moments, in kernels.timing. For a sum at the end of the year of
failure they are v, -1 and 0, which is A = v ä - a. Between anniversaries, the part year's payments are added.

This is what the recursion gives, to rounding. A policy takes this path or not by its own figures alone,
so its result still does not depend on its neighbours.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.commutation import MOST_LIVES
from kernels.compilation import inline_step, kernel, outer_step
from kernels.inputs import Commutation, Floats, Leg, When
from kernels.lane_access import gather, gather_pair, load, store
from kernels.lanes import Lanes, any_lane, exp, fma, maximum, minimum, splat, where
from kernels.packing import Packed, column, lane_array
from kernels.survival import fill_rates
from kernels.timing import Today, fill_moments, part_year_of, today_at, whole_year_of

AT_ISSUE, TODAY = 0, 1  # the two dates of a value

# Slots of the scratch arrays.
_D, _N, _B = 0, 1, 2
_START, _END, _BOTH_DIE = 0, 1, 2
_HOLDS, _FAILS, _BOTH_FAIL = 0, 1, 2
_SLOTS = 3

_ORIGIN = 0  # among the times: issue for a value at issue, and the next anniversary for one today
_BOTH_LIVES = 0b11  # as a set of lives
_CELL = 2  # floats in each cell of the columns


class _Columns(NamedTuple):
    d_and_n: Floats
    both_die: Floats
    size: int
    force: float


class _Plan(NamedTuple):
    """Legs share statuses and dates, so each is looked up once."""

    signs: Floats  # by distinct status and set of lives: the coefficient of that joint status
    times: NDArray[np.int64]  # references to the distinct columns of starts and stops, after _ORIGIN
    status: NDArray[np.int64]  # by leg
    start: NDArray[np.int64]  # by leg: its place in `times`, or _ORIGIN if it starts at issue
    stop: NDArray[np.int64]  # by leg: the same, or _ORIGIN for a sum at a date, which needs no stop


class _Scratch(NamedTuple):
    weights: Floats  # by leg: _START, _END, _BOTH_DIE
    sums: Floats  # by time and date of value: the status's _D, _N, _B
    part_year: Floats  # that the status _HOLDS today, _FAILS by the anniversary, and _BOTH_FAIL by then
    rates: Floats  # by life: its rate for the part year
    moments: Floats  # of one pattern


class _Block(NamedTuple):
    number: int
    today: Today
    between_anniversaries: bool  # in any lane
    force: Lanes
    part_discount: Lanes  # from the next anniversary to today


class _Joint(NamedTuple):
    """A joint-life status: where its cells lie in the columns, and what it counts for in a status."""

    first_cell: Lanes  # at issue
    stride: int  # from one policy year's cell to the next
    last_year: Lanes
    sign: float
    weight: Lanes  # the sign if its lives are alive today, times v p for the part year
    is_first: bool  # among the status's terms


def look_up(shared: Commutation, legs: Sequence[Leg], packed: Packed, out: Floats) -> None:
    """Fill out[AT_ISSUE or TODAY, leg, block]."""
    plan = _plan(legs, packed)
    # One allocation, since each takes as long as looking up a hundred policies.
    weights, rates, moments, part_year = lane_array(4, max(len(legs), MOST_LIVES), _SLOTS)
    scratch = _Scratch(weights, lane_array(len(plan.times), 2, _SLOTS), part_year[0], rates, moments)
    scratch.sums.fill(0.0)
    _look_up(packed, _Columns(shared.columns, shared.both_die, shared.size, shared.force), plan, scratch, out)


def _plan(legs: Sequence[Leg], packed: Packed) -> _Plan:
    statuses = list(dict.fromkeys(leg.terms for leg in legs))
    signs = np.zeros((len(statuses), 1 << MOST_LIVES))
    for status, terms in enumerate(statuses):
        for term in terms:
            signs[status, term.lives] = term.until_gate
    no_column = -1
    places, starts, stops = {no_column: _ORIGIN}, [], []
    for leg, references in zip(legs, packed.legs, strict=True):
        from_issue = np.ndim(leg.start) == 0 and leg.start == 0
        starts.append(places.setdefault(no_column if from_issue else references["start"], len(places)))
        stops.append(places.setdefault(no_column if leg.on_date else references["stop"], len(places)))
    by_leg = [statuses.index(leg.terms) for leg in legs]
    return _Plan(signs, np.array(list(places)), np.array(by_leg), np.array(starts), np.array(stops))


@kernel
def _look_up(packed: Packed, columns: _Columns, plan: _Plan, scratch: _Scratch, out: Floats) -> None:
    _fill_weights(packed, splat(columns.force), scratch)
    for number in range(packed.blocks):
        block = _start_block(packed, number, splat(columns.force), scratch)
        for status in range(len(plan.signs)):
            needs_b = packed.degree > 1 and plan.signs[status, _BOTH_LIVES] != 0
            is_first = True
            for lives in range(1, 1 << len(packed.lives)):
                sign = plan.signs[status, lives]
                if sign != 0:
                    joint = _joint_status(packed, block, lives, sign, is_first, columns.size, scratch)
                    factors = _add_d_and_n(packed.pool, block, columns, plan, joint, scratch.sums)
                    if needs_b and lives == _BOTH_LIVES:
                        _fill_b(packed.pool, block, columns, plan, joint, factors, scratch.sums)
                    is_first = False
            for leg in range(len(packed.legs)):
                if plan.status[leg] == status:
                    _value_leg(packed, block, plan, leg, needs_b, scratch, out)


@outer_step
def _fill_weights(packed: Packed, force: Lanes, scratch: _Scratch) -> None:
    """A year's payments are worth (m_0 - m_1) + m_1 p + (m_2 - m_1) q_x q_y, and D(k) p = D(k + 1) / v."""
    zero, one, moments = splat(0.0), splat(1.0), scratch.moments
    for leg in range(len(packed.legs)):
        pattern = packed.patterns[whole_year_of(leg)]
        fill_moments(pattern, packed.instants, zero, zero, one, force, moments, 0)
        m0, m1, m2 = load(moments, (0, 0)), load(moments, (0, 1)), load(moments, (0, 2))
        store(scratch.weights, (leg, _START), m0 - m1)
        store(scratch.weights, (leg, _END), m1 * exp(force))
        store(scratch.weights, (leg, _BOTH_DIE), m2 - m1 if pattern.degree > 1 else zero)


@outer_step
def _start_block(packed: Packed, number: int, force: Lanes, scratch: _Scratch) -> _Block:
    """Between anniversaries, this also fills each life's rate for the part year."""
    today = today_at(column(packed.pool, packed.duration, number))
    between_anniversaries, part_discount = any_lane(today.duration < today.anniversary), splat(1.0)
    if between_anniversaries:
        part_discount = exp(force * (today.duration - today.anniversary))
        fill_rates(
            packed.rates, packed.pool, packed.lives, number, splat(0.0), 0, today.duration, scratch.rates
        )
    return _Block(number, today, between_anniversaries, force, part_discount)


@inline_step
def _joint_status(
    packed: Packed, block: _Block, lives: int, sign: float, is_first: bool, size: int, scratch: _Scratch
) -> _Joint:
    """Find a joint status in the columns, and carry it from today to the next anniversary."""
    pool, life = packed.pool, packed.lives[lives >> 1]  # the last of them
    first_rate = column(pool, life.first_rate, block.number)
    last_year = column(pool, life.last_year, block.number)
    weight = column(pool, life.alive, block.number) * sign
    row, cells_a_year = splat(size), 1  # along the row of single lives
    if lives == _BOTH_LIVES:
        other = packed.lives[0]
        other_rate = column(pool, other.first_rate, block.number)
        # Either order would do, and using one keeps half the columns out of the cache.
        row, first_rate = minimum(first_rate, other_rate), maximum(first_rate, other_rate)
        cells_a_year = size + 1  # down a diagonal
        last_year = minimum(last_year, column(pool, other.last_year, block.number))
        weight *= column(pool, other.alive, block.number)
    if block.between_anniversaries:
        weight *= _add_part_year(lives, weight, is_first, scratch) * block.part_discount
    return _Joint(_CELL * fma(row, size, first_rate), _CELL * cells_a_year, last_year, sign, weight, is_first)


@inline_step
def _add_part_year(lives: int, weight: Lanes, is_first: bool, scratch: _Scratch) -> Lanes:
    """Add a joint status to the status's chances for the part year. Returns its chance of surviving that."""
    dying = load(scratch.rates, (lives >> 1, 0))
    if lives == _BOTH_LIVES:
        other_dying = load(scratch.rates, (0, 0))
        store(scratch.part_year, _BOTH_FAIL, weight * dying * other_dying)
        dying = fma(1.0 - dying, other_dying, dying)
    _add(scratch.part_year, _HOLDS, weight, splat(1.0), is_first)
    _add(scratch.part_year, _FAILS, weight, dying, is_first)
    return 1.0 - dying


@inline_step
def _cell(joint: _Joint, year: Lanes, past_the_table: Lanes) -> Lanes:
    return where(year <= joint.last_year, fma(year, joint.stride, joint.first_cell), past_the_table)


@inline_step
def _add_d_and_n(
    pool: Floats, block: _Block, columns: _Columns, plan: _Plan, joint: _Joint, sums: Floats
) -> tuple[Lanes, Lanes]:
    """Add a joint status to the status's D and N at each time.

    Returns the factors on its columns: sign / D(0) for values at issue, and weight / D(n) for today's.
    """
    one, zeros, is_first = splat(1.0), splat(len(columns.d_and_n) - _CELL), joint.is_first
    d, n = gather_pair(columns.d_and_n, joint.first_cell)
    from_issue = joint.sign / d
    _add(sums, (_ORIGIN, AT_ISSUE, _D), splat(joint.sign), one, is_first)
    _add(sums, (_ORIGIN, AT_ISSUE, _N), n, from_issue, is_first)

    # Past the table's end the weight is 0, and any cell will do whose D is not.
    d, n = gather_pair(columns.d_and_n, _cell(joint, block.today.anniversary, joint.first_cell))
    weight = where(block.today.anniversary <= joint.last_year, joint.weight, 0.0)
    from_today = weight / d
    _add(sums, (_ORIGIN, TODAY, _D), weight, one, is_first)
    _add(sums, (_ORIGIN, TODAY, _N), n, from_today, is_first)

    for time in range(_ORIGIN + 1, len(plan.times)):
        year = column(pool, plan.times[time], block.number)
        d, n = gather_pair(columns.d_and_n, _cell(joint, year, zeros))
        _add(sums, (time, AT_ISSUE, _D), d, from_issue, is_first)
        _add(sums, (time, AT_ISSUE, _N), n, from_issue, is_first)
        _add(sums, (time, TODAY, _D), d, from_today, is_first)
        _add(sums, (time, TODAY, _N), n, from_today, is_first)
    return from_issue, from_today


@inline_step
def _fill_b(
    pool: Floats,
    block: _Block,
    columns: _Columns,
    plan: _Plan,
    joint: _Joint,
    factors: tuple[Lanes, Lanes],
    sums: Floats,
) -> None:
    """The status's B at each time, which comes from the joint status of both lives alone."""
    from_issue, from_today = factors
    zeros = splat(len(columns.both_die) - _CELL)
    for time in range(len(plan.times)):
        year = block.today.anniversary if time == _ORIGIN else column(pool, plan.times[time], block.number)
        b = gather(columns.both_die, _cell(joint, year, zeros) + 1.0)  # the second in its cell
        store(sums, (time, TODAY, _B), b * from_today)
        if time == _ORIGIN:
            b = gather(columns.both_die, joint.first_cell + 1.0)
        store(sums, (time, AT_ISSUE, _B), b * from_issue)


@outer_step
def _value_leg(
    packed: Packed, block: _Block, plan: _Plan, leg: int, needs_b: bool, scratch: _Scratch, out: Floats
) -> None:
    """Its whole years, less a payment already made today, plus the part year."""
    pool, references = packed.pool, packed.legs[leg]
    start, stop = column(pool, references.start, block.number), column(pool, references.stop, block.number)
    duration, anniversary = block.today.duration, block.today.anniversary
    at_issue, _ = _whole_years(plan, leg, start, stop, AT_ISSUE, splat(0.0), needs_b, scratch)
    now, d = _whole_years(plan, leg, start, stop, TODAY, anniversary, needs_b, scratch)
    if packed.due[leg] > 0:
        due_today = (duration == anniversary) & (start <= anniversary) & (anniversary < stop)
        now -= where(due_today, d * packed.due[leg], 0.0)
    if block.between_anniversaries:
        running = (duration < anniversary) & (start < anniversary) & (anniversary <= stop)
        now += where(running, _part_year_payments(packed, block, leg, needs_b, scratch), 0.0)
    amount = column(pool, references.level, block.number)
    store(out, (AT_ISSUE, leg, block.number), at_issue * amount)
    store(out, (TODAY, leg, block.number), now * amount)


@inline_step
def _whole_years(
    plan: _Plan,
    leg: int,
    start: Lanes,
    stop: Lanes,
    date: int,
    origin: Lanes,
    needs_b: bool,
    scratch: _Scratch,
) -> tuple[Lanes, Lanes]:
    """The value at `date` of a leg of 1 from the anniversary `origin` on, and D in the first such year."""
    sums, weights, at_start, at_stop = scratch.sums, scratch.weights, plan.start[leg], plan.stop[leg]
    deferred, years = start > origin, stop - maximum(start, origin)
    d, n = load(sums, (_ORIGIN, date, _D)), load(sums, (_ORIGIN, date, _N))
    if at_start != _ORIGIN:
        d = where(deferred, load(sums, (at_start, date, _D)), d)
        n = where(deferred, load(sums, (at_start, date, _N)), n)
    value = d  # of a sum at a date
    if at_stop != _ORIGIN:
        # A single year needs no difference of sums, which would lose digits.
        in_advance = where(years == 1.0, d, n - load(sums, (at_stop, date, _N)))
        in_arrears = in_advance - d + load(sums, (at_stop, date, _D))
        value = fma(load(weights, (leg, _START)), in_advance, load(weights, (leg, _END)) * in_arrears)
        if needs_b:
            b = where(deferred, load(sums, (at_start, date, _B)), load(sums, (_ORIGIN, date, _B)))
            value = fma(load(weights, (leg, _BOTH_DIE)), b - load(sums, (at_stop, date, _B)), value)
    return where(years > 0.0, value, 0.0), d


@outer_step
def _part_year_payments(packed: Packed, block: _Block, leg: int, needs_b: bool, scratch: _Scratch) -> Lanes:
    """The value of a leg of 1 from today to the next anniversary: m_0 - m_1 q + (m_2 - m_1) q_x q_y."""
    pattern, moments = packed.patterns[part_year_of(leg)], scratch.moments
    holds, fails = load(scratch.part_year, _HOLDS), load(scratch.part_year, _FAILS)
    if pattern.degree == 0:  # at most one payment is left, and the whole year's weight values it
        owed = holds if pattern.when == When.ARREARS.value else splat(0.0)
        paid = (owed - fails) * load(scratch.weights, (leg, _END)) * block.part_discount
    else:
        elapsed = block.today.elapsed
        fill_moments(pattern, packed.instants, elapsed, elapsed, splat(1.0), block.force, moments, 0)
        m0, m1 = load(moments, (0, 0)), load(moments, (0, 1))
        paid = m0 * holds - m1 * fails
        if needs_b:
            paid = fma(load(moments, (0, 2)) - m1, load(scratch.part_year, _BOTH_FAIL), paid)
    return paid


@inline_step
def _add(sums: Floats, index: int | tuple[int, ...], value: Lanes, weight: Lanes, is_first: bool) -> None:
    """Add value * weight. A status's first term replaces what the last status left."""
    store(sums, index, value * weight if is_first else fma(value, weight, load(sums, index)))
