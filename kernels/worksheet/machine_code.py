"""Turn a program into one function for LLVM, the compiler under Numba, so that its cells stay in registers.

The function does for one block what `interpreter.interpret` does.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from kernels import lanes
from kernels.lane_access import emit_gather
from kernels.lanes import FLOATS, INT32, WIDTH
from kernels.worksheet.cells import Operation
from kernels.worksheet.program import AFTER, BEFORE, ROW, SPAN_END, SPAN_ROWS, SPAN_START, Program

_WHOLE, _FLOAT = ir.IntType(64), ir.DoubleType()
_ARGUMENTS = (FLOATS.as_pointer(), _WHOLE.as_pointer(), FLOATS.as_pointer(), _WHOLE)


class _Instruction(NamedTuple):
    out: int
    operation: Operation
    subject: int
    operands: list[int]


def _choosing(symbol: str) -> Callable[..., ir.Value]:
    return lambda builder, left, right, *values: builder.select(
        builder.fcmp_ordered(symbol, left, right), *values
    )


_ARITHMETIC: dict[Operation, Callable[..., ir.Value]] = {
    Operation.FMA: lanes.emit_fma,
    Operation.MULTIPLY: ir.IRBuilder.fmul,
    Operation.ADD: ir.IRBuilder.fadd,
    Operation.SUBTRACT: ir.IRBuilder.fsub,
    Operation.DIVIDE: ir.IRBuilder.fdiv,
    Operation.WHERE_LESS: _choosing("<"),
    Operation.WHERE_AT_MOST: _choosing("<="),
    Operation.WHERE_EQUAL: _choosing("=="),
    Operation.FLOOR: lanes.emit_floor,
    Operation.CEIL: lanes.emit_ceil,
    Operation.POWER_OF_TWO: lanes.emit_power_of_two,
    Operation.BINARY_EXPONENT: lanes.emit_binary_exponent,
    Operation.COPY: lambda builder, value: value,
}


def llvm_source(program: Program, name: str) -> str:
    """Its arguments are the places, the tables' addresses, the series, and the length of each series."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(_WHOLE, _ARGUMENTS), name)
    function.attributes.add("nounwind")
    for pointer in function.args[:3]:
        pointer.add_attribute("noalias")
    _Emitter(function, program).emit()
    return str(module)


