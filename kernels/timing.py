"""Payments within a policy year.

With each life's deaths uniform, joint survival over a fraction u of the year is a polynomial:

    up = (1 - u q_x)(1 - u q_y)... = 1 + c_1 u + c_2 u^2 + ...

So a year's payments of 1 are worth m_0 + c_1 m_1 + c_2 m_2 + ..., where the moments m_j depend on the
pattern of payments and on interest, but not on the lives:

    while the status holds              m_j = sum of payment(u) v^u u^j, or its integral
    at the moment that it fails         m_j = -j * integral of v^u u^(j-1), and m_0 = 0
    at a time t, if it fails that year  m_j = -v^t, and m_0 = 0

Where only the year's two ends matter, p = 1 + c_1 + c_2 + ... is enough: the value is m_0 - m_1 q.
"""

from typing import NamedTuple, Protocol

from kernels.compilation import inline_step, step
from kernels.inputs import Floats, Timing, When
from kernels.lane_access import load, store
from kernels.lanes import Lanes, any_lane, ceil, exp, fma, maximum, splat, where
from kernels.record_types import Records, record_type


class Pattern(Protocol):
    """A record of PATTERN: a leg's payments in a whole year, or in the part year after the valuation."""

    when: int
    first: int  # its first row of instants
    count: int  # of its instants
    degree: int  # the highest moment that it needs; 0 if only the year's two ends matter
    on_anniversaries: int


class Instant(Protocol):
    """A record of INSTANT: one payment, or one point of the integral over continuous payments."""

    time: float  # as a fraction of the year
    weight: float
    nudged: float  # just after or just before its time, to settle which period has it


PATTERN = record_type(Pattern)
INSTANT = record_type(Instant)

_NUDGE = 1e-10

# Eight Gauss-Legendre points integrate a polynomial of degree 6 times a discount factor to rounding error.
_GAUSS = (
    (0.1834346424956498, 0.3626837833783620),
    (0.5255324099163290, 0.3137066458778873),
    (0.7966664774136267, 0.2223810344533745),
    (0.9602898564975363, 0.1012285362903763),
)


def instants(timing: Timing, *, part_year: bool, due_paid: bool) -> list[tuple[float, float, float]]:
    """The payments of a year, as rows of INSTANT. Continuous payments are rows on the unit interval."""
    when, frequency, woolhouse = timing
    if woolhouse and not part_year:
        sign = {When.ADVANCE: -1, When.ARREARS: 1}.get(when, 0)
        at_end = 0.5 + sign / (2 * frequency)
        return [(0.0, 1 - at_end, _NUDGE), (1.0, at_end, 1 - _NUDGE)]
    if when in (When.CONTINUOUSLY, When.MOMENT_OF_DEATH):
        return [((1 + side * point) / 2, weight / 2, 0.0) for point, weight in _GAUSS for side in (-1, 1)]
    if timing.on_death:
        time = 1.0 if when == When.END_OF_YEAR_OF_DEATH else 0.5
        return [(time, 1.0, time - _NUDGE)]
    nudge = _NUDGE if when == When.ADVANCE and not (part_year and due_paid) else -_NUDGE
    times = [(index + (when == When.ARREARS)) / frequency for index in range(frequency)]
    return [(time, 1 / frequency, time + nudge) for time in times]


def pattern(
    timing: Timing, lives: int, first: int, rows: list[tuple[float, float, float]], *, part_year: bool
) -> tuple[int, ...]:
    """A row of PATTERN. Degree 0 marks payments that depend only on survival to the year's two ends."""
    when = When.ADVANCE if timing.woolhouse and not part_year else timing.when
    spread = when in (When.CONTINUOUSLY, When.MOMENT_OF_DEATH)
    instalments = timing.frequency > 1 and (part_year or not timing.woolhouse)
    on_anniversaries = not part_year and all(time in (0, 1) for time, _, _ in rows)
    return when, first, len(rows), lives if spread or instalments else 0, on_anniversaries


class Today(NamedTuple):
    """Where the valuation falls in each policy of a block."""

    duration: Lanes  # t
    anniversary: Lanes  # n: the next one, or today's
    elapsed: Lanes  # the share of the policy year before n that has run, which is 1 on an anniversary


@inline_step
def today_at(duration: Lanes) -> Today:
    anniversary = ceil(duration)
    return Today(duration, anniversary, 1.0 - (anniversary - duration))


@inline_step
def whole_year_of(leg: int) -> int:
    """The row of a leg's pattern, and of its moments, for a whole policy year."""
    return 2 * leg


@inline_step
def part_year_of(leg: int) -> int:
    """The same for the part year, from the valuation to the next anniversary."""
    return 2 * leg + 1


@inline_step
def is_part_year(row: int) -> bool:
    return row % 2 == 1


@step
def fill_moments(
    pattern: Pattern,
    instants: Records[Instant],
    origin: Lanes,
    low: Lanes,
    high: Lanes,
    force: Lanes,
    out: Floats,
    row: int,
) -> None:
    """out[row, j]: moment j of the payments between the fractions `low` and `high`, discounted to `low`.

    u runs from 0 at `origin`, where the lives are known to be alive, to 1 at the end of the year.
    """
    when = pattern.when
    powers = max(pattern.degree, 1) + 1
    for power in range(powers):
        store(out, (row, power), splat(0.0))
    stretch = 1.0 / maximum(1.0 - origin, 1e-300)
    for index in range(pattern.first, pattern.first + pattern.count):
        instant = instants[index]
        if when == When.CONTINUOUSLY.value or when == When.MOMENT_OF_DEATH.value:
            time = fma(high - low, instant.time, low)
            weight = (high - low) * instant.weight
        else:
            time = splat(instant.time)
            started = low < instant.nudged
            if when > When.CONTINUOUSLY.value:
                started = started | (low == origin)  # the middle of the year may lie before the valuation
            weight = where(started & (high > instant.nudged), instant.weight, 0.0)
        if not any_lane(weight > 0.0):
            continue
        weight *= exp(force * (low - time))
        fraction = where(weight > 0.0, (time - origin) * stretch, 0.0)
        for power in range(powers):
            if when <= When.CONTINUOUSLY.value:
                moment = weight
                weight *= fraction
            elif power == 0:
                continue
            elif when == When.MOMENT_OF_DEATH.value:  # the density of failure is minus the derivative
                moment = weight * stretch * -power
                weight *= fraction
            else:
                moment = 0.0 - weight
            store(out, (row, power), load(out, (row, power)) + moment)
