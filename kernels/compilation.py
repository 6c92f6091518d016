"""How kernels are compiled and cached. Only this module and `numba_internals` call Numba's compiler.

Without Numba's private parts, kernels are compiled the public way, in every process. Numba's own cache would
not notice a change to a step in another file, and would run the old code.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

try:
    from kernels import numba_internals

    _HAS_INTERNALS = True
except ImportError:
    _HAS_INTERNALS = False

Function = TypeVar("Function", bound=Callable[..., object])
_Scalar = TypeVar("_Scalar", bound=np.generic)

_OPTIONS = {"nogil": True, "error_model": "numpy"}


@functools.cache
def cache_folder(function: Callable[..., object]) -> Path | None:
    """Where Numba would keep that function, if anywhere."""
    return numba_internals.cache_folder(function) if _HAS_INTERNALS else None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached where a folder is writable."""
    if _HAS_INTERNALS:
        return cast(Function, numba_internals.cached(function, _OPTIONS))
    return cast(Function, numba.njit(**_OPTIONS)(function))


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A kernel's input. Numba would compile it again for arrays that differ only in being writable."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    if _HAS_INTERNALS:
        return cast(Function, numba_internals.inner(function, _OPTIONS))
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inline_step(function: Function) -> Function:
    """A step whose code is copied into each kernel that calls it.

    A plain step is passed every field of every array among its arguments, which is slow inside a loop.
    """
    dispatcher = step(function)
    vars(dispatcher)["targetoptions"]["forceinline"] = True
    return dispatcher


def outer_step(function: Function) -> Function:
    """An inline step that calls large steps, and so is not compiled on its own, which would repeat them.

    For any other step, this way of copying takes longer to compile.
    """
    dispatcher = step(function)
    vars(dispatcher)["targetoptions"]["inline"] = "always"
    return dispatcher
