"""The rows of a block of policies, and the instants within them.

Row 0 starts the policy year of the valuation. All the policies of a block are valued in the same row, each
some way into it. What is left of that row counts as a short row, with rates for those who are alive today.

Monthly rows fall into spans: the first row, the rest of its policy year, and then each later year. What is
the same throughout a span, such as a yearly rate, is worked out once for it.
"""

from enum import IntEnum
from typing import NamedTuple

from kernels.inputs import INSTANT
from kernels.projection.shapes import ClockShape
from kernels.worksheet.cells import (
    Cell,
    Operation,
    Pace,
    Test,
    Value,
    ceil,
    equal,
    floor,
    fma,
    maximum,
    where,
)
from kernels.worksheet.inputs import Given, cell_of, is_whole


class Side(IntEnum):
    """A part of each row. The valuation date, and each month or year after it, cuts a row in two."""

    WHOLE = 0
    EARLY = 1
    LATE = 2
    WATCHED = 3  # only the instant at which chances are observed


class Point(NamedTuple):
    """An instant in each row: one at which something is paid, or a node of an integral."""

    side: Side = Side.WHOLE
    place: float = 0.0  # from 0 at the side's start to 1 at its end
    weight: float = 1.0  # of a node
    in_advance: bool = False  # on the boundary between two periods of cash flows, it is in the later one
    month_of_year: int = 0  # if not 0, the instant is instead the end of this month of the row's policy year


ROW_START = Point(in_advance=True)
ROW_MIDDLE = Point(place=0.5)
ROW_END = Point(place=1.0)
WATCHED = Point(Side.WATCHED, in_advance=True)


class Clock:
    def __init__(self, shape: ClockShape) -> None:
        self.months, self.by_month, per_year = shape.months, shape.months == 1, 12 / shape.months
        self.row_years = shape.months / 12

        rows = cell_of(shape.duration) * per_year
        whole = floor(rows + INSTANT)
        self.elapsed = 0.0 if shape.on_the_dot else where(rows - whole < INSTANT, 0.0, rows - whole)
        self.watched = self.elapsed if shape.watched is None else cell_of(shape.watched)
        self.year = whole_times(whole, 12) if self.by_month else whole  # the policy year of row 0
        self.first = fma(self.year, -12.0, whole) if self.by_month else 0.0  # the row of the valuation
        last_payment = (cell_of(shape.end) - self.year) * per_year
        self.stop = maximum(ceil(last_payment - INSTANT), self.first + 1.0)

        self.row: Value = Cell(Operation.ROW_NUMBER, pace=Pace.ROW)
        self.span_row = Cell(Operation.ROW_NUMBER, pace=Pace.SPAN) if self.by_month else self.row
        self.years_before = whole_times(self.span_row, 12) if self.by_month else self.row
        self.policy_year = self.year + self.years_before
        self.month = self.row * self.months  # from row 0
        self.month_of_year = self.row - self.years_before * 12.0 if self.by_month else 0.0
        self.rows_ahead = self.row - self.first

        self.is_first = equal(self.span_row, self.first)
        self.starts_year = equal(self.month_of_year, 0.0)
        self.not_issued = self.policy_year < 0.0
        self.elapsed_in_row = where(self.is_first, self.elapsed, 0.0)

    def months_until(self, years_from_issue: Value) -> Value:
        """From row 0. Rounded up, so that a month is before the time just if its start is."""
        return ceil(fma(years_from_issue - self.year, 12.0, -INSTANT / 2))

    def month_against(self, time: Given) -> Value:
        """A span lies all on one side of an anniversary, so its first month can stand for the others."""
        return self.span_row * self.months if is_whole(time) else self.month

    def years_left_in_row(self) -> Value:
        """0 before the policy is issued."""
        return where(self.not_issued, 0.0, (1.0 - self.elapsed_in_row) * self.row_years)

    def position(self, point: Point) -> Value:
        """How far into a whole row a point lies."""
        if point.side == Side.EARLY:
            return self.elapsed * point.place
        if point.side == Side.LATE:
            return fma(1.0 - self.elapsed, point.place, self.elapsed)
        return self.watched if point.side == Side.WATCHED else point.place

    def reach(self, point: Point) -> Value:
        """How far into what is left of a row a point lies."""
        in_first: Value = 0.0 if point.side == Side.EARLY else point.place
        if point.side == Side.WATCHED:
            in_first = maximum(self.watched - self.elapsed, 0.0) / (1.0 - self.elapsed)
        return where(self.is_first, in_first, self.position(point))

    def node_weight(self, node: Point) -> Value:
        """The share of what is left of a row that a node of an integral stands for."""
        early = where(self.is_first, 0.0, self.elapsed)
        if node.side == Side.EARLY:
            return early * node.weight
        return (1.0 - early) * node.weight if node.side == Side.LATE else node.weight

    def rows_until_paid(self, point: Point) -> Value:
        """From the first row's start, for a point that is a month of the policy year."""
        return fma(self.years_before, 12.0, point.month_of_year - self.first)


def whole_times(whole_number: Value, divisor: Value) -> Value:
    """whole_number // divisor"""
    inverse = 1.0 / divisor
    return floor(fma(whole_number, inverse, 0.5 * inverse))


def is_multiple(whole_number: Value, divisor: Value) -> Test:
    return equal(whole_times(whole_number, divisor) * divisor, whole_number)
