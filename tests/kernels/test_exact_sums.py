"""Totals without rounding."""

from fractions import Fraction

import numpy as np

from kernels.exact_sums import ExactSums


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


def test_many_cells_merge_exactly_whatever_the_sizes_in_each_part():
    random = np.random.default_rng(1)
    total, expected = ExactSums(), [Fraction()] * 400
    for scale in (1.0, 0.0, 1e-200, 1e40, 5e-324):
        values = np.append(random.normal(size=900) * scale, 0.0)
        cells, places = random.integers(0, 300, len(values)), random.integers(0, 400, 300)
        places[0] = 399
        part = ExactSums(300)
        part.add(cells, values)
        total.merge(part, places)
        for cell, value in zip(places[cells], values, strict=True):
            expected[cell] += Fraction(value)
    assert total.sums() == {cell: exact for cell, exact in enumerate(expected) if exact}
    assert total.rounded().tolist() == [float(exact) for exact in expected]
