"""A worksheet's cells, and the operations that make one from others.

A plain float stands for a number that is known beforehand. An operation with such a 0 or 1 is left out where
that cannot change a finite result, so a formula costs only what the policies at hand need of it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from enum import IntEnum, auto
from typing import NamedTuple, TypeAlias


class Pace(IntEnum):
    """How often a cell is worked out. A span is a run of rows: the first row, the rest of its twelve, and
    then each later twelve."""

    BLOCK = 0
    SPAN = 1
    ROW = 2


class Operation(IntEnum):
    FMA = auto()
    MULTIPLY = auto()
    ADD = auto()
    SUBTRACT = auto()
    DIVIDE = auto()
    WHERE_LESS = auto()
    WHERE_AT_MOST = auto()
    WHERE_EQUAL = auto()
    FLOOR = auto()
    CEIL = auto()
    POWER_OF_TWO = auto()
    BINARY_EXPONENT = auto()
    GATHER = auto()
    GATHER_SELDOM = auto()
    LOOK_UP = auto()
    ROW_NUMBER = auto()
    ADD_TO_SERIES = auto()
    COPY = auto()
    INPUT = auto()
    CARRIED = auto()


_ages = itertools.count()


class Cell:
    """A number for each policy of a block. `subject` is the number of an input, a table or a series."""

    __slots__ = ("age", "operands", "operation", "pace", "subject")

    def __init__(
        self, operation: Operation, *operands: Value, subject: int = 0, pace: Pace = Pace.BLOCK
    ) -> None:
        self.operation, self.operands, self.subject, self.age = operation, operands, subject, next(_ages)
        for operand in operands:
            if isinstance(operand, Cell) and operand.pace > pace:
                pace = operand.pace
        self.pace: Pace = pace

    def __add__(self, other: Value) -> Value:
        return self if other == 0 else Cell(Operation.ADD, self, other)

    def __mul__(self, other: Value) -> Value:
        if other == 0:
            return 0.0
        return self if other == 1 else Cell(Operation.MULTIPLY, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Value) -> Value:
        if other is self:
            return 0.0
        return self if other == 0 else Cell(Operation.SUBTRACT, self, other)

    def __rsub__(self, other: float) -> Value:
        return Cell(Operation.SUBTRACT, other, self)

    def __neg__(self) -> Value:
        return self * -1.0

    def __truediv__(self, other: Value) -> Value:
        return self if other == 1 else Cell(Operation.DIVIDE, self, other)

    def __rtruediv__(self, other: float) -> Value:
        return 0.0 if other == 0 else Cell(Operation.DIVIDE, other, self)

    def __lt__(self, other: Value) -> Test:
        return Comparison(Operation.WHERE_LESS, self, other)

    def __le__(self, other: Value) -> Test:
        return Comparison(Operation.WHERE_AT_MOST, self, other)

    def __gt__(self, other: Value) -> Test:
        return Comparison(Operation.WHERE_LESS, other, self)

    def __ge__(self, other: Value) -> Test:
        return Comparison(Operation.WHERE_AT_MOST, other, self)


class Carried(Cell):
    """A cell that starts at one value, and takes `following` in each next row or span."""

    __slots__ = ("following",)

    def __init__(self, initial: Value, pace: Pace = Pace.ROW) -> None:
        super().__init__(Operation.CARRIED, initial, pace=pace)
        self.following: Value = self


Value: TypeAlias = Cell | float


class Comparison(NamedTuple):
    operation: Operation
    left: Value
    right: Value

    def __bool__(self) -> bool:
        raise TypeError("a comparison of cells is only known for each policy: use `where`")


Test: TypeAlias = Comparison | bool


def pace_of(*values: Value) -> Pace:
    return max((value.pace for value in values if isinstance(value, Cell)), default=Pace.BLOCK)


def equal(left: Value, right: Value) -> Test:
    if isinstance(left, Cell) or isinstance(right, Cell):
        return Comparison(Operation.WHERE_EQUAL, left, right)
    return left == right


def where(test: Test, chosen: Value, other: Value) -> Value:
    if isinstance(test, Comparison):
        return chosen if chosen == other else Cell(test.operation, test.left, test.right, chosen, other)
    return chosen if test else other


def only(value: Value, *tests: Test) -> Value:
    """The value where all the tests hold, and otherwise 0. Those that change least often go first."""

    def pace(test: Test) -> Pace:
        return pace_of(test.left, test.right) if isinstance(test, Comparison) else Pace.BLOCK

    for test in sorted(tests, key=pace):
        value = where(test, value, 0.0)
    return value


def minimum(left: Value, right: Value) -> Value:
    """The right one, if either is NaN. So it is with `maximum`."""
    return where(left < right, left, right)


def maximum(left: Value, right: Value) -> Value:
    return where(left > right, left, right)


def clip(value: Value, lowest: Value, highest: Value) -> Value:
    return minimum(maximum(value, lowest), highest)


def fma(factor: Value, other_factor: Value, addend: Value) -> Value:
    """factor * other_factor + addend, in one instruction where the processor has it."""
    if addend == 0 or factor in (0, 1) or other_factor in (0, 1):
        return factor * other_factor + addend
    return Cell(Operation.FMA, factor, other_factor, addend)


def sum_of_products(pairs: Iterable[tuple[Value, Value]]) -> Value:
    total: Value = 0.0
    for factor, other_factor in pairs:
        total = fma(factor, other_factor, total)
    return total


def floor(value: Value) -> Value:
    return Cell(Operation.FLOOR, value) if isinstance(value, Cell) else float(math.floor(value))


def ceil(value: Value) -> Value:
    return Cell(Operation.CEIL, value) if isinstance(value, Cell) else float(math.ceil(value))


def gather(table: int, positions: Value) -> Value:
    """Each policy's own figure from a table."""
    return Cell(Operation.GATHER, positions, subject=table)


def gather_seldom(table: int, positions: Value) -> Value:
    """The same, and faster where the positions soon stop moving, as in a short table by policy year."""
    return Cell(Operation.GATHER_SELDOM, positions, subject=table)


def look_up(table: int, position: Value) -> Value:
    """A figure from a table, where all the policies of a block have one position."""
    return Cell(Operation.LOOK_UP, position, subject=table)


def add_to_series(series: int, position: Value, amount: Value) -> Cell:
    """An action, for each row. All the policies of a block must have one position."""
    return Cell(Operation.ADD_TO_SERIES, position, amount, subject=series, pace=Pace.ROW)
