"""The ordering kernels against NumPy's sorts."""

import numpy as np
import pytest

from kernels.ordering import order_by, repeated


@pytest.mark.parametrize("size", [0, 1, 17, 5000])
@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "f4", "u8", "f8"])
def test_order_is_stable_and_can_be_undone(size, dtype):
    random = np.random.default_rng(size)
    keys, values = random.integers(0, 40, size), random.integers(0, 99, 2 * size).astype(dtype)[::2]
    ordering, expected = order_by(keys, 50), np.argsort(keys, kind="stable")
    np.testing.assert_array_equal(ordering.order, expected)
    np.testing.assert_array_equal(ordering.ends, np.bincount(keys, minlength=50).cumsum())
    np.testing.assert_array_equal(ordering.sort(values), values[expected], strict=True)
    np.testing.assert_array_equal(ordering.unsort(values[expected]), values, strict=True)


@pytest.mark.parametrize("size", [0, 1, 2, 5000])
@pytest.mark.parametrize("distinct", [1, 3000, 10**9])
@pytest.mark.parametrize("spread", [0x9E3779B97F4A7C15, 1 << 32], ids=["well mixed", "equal low bits"])
def test_exactly_the_repeats_are_found(size, distinct, spread):
    hashes = np.random.default_rng(size).integers(0, distinct, size, np.uint64) * np.uint64(spread)
    values, counts = np.unique(hashes, return_counts=True)
    np.testing.assert_array_equal(repeated(hashes), values[counts > 1])
