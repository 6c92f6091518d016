"""How kernels are compiled and cached. Only this module and `numba_internals` call Numba's compiler.

Without Numba's private parts, kernels are compiled the public way, in every process. Numba's own cache would
not notice a change to a step in another file, and would run the old code.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

try:
    from kernels import numba_internals

    _HAS_INTERNALS = True
except ImportError:
    _HAS_INTERNALS = False

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


@functools.cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached where a folder is writable."""
    if _HAS_INTERNALS:
        return cast(Function, numba_internals.cached(function, _OPTIONS, _source_digest))
    return cast(Function, numba.njit(**_OPTIONS)(function))


def read_only(array: Any) -> Any:
    """A kernel's input. Numba would compile it again for arrays that differ only in being writable."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    if _HAS_INTERNALS:
        return cast(Function, numba_internals.inner(function, _OPTIONS))
    return cast(Function, numba.njit(**_OPTIONS)(function))
