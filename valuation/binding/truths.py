"""Logic on columns of truth values. NumPy is tens of times slower where one side is a single value."""

from collections.abc import Iterable

import numpy as np

from kernels.inputs import AnyColumn, Truths


def some(truths: AnyColumn) -> bool:
    return bool(truths.any() if isinstance(truths, np.ndarray) else truths)


def both(left: Truths, right: Truths) -> Truths:
    if not isinstance(left, np.ndarray):
        return right if left else np.False_
    return left & right if isinstance(right, np.ndarray) else both(right, left)


def either(left: Truths, right: Truths) -> Truths:
    if not isinstance(left, np.ndarray):
        return np.True_ if left else right
    return left | right if isinstance(right, np.ndarray) else either(right, left)


def any_of(columns: Iterable[Truths]) -> Truths:
    found: Truths = np.False_
    for column in columns:
        found = either(found, column)
    return found
