"""A Numba type for one float in each of WIDTH policies, so that kernels read as scalar code and run as SIMD.

LLVM does not vectorize a recursion across policies by itself. Lanes never mix, so a policy's figures do
not depend on its neighbours. Arithmetic and comparisons work lane by lane, also against plain numbers.
An array of lanes is a C-contiguous float64 array whose last axis has length WIDTH.

The primitives below work only in compiled code. Each is annotated with what a kernel passes and gets
back, which is what mypy checks. Its body runs at compile time, on the Numba types of those arguments.
"""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Concatenate, Generic, ParamSpec, Protocol, TypeAlias, TypeVar

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.datamodel import DataModelManager
    from numba.core.typing import Context, Signature


def _processor_features() -> str:
    if config.CPU_FEATURES is not None:
        return str(config.CPU_FEATURES)
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
        return str(binding.get_host_cpu_features().flatten()) if config.ENABLE_AVX else ""
    return ""


RUN = 8
WIDTH = 2 * RUN if "+avx512f" in _processor_features() else RUN  # two vector registers
ROUNDING = 1.5 * 2**52  # adding this and taking it away again leaves the nearest whole number


class Mask(Protocol):
    """True or false in each lane. It has no truth of its own: use `where` or `any_lane`."""

    def __and__(self, other: Mask) -> Mask: ...
    def __or__(self, other: Mask) -> Mask: ...


class Lanes(Protocol):
    """A float in each lane. There is no unary minus and no `!=`."""

    def __add__(self, other: Operand) -> Lanes: ...
    def __sub__(self, other: Operand) -> Lanes: ...
    def __mul__(self, other: Operand) -> Lanes: ...
    def __truediv__(self, other: Operand) -> Lanes: ...
    def __radd__(self, other: float) -> Lanes: ...
    def __rsub__(self, other: float) -> Lanes: ...
    def __rmul__(self, other: float) -> Lanes: ...
    def __rtruediv__(self, other: float) -> Lanes: ...
    def __lt__(self, other: Operand) -> Mask: ...
    def __le__(self, other: Operand) -> Mask: ...
    def __gt__(self, other: Operand) -> Mask: ...
    def __ge__(self, other: Operand) -> Mask: ...
    def __eq__(self, other: Operand) -> Mask: ...  # type: ignore[override]


Operand: TypeAlias = Lanes | float
Index: TypeAlias = int | tuple[int, ...]
_Array: TypeAlias = NDArray[np.float64]
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Returning(Generic[_Result]):
    """For mypy: Numba's signature of a call that gives this result."""


Primitive: TypeAlias = tuple[_Returning[_Result], Callable[..., ir.Value]]
"""A call's signature, and the function that emits its instructions."""

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INT32 = ir.IntType(32)
_INDICES = ir.VectorType(_INT32, WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name=name)


_lanes, _mask = _VectorType("lanes"), _VectorType("lane_mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _lanes else _FLAGS)


def _broadcast(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _INT32(0)), empty, _INDICES(None))