class _Emitter:
    def __init__(self, function: ir.Function, program: Program) -> None:
        # The entry block holds only what is kept on the stack.
        entry, start = function.append_basic_block(), function.append_basic_block()
        ir.IRBuilder(entry).branch(start)
        self._builder, self._program = ir.IRBuilder(start), program
        self._places, self._tables, self._series, self._series_length = function.args
        self._values = {
            place: FLOATS([constant] * WIDTH)
            for place, constant in enumerate(program.constants.tolist())
            if not math.isnan(constant)
        }
        instructions = [
            _Instruction(out, Operation(operation), subject, places[:count])
            for out, operation, subject, count, *places in np.asarray(program.instructions).tolist()
        ]
        self._sections = [instructions[start:stop] for start, stop in itertools.pairwise(program.starts)]

    def emit(self) -> None:
        builder, program, sections = self._builder, self._program, self._sections
        self._section(sections[BEFORE], None)
        first, stop = (
            lanes.emit_largest(builder, self._read(place)) for place in (program.first_row, program.stop_row)
        )
        if sections[SPAN_START] or sections[SPAN_END]:
            with self._loop(first, stop, sections[ROW] + sections[SPAN_END]) as (span, go_on_from):
                self._section(sections[SPAN_START], span)
                end = self._span_end(span, first, stop)
                self._rows(span, end)
                self._section(sections[SPAN_END], span)
                go_on_from(end)
        else:
            self._rows(first, stop)
        self._section(sections[AFTER], None)
        for result in sections[AFTER]:
            builder.store(self._values[result.out], builder.gep(self._places, [_WHOLE(result.out)]), align=8)
        builder.ret(builder.sub(stop, first))

    def _rows(self, start: ir.Value, end: ir.Value) -> None:
        with self._loop(start, end, self._sections[ROW]) as (row, go_on_from):
            self._section(self._sections[ROW], row)
            go_on_from(self._builder.add(row, _WHOLE(1)))

    def _span_end(self, span: ir.Value, first: ir.Value, stop: ir.Value) -> ir.Value:
        builder, length = self._builder, _WHOLE(SPAN_ROWS)
        whole = builder.mul(builder.add(builder.udiv(span, length), _WHOLE(1)), length)
        end = builder.select(builder.icmp_signed("<", whole, stop), whole, stop)
        return builder.select(builder.icmp_signed("==", span, first), builder.add(span, _WHOLE(1)), end)

    @contextlib.contextmanager
    def _loop(
        self, start: ir.Value, stop: ir.Value, body: list[_Instruction]
    ) -> Iterator[tuple[ir.Value, Callable[[ir.Value], None]]]:
        """It runs at least once. Yields its row, and a function that must be given the next one."""
        builder = self._builder
        entry, top = builder.block, builder.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        row = builder.phi(_WHOLE)
        row.add_incoming(start, entry)
        carried = {each.out: builder.phi(FLOATS) for each in body if each.operation == Operation.COPY}
        for place, value in carried.items():
            value.add_incoming(self._values[place], entry)
        self._values |= carried

        def go_on_from(next_row: ir.Value) -> None:
            row.add_incoming(next_row, builder.block)
            for place, value in carried.items():
                value.add_incoming(self._values[place], builder.block)
            builder.cbranch(builder.icmp_signed("<", next_row, stop), top, done)

        done = builder.append_basic_block()
        yield row, go_on_from
        builder.position_at_end(done)

    def _section(self, instructions: list[_Instruction], row: ir.Value | None) -> None:
        builder = self._builder
        for out, operation, subject, places in instructions:
            operands = [self._read(place) for place in places]
            if operation == Operation.ROW_NUMBER:
                result = lanes.emit_splat(builder, builder.sitofp(row, _FLOAT))
            elif operation == Operation.GATHER:
                result = emit_gather(builder, self._table(subject), *operands)
            elif operation == Operation.GATHER_SELDOM:
                result = self._gather_if_moved(subject, *operands)
            elif operation == Operation.LOOK_UP:
                figure = builder.load(builder.gep(self._table(subject), [self._position(*operands)]))
                result = lanes.emit_splat(builder, figure)
            elif operation == Operation.ADD_TO_SERIES:
                result = self._add_to_series(subject, *operands)
            else:
                result = _ARITHMETIC[operation](builder, *operands)
            self._values[out] = result

    def _read(self, place: int) -> ir.Value:
        """An input is loaded where it is used, which leaves the registers to the rest."""
        if place in self._values:
            return self._values[place]
        return self._builder.load(self._builder.gep(self._places, [_WHOLE(place)]), align=8)

    def _table(self, number: int) -> ir.Value:
        address = self._builder.load(self._builder.gep(self._tables, [_WHOLE(2 * number)]))
        return self._builder.inttoptr(address, _FLOAT.as_pointer())

    def _gather_if_moved(self, table: int, positions: ir.Value) -> ir.Value:
        builder = self._builder
        with builder.goto_entry_block():
            last_positions, figures = builder.alloca(FLOATS), builder.alloca(FLOATS)
            builder.store(FLOATS([-1.0] * WIDTH), last_positions)
        moved = builder.fcmp_unordered("!=", positions, builder.load(last_positions))
        with builder.if_then(lanes.emit_any_lane(builder, moved)):
            builder.store(positions, last_positions)
            builder.store(emit_gather(builder, self._table(table), positions), figures)
        return builder.load(figures)

    def _position(self, shared: ir.Value) -> ir.Value:
        return self._builder.fptosi(self._builder.extract_element(shared, INT32(0)), _WHOLE)

    def _add_to_series(self, series: int, position: ir.Value, amount: ir.Value) -> ir.Value:
        builder = self._builder
        place = builder.add(builder.mul(self._series_length, _WHOLE(series)), self._position(position))
        address = builder.gep(self._series, [place])
        total = builder.fadd(builder.load(address, align=8), amount)
        builder.store(total, address, align=8)
        return total
