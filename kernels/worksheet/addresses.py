"""Arrays and machine code by their addresses, so that one kernel takes any number of them without copying."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import types
from numpy.typing import NDArray

from kernels.inputs import Floats
from kernels.lanes import INT32, Primitive, primitive

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.typing import Context, Signature

Addresses: TypeAlias = NDArray[np.int64]
"""By array: its address and its length."""


def addresses_of(arrays: Iterable[Floats]) -> Addresses:
    """They hold only while the arrays do."""
    return np.array([(array.ctypes.data, len(array)) for array in arrays], np.int64).reshape(-1, 2)


@primitive
def array_at(_: Context, addresses: Addresses, number: int) -> Primitive[Floats]:
    floats = types.Array(types.float64, 1, "C")

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        rows = context.make_array(signature.args[0])(context, builder, values[0]).data
        row = builder.gep(rows, [builder.add(values[1], values[1])])
        address, length = builder.load(row), builder.load(builder.gep(row, [INT32(1)]))
        array, size = context.make_array(floats)(context, builder), length.type(8)
        data = builder.inttoptr(address, ir.DoubleType().as_pointer())
        context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return floats(addresses, types.int64), lower


@primitive
def call_worksheet(
    _: Context, address: int, places: Floats, tables: Addresses, series: Floats
) -> Primitive[int]:
    """Call a function of `machine_code.llvm_source`."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        given = zip(signature.args[1:], values[1:], strict=True)
        arrays = [context.make_array(kind)(context, builder, value) for kind, value in given]
        arguments = [*(array.data for array in arrays), builder.extract_value(arrays[-1].shape, 1)]
        function = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.int64(types.int64, places, tables, series), lower
