"""The rows of a block of policies, and the instants within them.

Row 0 starts the policy year of the valuation. All the policies of a block are valued in the same row, each
some way into it. What is left of that row counts as a short row, with rates for those who are alive today.

A span is a run of rows in which a yearly force does the same: the first row, the rest of its policy year,
and then each later year.
"""

from typing import NamedTuple

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lane_access import store
from kernels.lanes import Lanes, ceil, floor, fma, largest, maximum, splat, where
from kernels.packing import column
from kernels.projection.formulas import FormulaRecord, Side
from kernels.projection.records import PolicyRecord

INSTANT = 1e-10  # of a row; times that are closer than this differ only by rounding


class Clock(NamedTuple):
    block: int
    months: int  # in a row: 1 or 12
    first: int  # the row of the valuation
    stop: int  # the row after the last one in which anything is paid
    year: Lanes  # the policy year of row 0
    elapsed: Lanes  # the share of the first row that is past
    watched: Lanes  # the place in each row at which chances are observed


@inline_step
def clock_of(pool: Floats, policy: PolicyRecord, block: int, months: int) -> Clock:
    per_year = 12 // months
    rows = column(pool, policy.duration, block) * per_year
    whole = floor(rows + INSTANT)
    elapsed = where(rows - whole < INSTANT, 0.0, rows - whole)
    year = floor((whole + 0.5) / per_year)
    first = largest(whole - year * per_year)
    stop = largest(ceil((column(pool, policy.end, block) - year) * per_year - INSTANT))
    watched = column(pool, policy.watched, block)
    return Clock(
        block, months, first, max(stop, first + 1), year, elapsed, where(watched < 0, elapsed, watched)
    )


@inline_step
def years_before(clock: Clock, row: int) -> int:
    """The whole years from row 0 to this row."""
    return row // 12 if clock.months == 1 else row


@inline_step
def starts_year(clock: Clock, row: int) -> bool:
    return clock.months == 12 or row % 12 == 0


@inline_step
def next_row(formula: FormulaRecord, clock: Clock, row: int) -> int:
    """For which the formula is worked out."""
    return span_end(clock, row) if formula.by_span else row + 1


@inline_step
def span_end(clock: Clock, row: int) -> int:
    """The row after the last one of the span that this row starts."""
    return min(row // 12 * 12 + 12, clock.stop) if clock.months == 1 and row > clock.first else row + 1


@inline_step
def last_anniversary(clock: Clock) -> int:
    """The row that starts the policy year after the last payment."""
    return (clock.stop + 11) // 12 * 12 if clock.months == 1 else clock.stop


@inline_step
def months_from_row_zero(clock: Clock, years_from_issue: Lanes) -> Lanes:
    """Rounded up, so that a month is before the time just if its start is."""
    return ceil(fma(years_from_issue - clock.year, 12.0, -INSTANT / 2))


@inline_step
def years_in(clock: Clock, row: int) -> Lanes:
    """The length of what is left of a row, and 0 before the policy is issued."""
    left = 1.0 - clock.elapsed if row == clock.first else splat(1.0)
    return where(clock.year + years_before(clock, row) < 0, 0.0, left * (clock.months / 12))


@inline_step
def position(point: FormulaRecord, clock: Clock) -> Lanes:
    """How far into a whole row a point lies."""
    if point.side == Side.EARLY.value:
        return clock.elapsed * float(point.place)
    if point.side == Side.LATE.value:
        return fma(1.0 - clock.elapsed, float(point.place), clock.elapsed)
    if point.side == Side.WATCHED.value:
        return clock.watched
    return splat(float(point.place))


@inline_step
def reach(point: FormulaRecord, clock: Clock, row: int) -> Lanes:
    """How far into what is left of a row a point lies."""
    if row > clock.first:
        return position(point, clock)
    if point.side == Side.WATCHED.value:
        return maximum(clock.watched - clock.elapsed, 0.0) / (1.0 - clock.elapsed)
    return splat(0.0 if point.side == Side.EARLY.value else float(point.place))


@inline_step
def node_weight(point: FormulaRecord, clock: Clock, row: int) -> Lanes:
    """The share of what is left of a row that a node of an integral stands for."""
    elapsed = clock.elapsed if row > clock.first else splat(0.0)
    if point.side == Side.EARLY.value:
        return elapsed * float(point.weight)
    if point.side == Side.LATE.value:
        return (1.0 - elapsed) * float(point.weight)
    return splat(float(point.weight))


@inline_step
def fill_node_years(point: FormulaRecord, clock: Clock, sheet: Floats) -> None:
    """The years that a node stands for."""
    row = clock.first
    while row < clock.stop:
        store(sheet, (point.out, row), node_weight(point, clock, row) * years_in(clock, row))
        row = next_row(point, clock, row)


@inline_step
def row_after_payment(point: FormulaRecord, row: int) -> int:
    """For a point that is a month of the policy year."""
    return int(row // 12 * 12 + point.month_of_year)


@inline_step
def rows_to_discount(point: FormulaRecord) -> int:
    """A payment at a row's end takes the factor of the next row's start."""
    return 1 if point.side == Side.WHOLE.value and point.place == 1 and not point.month_of_year else 0
