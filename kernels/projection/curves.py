"""A curve's tables, by row of the projection."""

import functools
from typing import NamedTuple

import numpy as np

from kernels.inputs import MAX_YEARS, Floats
from kernels.worksheet.maths import series_degree

CURVE_YEARS = 2 * MAX_YEARS + 2  # a policy may be issued long after the valuation, and then last as long


class CurveTables(NamedTuple):
    """As `shapes.CurveShape` describes them."""

    forces: Floats
    totals: Floats
    factors: Floats
    degree: int


def curve_tables(monthly_forces: Floats, months: int) -> CurveTables:
    """For rows of so many months. The last force continues."""
    return _tables(monthly_forces.astype(float, copy=False).tobytes(), months)


@functools.lru_cache(maxsize=256)
def _tables(monthly_forces: bytes, months: int) -> CurveTables:
    rows = np.arange(-1, CURVE_YEARS * 12 // months)
    forces = np.frombuffer(monthly_forces)[::months].take(rows, mode="clip") * (months / 12)
    totals = np.append(0.0, np.cumsum(forces[1:]))
    factors = np.exp(-np.maximum(totals, -700.0))
    return CurveTables(forces, totals, factors, series_degree(float(np.abs(forces).max())))
