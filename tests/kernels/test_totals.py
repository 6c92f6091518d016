"""Totals without rounding."""

from fractions import Fraction

import numpy as np

from kernels.totals import ExactSums


def test_sums_are_exact_for_floats_of_any_size():
    random = np.random.default_rng(0)
    values = np.append(
        random.normal(size=3000) * 10.0 ** random.integers(-320, 300, 3000), [0.0, -0.0, 5e-324]
    )
    cells = random.integers(0, 3, len(values))
    sums = ExactSums(3)
    sums.add(cells[:100], values[:100])
    sums.add(cells[100:], values[100:])
    assert sums.sums() == {cell: sum(map(Fraction, values[cells == cell])) for cell in range(3)}
