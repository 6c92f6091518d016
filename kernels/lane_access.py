"""Read lanes from arrays and write them back. These are primitives, like those of kernels.lanes.

An array of lanes is a C-contiguous float64 array whose last axis has length WIDTH.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from kernels.lanes import (
    FLOATS,
    INDICES,
    INT32,
    INTEGERS,
    LANES_TYPE,
    RUN,
    WIDTH,
    Lanes,
    Primitive,
    as_integers,
    call_llvm,
    primitive,
)

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

Index: TypeAlias = int | tuple[int, ...]
_Array: TypeAlias = NDArray[np.float64]


def _row(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> tuple[cgutils.Structure, ir.Value]:
    """The array that is a call's first argument, and the address of the row that its second one indexes."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1].types, strict=True))
    else:
        parts = [(values[1], index_type)]
    offset = context.get_constant(types.intp, 0)
    for (part, kind), length in zip(parts, cgutils.unpack_tuple(builder, array.shape), strict=False):
        index = context.cast(builder, part, kind, types.intp)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, length)
        offset = builder.add(builder.mul(offset, length), index)
    return array, builder.gep(array.data, [builder.mul(offset, offset.type(WIDTH))])


@primitive
def load(_: Context, array: _Array, index: Index) -> Primitive[Lanes]:
    """array[index], where the index names every axis but the last."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = _row(context, builder, signature, values)[1]
        return builder.load(builder.bitcast(address, FLOATS.as_pointer()), align=8)

    return LANES_TYPE(array, index), lower


@primitive
def store(_: Context, array: _Array, index: Index, lanes: Lanes) -> Primitive[None]:
    """array[index] = lanes"""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = _row(context, builder, signature, values)[1]
        builder.store(values[2], builder.bitcast(address, FLOATS.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, index, LANES_TYPE), lower


@primitive
def add_whole(_: Context, integers: NDArray[np.int64], index: Index, numbers: Lanes) -> Primitive[None]:
    """integers[index] += numbers, each rounded to the nearest whole one"""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = builder.bitcast(_row(context, builder, signature, values)[1], INTEGERS.as_pointer())
        builder.store(
            builder.add(builder.load(address, align=8), as_integers(builder, values[2])), address, align=8
        )
        return context.get_dummy_value()

    return types.none(integers, index, LANES_TYPE), lower


@primitive
def prefetch(_: Context, array: NDArray[np.int64], index: Index) -> Primitive[None]:
    """Start to bring array[index] into the cache. It changes nothing."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = _row(context, builder, signature, values)[1]
        for line in range(0, WIDTH, RUN):
            start = builder.bitcast(builder.gep(address, [INT32(line)]), cgutils.voidptr_t)
            for_writing, keep_close, as_data = INT32(1), INT32(2), INT32(1)
            call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), start, for_writing, keep_close, as_data)
        return context.get_dummy_value()

    return types.none(array, index), lower


def _each_lane(builder: ir.IRBuilder, offsets: ir.Value) -> list[ir.Value]:
    # Through memory, and atomic so that it stays there: extracting lanes from a register is slower.
    spilled = cgutils.alloca_once(builder, INDICES)
    builder.store(offsets, spilled)
    first = builder.bitcast(spilled, INT32.as_pointer())
    slots = [builder.gep(first, [INT32(lane)]) for lane in range(WIDTH)]
    return [builder.load_atomic(slot, "monotonic", 4) for slot in slots]


def emit_gather(builder: ir.IRBuilder, origin: ir.Value, positions: ir.Value) -> ir.Value:
    """The positions must not be negative."""
    gathered = FLOATS(ir.Undefined)
    for lane, position in enumerate(_each_lane(builder, builder.fptosi(positions, INDICES))):
        address = builder.gep(origin, [builder.zext(position, ir.IntType(64))])
        gathered = builder.insert_element(gathered, builder.load(address), INT32(lane))
    return gathered


def _runs(
    context: BaseContext,
    builder: ir.IRBuilder,
    array: cgutils.Structure,
    origin: ir.Value,
    offsets: ir.Value,
    length: int,
) -> list[ir.Value]:
    """For each lane, a vector of floats from its offset past `origin`, which is an address in the array."""
    vector, index, runs = ir.VectorType(ir.DoubleType(), length), array.nitems.type, []
    for offset in _each_lane(builder, offsets):
        address = builder.gep(origin, [offset])
        if context.enable_boundscheck:
            skipped = builder.sub(*(builder.ptrtoint(pointer, index) for pointer in (address, array.data)))
            for end in (0, length - 1):
                place = builder.add(builder.sdiv(skipped, index(8)), index(end))
                cgutils.do_boundscheck(context, builder, place, array.nitems)
        runs.append(builder.load(builder.bitcast(address, vector.as_pointer()), align=8))
    return runs


