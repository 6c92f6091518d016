"""Yearly rates of single lives, and survival products of joint ones.

Scratch arrays have a row for each policy year, and one for the part year: the rest of the year in which
the valuation falls. That is treated as a short year, with rates conditional on being alive today.
Loops over rows are innermost and do one thing each, so that their other operands stay in registers.
"""

from kernels.compilation import step
from kernels.inputs import MAX_YEARS, Floats
from kernels.lane_access import gather, gather_run, load, store
from kernels.lanes import RUN, Lanes, any_lane, ceil, fma, maximum, minimum, splat, where
from kernels.packing import LifeColumns, column
from kernels.record_types import Records

ROWS = MAX_YEARS + 2 * RUN


@step
def fill_rates(
    table: Floats,
    pool: Floats,
    lives: Records[LifeColumns],
    block: int,
    year: Lanes,
    years: int,
    duration: Lanes,
    out: Floats,
) -> None:
    """out[life, 0]: the rate of the part year from `duration`; out[life, 1 + k]: that of year `year` + k.

    Past a life's last year the rate is 1: the table holds another life's rates there.
    """
    whole = 0.0 - ceil(0.0 - duration)
    for life in range(len(lives)):
        first = column(pool, lives[life].first_rate, block)
        last = first + column(pool, lives[life].last_year, block)
        rating = column(pool, lives[life].rating, block)
        position = minimum(first + year, last)
        for row in range(0, years, RUN):
            run = gather_run(table, position, row)
            for later in range(RUN):
                rate = where(last - position > row + later, minimum(rating * run[later], 1.0), 1.0)
                store(out, (life, 1 + row + later), rate)
        if not any_lane(whole < duration):
            store(out, (life, 0), splat(0.0))
            continue
        rate = minimum(rating * gather(table, minimum(first + whole, last)), 1.0)
        store(out, (life, 0), (ceil(duration) - duration) * rate / (1.0 - (duration - whole) * rate))


@step
def freeze(rates: Floats, life: int, part_year: Lanes, gate: Lanes, rows: int) -> None:
    """Copy a life's rates, from policy year 0, into the spare last slot, with no deaths from the gate on."""
    for row in range(rows):
        year = splat(row - 1) if row else part_year
        store(rates, (len(rates) - 1, row), where(year < gate, load(rates, (life, row)), 0.0))


@step
def add_life(rates: Floats, life: int, count: int, rows: int, degree: int, out: Floats) -> None:
    """Multiply the joint survival of `count` lives by one more life's.

    out[0, row] is the chance of surviving the year. If `degree` is above 0, out[j, row] is the coefficient
    of u^j in the chance of surviving a fraction u of it, up to the number of lives.
    """
    for row in range(rows):
        survival = load(out, (0, row)) if count else splat(1.0)
        store(out, (0, row), fma(0.0 - load(rates, (life, row)), survival, survival))
    for power in range(min(count + 1, degree), 0, -1):
        for row in range(rows):
            lower = load(out, (power - 1, row)) if power > 1 else splat(1.0)
            own = load(out, (power, row)) if power <= count else splat(0.0)
            store(out, (power, row), fma(0.0 - load(rates, (life, row)), lower, own))


@step
def fill_joint_survival(
    rates: Floats, lives: int, frozen: int, part_year: Lanes, gate: Lanes, rows: int, degree: int, out: Floats
) -> int:
    """Fill `out` as add_life does for all of `lives`, and return how many they are."""
    count, spare = 0, len(rates) - 1
    for life in range(spare):
        if frozen >> life & 1:
            freeze(rates, life, part_year, gate, rows)
        if lives >> life & 1:
            add_life(rates, spare if frozen >> life & 1 else life, count, rows, degree, out)
            count += 1
    if count == 0:
        for row in range(rows):
            store(out, (0, row), splat(1.0))
    return count


@step
def fill_year_values(
    joint: Floats, count: int, first: int, stop: int, moments: Floats, pattern: int, degree: int, out: Floats
) -> None:
    """out[row]: the value of a year's payments of 1 on a joint status of `count` lives."""
    constant = load(moments, (pattern, 0))
    slope = load(moments, (pattern, 1)) if degree == 0 else splat(0.0)
    for row in range(first, stop):
        store(out, row, fma(slope, load(joint, (0, row)), constant - slope))
    for power in range(1, min(degree, count) + 1):
        moment = load(moments, (pattern, power))
        for row in range(first, stop):
            store(out, row, fma(moment, load(joint, (power, row)), load(out, row)))


@step
def all_alive(pool: Floats, lives: Records[LifeColumns], block: int, wanted: int) -> Lanes:
    """1 where all the `wanted` lives are alive at the valuation, else 0."""
    alive = splat(1.0)
    for life in range(len(lives)):
        if wanted >> life & 1:
            alive *= column(pool, lives[life].alive, block)
    return alive


@step
def lifetime(pool: Floats, lives: Records[LifeColumns], block: int) -> Lanes:
    """The policy years within which everyone is sure to die, or more if values are wanted after that."""
    years = splat(0.0)
    for life in range(len(lives)):
        years = maximum(years, column(pool, lives[life].last_year, block))
        years = maximum(years, column(pool, lives[life].valued_until, block))
    return years + 1.0
