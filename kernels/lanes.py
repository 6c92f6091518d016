"""A Numba type for one float in each of WIDTH policies, so that kernels read as scalar code and run as SIMD.

LLVM does not vectorize a recursion across policies by itself. Lanes never mix, so a policy's figures do
not depend on its neighbours. Arithmetic and comparisons work lane by lane, also against plain numbers.

The primitives below work only in compiled code. Each is annotated with what a kernel passes and gets
back, which is what mypy checks. Its body runs at compile time, on the Numba types of those arguments. A
function named `emit_...` gives a primitive's instructions to the machine code of worksheets too.
"""

from __future__ import annotations

import contextlib
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Concatenate, Generic, ParamSpec, Protocol, TypeAlias, TypeVar

from llvmlite import binding, ir
from numba.core import cgutils, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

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


PROCESSOR = str(binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME)
PROCESSOR_FEATURES = _processor_features()
RUN = 8
WIDTH = 2 * RUN if "+avx512f" in PROCESSOR_FEATURES else RUN  # two vector registers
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
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Returning(Generic[_Result]):
    """For mypy: Numba's signature of a call that gives this result."""


Primitive: TypeAlias = tuple[_Returning[_Result], Callable[..., ir.Value]]
"""A call's signature, and the function that emits its instructions."""

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
INT32 = ir.IntType(32)
INDICES = ir.VectorType(INT32, WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name=name)


LANES_TYPE, _MASK_TYPE = _VectorType("lanes"), _VectorType("lane_mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, FLOATS if numba_type == LANES_TYPE else _FLAGS)


def emit_splat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, INT32(0)), empty, INDICES(None))


def _operands(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> list[ir.Value]:
    """The arguments of a call, with plain numbers spread over all lanes."""
    return [
        emit_splat(builder, context.cast(builder, value, kind, types.float64))
        if isinstance(kind, types.Number)
        else value
        for value, kind in zip(values, signature.args, strict=True)
    ]


def call_llvm(builder: ir.IRBuilder, name: str, returns: ir.Type, *values: ir.Value) -> ir.Value:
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
    if operand == _MASK_TYPE:
        lower_builtin(function, _MASK_TYPE, _MASK_TYPE)(lower)
    else:
        for kinds in ((LANES_TYPE, LANES_TYPE), (LANES_TYPE, types.Number), (types.Number, LANES_TYPE)):
            lower_builtin(function, *kinds)(lower)


def _comparison(symbol: str) -> Callable[..., ir.Value]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define_operator(_function, LANES_TYPE, LANES_TYPE, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), LANES_TYPE, _MASK_TYPE, _comparison(_symbol))
_define_operator(operator.and_, _MASK_TYPE, _MASK_TYPE, ir.IRBuilder.and_)
_define_operator(operator.or_, _MASK_TYPE, _MASK_TYPE, ir.IRBuilder.or_)


def primitive(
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


def emit_fma(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    return call_llvm(builder, f"llvm.fmuladd.v{WIDTH}f64", FLOATS, *values)


@primitive
def splat(_: Context, number: float) -> Primitive[Lanes]:
    """The same number in every lane."""
    return _emitting(LANES_TYPE(number), lambda builder, value: value)


@primitive
def where(_: Context, mask: Mask, chosen: Operand, other: Operand) -> Primitive[Lanes]:
    return _emitting(LANES_TYPE(mask, chosen, other), ir.IRBuilder.select)


@primitive
def minimum(_: Context, left: Operand, right: Operand) -> Primitive[Lanes]:
    return _emitting(LANES_TYPE(left, right), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@primitive
def maximum(_: Context, left: Operand, right: Operand) -> Primitive[Lanes]:
    return _emitting(LANES_TYPE(left, right), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@primitive
def fma(_: Context, factor: Operand, other_factor: Operand, addend: Operand) -> Primitive[Lanes]:
    """factor * other_factor + addend, in one instruction where the processor has it."""
    return _emitting(LANES_TYPE(factor, other_factor, addend), emit_fma)


def emit_ceil(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    return call_llvm(builder, f"llvm.ceil.v{WIDTH}f64", FLOATS, values)


@primitive
def ceil(_: Context, values: Lanes) -> Primitive[Lanes]:
    return _emitting(LANES_TYPE(values), emit_ceil)


def emit_floor(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    return call_llvm(builder, f"llvm.floor.v{WIDTH}f64", FLOATS, values)


@primitive
def floor(_: Context, values: Lanes) -> Primitive[Lanes]:
    return _emitting(LANES_TYPE(values), emit_floor)


def as_integers(builder: ir.IRBuilder, whole_numbers: ir.Value) -> ir.Value:
    """Below 2^51, by way of the bits: only AVX-512 has an instruction for it."""
    shift = FLOATS([ROUNDING] * WIDTH)
    return builder.sub(*(builder.bitcast(x, INTEGERS) for x in (builder.fadd(whole_numbers, shift), shift)))


def emit_power_of_two(builder: ir.IRBuilder, powers: ir.Value) -> ir.Value:
    biased = builder.add(as_integers(builder, powers), INTEGERS([1023] * WIDTH))
    return builder.bitcast(builder.shl(biased, INTEGERS([52] * WIDTH)), FLOATS)


@primitive
def power_of_two(_: Context, whole_numbers: Lanes) -> Primitive[Lanes]:
    """For powers from -1022 to 1023."""
    return _emitting(LANES_TYPE(whole_numbers), emit_power_of_two)


def emit_binary_exponent(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    biased = builder.lshr(builder.bitcast(values, INTEGERS), INTEGERS([52] * WIDTH))
    return builder.fsub(builder.sitofp(builder.trunc(biased, INDICES), FLOATS), FLOATS([1023.0] * WIDTH))


@primitive
def binary_exponent(_: Context, positive: Lanes) -> Primitive[Lanes]:
    """The logarithm to base 2, rounded down."""
    return _emitting(LANES_TYPE(positive), emit_binary_exponent)


@primitive
def exp(_: Context, values: Lanes) -> Primitive[Lanes]:
    """e to a power between -0.75 and 0.75, by its series: exactly 1 at 0, and otherwise right to rounding."""

    def emit(builder: ir.IRBuilder, power: ir.Value) -> ir.Value:
        square, halves = builder.fmul(power, power), [FLOATS(None), FLOATS(None)]
        for order in range(17, -1, -1):  # the even and the odd terms apart, so that both sums run at once
            halves[order % 2] = emit_fma(
                builder, halves[order % 2], square, FLOATS([1 / math.factorial(order)] * WIDTH)
            )
        return emit_fma(builder, halves[1], power, halves[0])

    return _emitting(LANES_TYPE(values), emit)


def emit_largest(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    name = f"llvm.vector.reduce.smax.v{WIDTH}i32"
    return builder.sext(call_llvm(builder, name, INT32, builder.fptosi(values, INDICES)), ir.IntType(64))


@primitive
def largest(_: Context, values: Lanes) -> Primitive[int]:
    """The largest lane, as an integer."""
    return _emitting(types.int64(values), emit_largest)


def emit_any_lane(builder: ir.IRBuilder, flags: ir.Value) -> ir.Value:
    return call_llvm(builder, f"llvm.vector.reduce.or.v{WIDTH}i1", ir.IntType(1), flags)


@primitive
def any_lane(_: Context, mask: Mask) -> Primitive[bool]:
    return _emitting(types.boolean(mask), emit_any_lane)