def _runs_at(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value], length: int
) -> list[ir.Value]:
    """The runs of a call whose arguments are a plain array, positions, and perhaps an offset to them all."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    origin = builder.gep(array.data, [values[2]]) if len(values) > 2 else array.data
    return _runs(context, builder, array, origin, builder.fptosi(values[1], INDICES), length)


@primitive
def gather(_: Context, array: _Array, positions: Lanes) -> Primitive[Lanes]:
    """array[positions], for a plain one-dimensional array."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return _joined(builder, _runs_at(context, builder, signature, values, 1))

    return LANES_TYPE(array, LANES_TYPE), lower


@primitive
def pick(_: Context, array: _Array, index: Index, rows: Lanes) -> Primitive[Lanes]:
    """Like load, but each lane comes from its own number of rows past the index."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        rows = builder.mul(builder.fptosi(values[2], INDICES), INDICES([WIDTH] * WIDTH))
        offsets = builder.add(rows, INDICES(list(range(WIDTH))))
        return _joined(
            builder, _runs(context, builder, *_row(context, builder, signature, values), offsets, 1)
        )

    return LANES_TYPE(array, index, LANES_TYPE), lower


@primitive
def gather_pair(_: Context, array: _Array, positions: Lanes) -> Primitive[tuple[Lanes, Lanes]]:
    """array[positions] and array[positions + 1], with one load for each lane."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        pairs = _runs_at(context, builder, signature, values, 2)
        even, odd = _joined(builder, pairs[::2]), _joined(builder, pairs[1::2])
        orders = ([lane - lane % 2 + lane % 2 * WIDTH + side for lane in range(WIDTH)] for side in (0, 1))
        sides = [_shuffle(builder, even, odd, order) for order in orders]
        return context.make_tuple(builder, signature.return_type, sides)

    return types.UniTuple(LANES_TYPE, 2)(array, LANES_TYPE), lower


@primitive
def gather_run(_: Context, array: _Array, positions: Lanes, offset: int) -> Primitive[tuple[Lanes, ...]]:
    """The tuple of array[positions + offset + k] for each k below RUN.

    Loading each lane's run whole and transposing is four times faster than RUN gathers.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        runs = _runs_at(context, builder, signature, values, RUN)
        return context.make_tuple(builder, signature.return_type, _across(builder, runs))

    return types.UniTuple(LANES_TYPE, RUN)(array, LANES_TYPE, types.int64), lower


@primitive
def transposed_run(_: Context, array: _Array, index: Index, lane: int) -> Primitive[tuple[Lanes, ...]]:
    """For each of RUN lanes from this one: its values in the WIDTH rows from the index, as lanes."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        origin = builder.gep(_row(context, builder, signature, values)[1], [values[2]])
        run = ir.VectorType(ir.DoubleType(), RUN).as_pointer()
        starts = [builder.gep(origin, [INT32(row * WIDTH)]) for row in range(WIDTH)]
        runs = [builder.load(builder.bitcast(start, run), align=8) for start in starts]
        return context.make_tuple(builder, signature.return_type, _across(builder, runs))

    return types.UniTuple(LANES_TYPE, RUN)(array, index, types.int64), lower


def _across(builder: ir.IRBuilder, runs: list[ir.Value]) -> list[ir.Value]:
    """From WIDTH runs, the lanes of their first values, then of their second, and so on."""
    squares = [_transposed(builder, runs[lane : lane + RUN]) for lane in range(0, WIDTH, RUN)]
    return [_joined(builder, parts) for parts in zip(*squares, strict=True)]


def _joined(builder: ir.IRBuilder, parts: Sequence[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        order = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, *pair, order) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _shuffle(builder: ir.IRBuilder, left: ir.Value, right: ir.Value, order: Iterable[int]) -> ir.Value:
    picks = list(order)
    return builder.shuffle_vector(left, right, ir.VectorType(INT32, len(picks))(picks))


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Swap the off-diagonal blocks of a square, for blocks of 1, 2 and 4."""
    for size in (1, 2, 4):
        for upper in (row for row in range(RUN) if not row & size):
            pair = rows[upper], rows[upper + size]
            picks = [RUN + column - size if column & size else column for column in range(RUN)]
            rows[upper] = _shuffle(builder, *pair, picks)
            rows[upper + size] = _shuffle(builder, *pair, (pick + size for pick in picks))
    return rows
