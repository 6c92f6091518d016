"""From cells to a program: the instructions that they need, in order, each once.

    for each block of policies:   BEFORE
        for each span:            SPAN_START
            for each row in it:   ROW
                                  SPAN_END
                                  AFTER

Instructions read and write numbered places. The first hold the inputs, and the next the results.
"""

import itertools
import operator
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Floats
from kernels.record_types import Records, record_type
from kernels.worksheet.cells import Carried, Cell, Operation, Pace, Value

SPAN_ROWS = 12
BEFORE, SPAN_START, ROW, SPAN_END, AFTER = _SECTIONS = range(5)  # the first three are those of each Pace


class Instruction(Protocol):
    out: int
    operation: int
    subject: int
    operands: int  # how many; their places follow
    first: int
    second: int
    third: int
    fourth: int


_INSTRUCTION = record_type(Instruction)
_NO_OPERANDS = (0, 0, 0, 0)


class Worksheet(NamedTuple):
    inputs: int  # how many
    first_row: Value  # the same for all the policies of a block
    stop_row: Value  # a block goes on to the latest of its policies'
    results: Sequence[Value]  # taken after the last row
    actions: Sequence[Cell]


class Program(NamedTuple):
    instructions: Records[Instruction]
    starts: NDArray[np.int64]  # of each section, and then the end
    constants: Floats  # by place; NaN where it holds none
    first_row: int  # the place that holds it
    stop_row: int


NO_PROGRAM = Program(np.zeros(0, _INSTRUCTION), np.zeros(0, np.int64), np.zeros(0), 0, 0)


def program_of(sheet: Worksheet) -> Program:
    writer = _Writer(sheet.inputs + len(sheet.results))
    cells = _needed([sheet.first_row, sheet.stop_row, *sheet.results, *sheet.actions])
    for cell in cells:
        writer.write(cell)
    for cell in cells:
        if isinstance(cell, Carried):
            writer.carry(cell)
    for place, result in enumerate(sheet.results, sheet.inputs):
        writer.copy(AFTER, result, place)
    return writer.program(writer.places[sheet.first_row], writer.places[sheet.stop_row])


def _needed(wanted: list[Value]) -> list[Cell]:
    """In the order in which they were made, so each follows its operands."""
    found: set[Cell] = set()
    while wanted:
        cell = wanted.pop()
        if isinstance(cell, Cell) and cell not in found:
            found.add(cell)
            wanted += cell.operands
            if isinstance(cell, Carried):
                wanted.append(cell.following)
    return sorted(found, key=operator.attrgetter("age"))


class _Places(dict[Value, int]):
    """A constant gets its place when it is first asked for."""

    def __init__(self, reserved: int) -> None:
        self.constants = [np.nan] * reserved

    def new(self, constant: float = np.nan) -> int:
        self.constants.append(constant)
        return len(self.constants) - 1

    def __missing__(self, constant: float) -> int:
        self[constant] = self.new(constant)
        return self[constant]


class _Writer:
    """Instructions are plain tuples here, as there are many and Python's collector can then ignore them."""

    def __init__(self, reserved_places: int) -> None:
        self.places = _Places(reserved_places)
        self._sections: list[list[tuple[int, ...]]] = [[] for _ in _SECTIONS]
        self._known: list[dict[tuple[int, ...], int]] = [{} for _ in Pace]

    def write(self, cell: Cell) -> None:
        places = self.places
        if cell.operation is Operation.INPUT:
            places[cell] = cell.subject
        elif isinstance(cell, Carried):
            places[cell] = places.new()
            self.copy(BEFORE, cell.operands[0], places[cell])
        else:
            formula = self._formula(cell.operation, cell.subject, cell.operands)
            known = self._known[cell.pace]
            if formula not in known or cell.operation is Operation.ADD_TO_SERIES:
                known[formula] = places.new()
                self._sections[cell.pace].append((known[formula], *formula))
            places[cell] = known[formula]

    def carry(self, cell: Carried) -> None:
        following = cell.following
        if isinstance(following, Cell):
            assert following.pace <= cell.pace
            assert following is cell or not isinstance(following, Carried)  # which may have moved on already
        self.copy(ROW if cell.pace == Pace.ROW else SPAN_END, following, self.places[cell])

    def copy(self, section: int, value: Value, place: int) -> None:
        self._sections[section].append((place, *self._formula(Operation.COPY, 0, (value,))))

    def _formula(self, operation: Operation, subject: int, operands: tuple[Value, ...]) -> tuple[int, ...]:
        count = len(operands)
        return int(operation), subject, count, *map(self.places.__getitem__, operands), *_NO_OPERANDS[count:]

    def program(self, first_row: int, stop_row: int) -> Program:
        instructions = np.array(list(itertools.chain(*self._sections)), _INSTRUCTION)
        starts = np.cumsum([0, *map(len, self._sections)], dtype=np.int64)
        return Program(instructions, starts, np.array(self.places.constants), first_row, stop_row)
