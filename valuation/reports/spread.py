"""How the reserves of the policies in force are spread, in one pass over a run of any size."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from valuation.reports.wording import short
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import Sums, blocks, check_total

# Reserves span orders of magnitude, so the bands go 1, 2, 5, 10. Less than half a cent prints as zero.
_EDGES = [-0.005, 0.005, *(step * 10.0**power for power in range(19) for step in (1, 2, 5))]
_NEGATIVE, _ZERO, _FIRST_POSITIVE = range(3)
_CELLS = len(_EDGES) + 1
_MOST_BANDS = 12


class Band(NamedTuple):
    label: str
    policies: float  # weighted by count
    reserve: float


def spread(run: StoredRun) -> list[Band]:
    """Bands from the lowest reserve to the highest. Each includes its lower end."""
    sums = Sums(_CELLS)
    for block in blocks(run, "policies", ["state", "count", "reserve"]):
        held = block.filter(pl.col("state") == "in_force")
        cells = np.searchsorted(_EDGES, held["reserve"].to_numpy(), side="right")
        sums.add(cells, held["count"])
        sums.add(cells, held["reserve"] * held["count"])
    policies, reserves = sums["count"], sums["reserve"]
    check_total(run, "reserve", reserves)
    ranges = [(cell, cell + 1) for cell in (_NEGATIVE, _ZERO) if policies[cell]]
    return [
        Band(_label(first, stop), float(sum(policies[first:stop])), float(sum(reserves[first:stop])))
        for first, stop in (*ranges, *pairwise(_positive_bounds(policies)))
    ]


def _positive_bounds(policies: list[Fraction]) -> list[int]:
    """The lowest band takes whatever does not fit. Bands widen to powers of ten until that is only a tail."""
    used = [cell for cell in range(_FIRST_POSITIVE, _CELLS) if policies[cell]]
    if not used:
        return []
    for width in (1, 3, 6):
        top = used[-1] + 1 + (_FIRST_POSITIVE - used[-1]) % width
        stops = list(range(top, used[0], -width))[:_MOST_BANDS][::-1]
        first = stops[0] - width
        if first <= used[0]:
            return [max(first, _FIRST_POSITIVE), *stops]
        if sum(policies[_FIRST_POSITIVE : stops[0]]) * 5 <= sum(policies):
            break
    return [_FIRST_POSITIVE, *stops]


def _label(first: int, stop: int) -> str:
    if first < _FIRST_POSITIVE:
        return "negative" if first == _NEGATIVE else "zero"
    if stop >= _CELLS:
        return f"from {short(_EDGES[first - 1])}"
    top = short(_EDGES[stop - 1])
    return f"under {top}" if first == _FIRST_POSITIVE else f"{short(_EDGES[first - 1])} to {top}"
