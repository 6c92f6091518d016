"""The columns and tables that a worksheet reads, each under a number."""

import math
from collections.abc import Hashable
from typing import NamedTuple, TypeAlias

import numpy as np

from kernels.compilation import kernel, read_only
from kernels.inputs import AnyColumn, Floats
from kernels.worksheet.cells import Cell, Operation, Value


class Input(NamedTuple):
    number: int
    is_whole: bool = False  # known to hold only whole numbers


Given: TypeAlias = Input | float
"""A float is part of the worksheet itself, so another value of it makes another worksheet."""


def cell_of(given: Given) -> Value:
    return Cell(Operation.INPUT, subject=given.number) if isinstance(given, Input) else given


def is_whole(given: Given) -> bool:
    return given.is_whole if isinstance(given, Input) else given.is_integer()


class Inputs:
    """A column that several formulas read has one number, so that what follows from it is worked out once."""

    def __init__(self) -> None:
        self.singles: list[float] = []  # by number: the one value of all the policies, if they have one
        self.columns: dict[int, Floats] = {}  # by number: the others
        self.tables: list[Floats] = []
        self._inputs: dict[Hashable, Input] = {}
        self._checked: dict[Input, Input] = {}
        self._table_numbers: dict[int, int] = {}
        self._held: list[AnyColumn] = []  # so that no other array takes the id of one

    def column(self, values: AnyColumn, usual: float | None = None, role: str | None = None) -> Given:
        """If it is the single value `usual`, then that. Equal single values of one `role` share a number."""
        if isinstance(values, np.ndarray) and values.ndim:
            if id(values) not in self._inputs:
                self._held.append(values)
                self.columns[len(self.singles)] = np.ascontiguousarray(values, float)
                self._inputs[id(values)] = self._new(0.0)
            return self._inputs[id(values)]
        value = float(values)
        if value == usual:
            return value
        if role is None:
            return self._new(value)
        if (role, value) not in self._inputs:
            self._inputs[role, value] = self._new(value)
        return self._inputs[role, value]

    def _new(self, single: float) -> Input:
        self.singles.append(single)
        return Input(len(self.singles) - 1)

    def with_wholeness(self, given: Given) -> Given:
        if not isinstance(given, Input):
            return given
        if given not in self._checked:
            column, single = self.columns.get(given.number), self.singles[given.number]
            whole = (
                single.is_integer() or math.isinf(single) if column is None else _are_whole(read_only(column))
            )
            self._checked[given] = Input(given.number, whole)
        return self._checked[given]

    def table(self, figures: Floats) -> int:
        if id(figures) not in self._table_numbers:
            self._table_numbers[id(figures)] = len(self.tables)
            self.tables.append(np.ascontiguousarray(figures, float))
            self._held.append(figures)
        return self._table_numbers[id(figures)]


@kernel
def _are_whole(values: Floats) -> bool:
    parts = 0
    for row in range(len(values)):
        parts += values[row] != np.floor(values[row])
    return parts == 0
