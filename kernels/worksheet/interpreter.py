"""Run a program an instruction at a time. It starts at once, where machine code must first be made."""

from kernels.compilation import inline_step, step
from kernels.inputs import Floats
from kernels.lane_access import gather, load, store
from kernels.lanes import binary_exponent, ceil, floor, fma, largest, power_of_two, splat, where
from kernels.worksheet.addresses import Addresses, array_at
from kernels.worksheet.cells import Operation
from kernels.worksheet.program import AFTER, BEFORE, ROW, SPAN_END, SPAN_ROWS, SPAN_START, Program


@inline_step
def interpret(program: Program, places: Floats, tables: Addresses, series: Floats) -> int:
    """For one block. Returns how many rows it had."""
    _run_section(program, BEFORE, 0, places, tables, series)
    first, stop = largest(load(places, program.first_row)), largest(load(places, program.stop_row))
    span = first
    while span < stop:
        end = span + 1 if span == first else min((span // SPAN_ROWS + 1) * SPAN_ROWS, stop)
        _run_section(program, SPAN_START, span, places, tables, series)
        for row in range(span, end):
            _run_section(program, ROW, row, places, tables, series)
        _run_section(program, SPAN_END, span, places, tables, series)
        span = end
    _run_section(program, AFTER, stop, places, tables, series)
    return stop - first


@step
def _run_section(
    program: Program, section: int, row: int, places: Floats, tables: Addresses, series: Floats
) -> None:
    for number in range(program.starts[section], program.starts[section + 1]):
        instruction = program.instructions[number]
        operation = instruction.operation
        first, second = load(places, instruction.first), load(places, instruction.second)
        if operation == Operation.FMA.value:
            result = fma(first, second, load(places, instruction.third))
        elif operation == Operation.MULTIPLY.value:
            result = first * second
        elif operation == Operation.ADD.value:
            result = first + second
        elif operation == Operation.SUBTRACT.value:
            result = first - second
        elif operation == Operation.DIVIDE.value:
            result = first / second
        elif operation == Operation.WHERE_LESS.value:
            result = where(first < second, load(places, instruction.third), load(places, instruction.fourth))
        elif operation == Operation.WHERE_AT_MOST.value:
            result = where(first <= second, load(places, instruction.third), load(places, instruction.fourth))
        elif operation == Operation.WHERE_EQUAL.value:
            result = where(first == second, load(places, instruction.third), load(places, instruction.fourth))
        elif operation == Operation.FLOOR.value:
            result = floor(first)
        elif operation == Operation.CEIL.value:
            result = ceil(first)
        elif operation == Operation.POWER_OF_TWO.value:
            result = power_of_two(first)
        elif operation == Operation.BINARY_EXPONENT.value:
            result = binary_exponent(first)
        elif Operation.GATHER.value <= operation <= Operation.LOOK_UP.value:
            result = gather(array_at(tables, instruction.subject), first)
        elif operation == Operation.ROW_NUMBER.value:
            result = splat(row)
        elif operation == Operation.ADD_TO_SERIES.value:
            position = instruction.subject, largest(first)
            result = load(series, position) + second
            store(series, position, result)
        else:
            result = first
        store(places, instruction.out, result)
