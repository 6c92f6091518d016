"""Choose how a worksheet is run: by the interpreter, until it has had enough work to repay compiling."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from kernels.compilation import inline_step
from kernels.inputs import Floats
from kernels.lanes import WIDTH
from kernels.packing import lane_array
from kernels.worksheet import linking
from kernels.worksheet.addresses import Addresses, addresses_of, array_at, call_worksheet
from kernels.worksheet.inputs import Inputs
from kernels.worksheet.interpreter import interpret
from kernels.worksheet.machine_code import llvm_source
from kernels.worksheet.program import NO_PROGRAM, Program, Worksheet, program_of

# Interpreting so many rows of blocks takes about half as long as compiling, which later runs are spared.
ROWS_TO_COMPILE = 50_000
_MOST_INSTRUCTIONS = 30_000  # a longer function takes LLVM too long


class Machine(NamedTuple):
    """A worksheet with its inputs, ready for a kernel to run."""

    address: int  # of its machine code; 0 if the program is to be interpreted
    program: Program
    places: Floats
    first_result: int  # its place
    columns: Addresses
    column_places: NDArray[np.int64]
    tables: Addresses


class Runner:
    """`description` must settle everything about the worksheet, since it finds the code of earlier runs."""

    def __init__(self, description: str, write: Callable[[], Worksheet]) -> None:
        self._write, self._name, self._rows = write, linking.name_for(description), 0
        self._may_compile = not numba.config.BOUNDSCHECK  # only the interpreter can check bounds
        self._address = linking.load(self._name) if self._may_compile else None

    def machine(self, inputs: Inputs, results: int, rows: int) -> Machine:
        """For about so many rows of blocks. `inputs` must outlive it."""
        self._rows += rows
        is_due = self._address is None and self._may_compile and self._rows >= ROWS_TO_COMPILE
        if is_due and len(self._program.instructions) <= _MOST_INSTRUCTIONS:
            self._address = linking.compile_and_load(self._name, self._source)
        address, count = self._address or 0, len(inputs.singles)
        program = NO_PROGRAM if address else self._program
        places = lane_array(max(len(program.constants), count + results))
        places[: len(program.constants)] = program.constants[:, None]
        places[:count] = np.array(inputs.singles)[:, None]
        columns, tables = addresses_of(inputs.columns.values()), addresses_of(inputs.tables)
        column_places = np.array(list(inputs.columns), np.int64)
        return Machine(address, program, places, count, columns, column_places, tables)

    @functools.cached_property
    def _program(self) -> Program:
        return program_of(self._write())

    def _source(self) -> str:
        return llvm_source(self._program, self._name)


@inline_step
def run_block(machine: Machine, policies: NDArray[np.int32], results: Floats, series: Floats) -> int:
    """Fill in these policies' results, and add to the block's series. Returns how many rows it had."""
    places = machine.places
    for number in range(len(machine.columns)):
        column, lanes = array_at(machine.columns, number), places[machine.column_places[number]]
        for lane in range(WIDTH):
            lanes[lane] = column[np.uint32(policies[lane])]
    if machine.address:
        rows = call_worksheet(machine.address, places, machine.tables, series)
    else:
        rows = interpret(machine.program, places, machine.tables, series)
    for number in range(len(results)):
        for lane in range(WIDTH):
            results[number, np.uint32(policies[lane])] = places[machine.first_result + number, lane]
    return rows
