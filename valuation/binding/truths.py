"""Logic on columns of truth values. NumPy is tens of times slower where one side is a single value."""

import numpy as np

from kernels.inputs import Column


def some(truths: Column) -> bool:
    return bool(truths.any() if isinstance(truths, np.ndarray) else truths)


def both(left: Column, right: Column) -> Column:
    if not isinstance(left, np.ndarray):
        return right if left else np.False_
    return left & right if isinstance(right, np.ndarray) else both(right, left)


def either(left: Column, right: Column) -> Column:
    if not isinstance(left, np.ndarray):
        return np.True_ if left else right
    return left | right if isinstance(right, np.ndarray) else either(right, left)