def _operands(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> list[ir.Value]:
    """The arguments of a call, with plain numbers spread over all lanes."""
    return [
        _broadcast(builder, context.cast(builder, value, kind, types.float64))
        if isinstance(kind, types.Number)
        else value
        for value, kind in zip(values, signature.args, strict=True)
    ]


def _call(builder: ir.IRBuilder, name: str, returns: ir.Type, *values: ir.Value) -> ir.Value:
    signature = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _define_operator(
    function: Callable[..., object], operand: types.Type, result: types.Type, emit: Callable[..., ir.Value]
) -> None:
    def typer(left: types.Type, right: types.Type) -> types.Type | None:
        fits = all(kind == operand or isinstance(kind, types.Number) for kind in (left, right))
        return result if fits and operand in (left, right) else None

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(function)(lambda context: typer)
    if operand == _mask:
        lower_builtin(function, _mask, _mask)(lower)
    else:
        for kinds in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(function, *kinds)(lower)


def _comparison(symbol: str) -> Callable[..., ir.Value]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define_operator(_function, _lanes, _lanes, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), _lanes, _mask, _comparison(_symbol))
_define_operator(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_define_operator(operator.or_, _mask, _mask, ir.IRBuilder.or_)


def _primitive(
    define: Callable[Concatenate[Context, _Arguments], Primitive[_Result]],
) -> Callable[_Arguments, _Result]:
    function: Callable[_Arguments, _Result] = intrinsic(define)
    return function


def _emitting(signature: Signature, emit: Callable[..., ir.Value]) -> Primitive[_Result]:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return emit(builder, *_operands(context, builder, signature, values))

    return signature, lower


def _fused(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    return _call(builder, f"llvm.fmuladd.v{WIDTH}f64", _FLOATS, *values)


@_primitive
def splat(_: Context, number: float) -> Primitive[Lanes]:
    """The same number in every lane."""
    return _emitting(_lanes(number), lambda builder, value: value)


@_primitive
def where(_: Context, mask: Mask, chosen: Operand, other: Operand) -> Primitive[Lanes]:
    return _emitting(_lanes(mask, chosen, other), ir.IRBuilder.select)


@_primitive
def minimum(_: Context, left: Operand, right: Operand) -> Primitive[Lanes]:
    return _emitting(_lanes(left, right), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@_primitive
def maximum(_: Context, left: Operand, right: Operand) -> Primitive[Lanes]:
    return _emitting(_lanes(left, right), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@_primitive
def fma(_: Context, factor: Operand, other_factor: Operand, addend: Operand) -> Primitive[Lanes]:
    """factor * other_factor + addend, in one instruction where the processor has it."""
    return _emitting(_lanes(factor, other_factor, addend), _fused)


@_primitive
def ceil(_: Context, values: Lanes) -> Primitive[Lanes]:
    return _emitting(_lanes(values), lambda b, x: _call(b, f"llvm.ceil.v{WIDTH}f64", _FLOATS, x))


@_primitive
def floor(_: Context, values: Lanes) -> Primitive[Lanes]:
    return _emitting(_lanes(values), lambda b, x: _call(b, f"llvm.floor.v{WIDTH}f64", _FLOATS, x))


def _integers(builder: ir.IRBuilder, whole_numbers: ir.Value) -> ir.Value:
    """Below 2^51, by way of the bits: only AVX-512 has an instruction for it."""
    shift = _FLOATS([ROUNDING] * WIDTH)
    return builder.sub(*(builder.bitcast(x, _INTEGERS) for x in (builder.fadd(whole_numbers, shift), shift)))


@_primitive
def power_of_two(_: Context, whole_numbers: Lanes) -> Primitive[Lanes]:
    """For powers from -1022 to 1023."""

    def emit(builder: ir.IRBuilder, power: ir.Value) -> ir.Value:
        biased = builder.add(_integers(builder, power), _INTEGERS([1023] * WIDTH))
        return builder.bitcast(builder.shl(biased, _INTEGERS([52] * WIDTH)), _FLOATS)

    return _emitting(_lanes(whole_numbers), emit)


@_primitive
def binary_exponent(_: Context, positive: Lanes) -> Primitive[Lanes]:
    """The logarithm to base 2, rounded down."""

    def emit(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        biased = builder.lshr(builder.bitcast(value, _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.fsub(
            builder.sitofp(builder.trunc(biased, _INDICES), _FLOATS), _FLOATS([1023.0] * WIDTH)
        )

    return _emitting(_lanes(positive), emit)


@_primitive
def exp(_: Context, values: Lanes) -> Primitive[Lanes]:
    """e to a power between -0.75 and 0.75, by its series: exactly 1 at 0, and otherwise right to rounding."""

    def emit(builder: ir.IRBuilder, power: ir.Value) -> ir.Value:
        square, halves = builder.fmul(power, power), [_FLOATS(None), _FLOATS(None)]
        for order in range(17, -1, -1):  # the even and the odd terms apart, so that both sums run at once
            halves[order % 2] = _fused(
                builder, halves[order % 2], square, _FLOATS([1 / math.factorial(order)] * WIDTH)
            )
        return _fused(builder, halves[1], power, halves[0])

    return _emitting(_lanes(values), emit)


@_primitive
def largest(_: Context, values: Lanes) -> Primitive[int]:
    """The largest lane, as an integer."""
    name = f"llvm.vector.reduce.smax.v{WIDTH}i32"
    return _emitting(
        types.int64(values),
        lambda b, x: b.sext(_call(b, name, _INT32, b.fptosi(x, _INDICES)), ir.IntType(64)),
    )


@_primitive
def any_lane(_: Context, mask: Mask) -> Primitive[bool]:
    name = f"llvm.vector.reduce.or.v{WIDTH}i1"
    return _emitting(types.boolean(mask), lambda builder, flags: _call(builder, name, ir.IntType(1), flags))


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


@_primitive
def load(_: Context, array: _Array, index: Index) -> Primitive[Lanes]:
    """array[index], where the index names every axis but the last."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = _row(context, builder, signature, values)[1]
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=8)

    return _lanes(array, index), lower


@_primitive
def store(_: Context, array: _Array, index: Index, lanes: Lanes) -> Primitive[None]:
    """array[index] = lanes"""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = _row(context, builder, signature, values)[1]
        builder.store(values[2], builder.bitcast(address, _FLOATS.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, index, _lanes), lower


@_primitive
def add_whole(_: Context, integers: NDArray[np.int64], index: Index, whole_numbers: Lanes) -> Primitive[None]:
    """integers[index] += whole_numbers"""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        address = builder.bitcast(_row(context, builder, signature, values)[1], _INTEGERS.as_pointer())
        builder.store(
            builder.add(builder.load(address, align=8), _integers(builder, values[2])), address, align=8
        )
        return context.get_dummy_value()

    return types.none(integers, index, _lanes), lower


def _runs(
    context: BaseContext,
    builder: ir.IRBuilder,
    array: cgutils.Structure,
    origin: ir.Value,
    offsets: ir.Value,
    length: int,
) -> list[ir.Value]:
    """For each lane, a vector of floats from its offset past `origin`, which is an address in the array."""
    # Through memory, and atomic so that it stays there: extracting lanes from a register is slower.
    spilled = cgutils.alloca_once(builder, _INDICES)
    builder.store(offsets, spilled)
    vector, index, runs = ir.VectorType(ir.DoubleType(), length), array.nitems.type, []
    for lane in range(WIDTH):
        slot = builder.gep(builder.bitcast(spilled, _INT32.as_pointer()), [_INT32(lane)])
        address = builder.gep(origin, [builder.sext(builder.load_atomic(slot, "monotonic", 4), index)])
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
    return _runs(context, builder, array, origin, builder.fptosi(values[1], _INDICES), length)


@_primitive
def gather(_: Context, array: _Array, positions: Lanes) -> Primitive[Lanes]:
    """array[positions], for a plain one-dimensional array."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return _joined(builder, _runs_at(context, builder, signature, values, 1))

    return _lanes(array, _lanes), lower


@_primitive
def pick(_: Context, array: _Array, index: Index, rows: Lanes) -> Primitive[Lanes]:
    """Like load, but each lane comes from its own number of rows past the index."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        rows = builder.mul(builder.fptosi(values[2], _INDICES), _INDICES([WIDTH] * WIDTH))
        offsets = builder.add(rows, _INDICES(list(range(WIDTH))))
        return _joined(
            builder, _runs(context, builder, *_row(context, builder, signature, values), offsets, 1)
        )

    return _lanes(array, index, _lanes), lower


@_primitive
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

    return types.UniTuple(_lanes, 2)(array, _lanes), lower


@_primitive
def gather_run(_: Context, array: _Array, positions: Lanes, offset: int) -> Primitive[tuple[Lanes, ...]]:
    """The tuple of array[positions + offset + k] for each k below RUN.

    Loading each lane's run whole and transposing is four times faster than RUN gathers.
    """

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        runs = _runs_at(context, builder, signature, values, RUN)
        squares = [_transposed(builder, runs[lane : lane + RUN]) for lane in range(0, WIDTH, RUN)]
        rows = [_joined(builder, parts) for parts in zip(*squares, strict=True)]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(_lanes, RUN)(array, _lanes, types.int64), lower


def _joined(builder: ir.IRBuilder, parts: Sequence[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        order = range(2 * parts[0].type.count)
        parts = [_shuffle(builder, *pair, order) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _shuffle(builder: ir.IRBuilder, left: ir.Value, right: ir.Value, order: Iterable[int]) -> ir.Value:
    picks = list(order)
    return builder.shuffle_vector(left, right, ir.VectorType(_INT32, len(picks))(picks))


def _transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Swap the off-diagonal blocks of a square, for blocks of 1, 2 and 4."""
    for size in (1, 2, 4):
        for upper in (row for row in range(RUN) if not row & size):
            pair = rows[upper], rows[upper + size]
            picks = [RUN + column - size if column & size else column for column in range(RUN)]
            rows[upper] = _shuffle(builder, *pair, picks)
            rows[upper + size] = _shuffle(builder, *pair, (pick + size for pick in picks))
    return rows
