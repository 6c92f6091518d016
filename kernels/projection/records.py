"""The records that the projection's kernel reads. A field that stands for a Column refers into the pool."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Floats

Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any
"""One of them, whose fields Numba makes attributes."""


def _whole_numbers(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in names])


SOURCE = _whole_numbers("first_rate", "last_year", "rating", "is_life", "together", "widowed")
"""Of rates: each life, then each event, then each cause."""

WINDOW = _whole_numbers("start", "stop")

LEG = _whole_numbers(
    *("start", "stop", "origin", "level", "slope", "growth", "constant"),
    *("changes", "grows", "step_months"),
    *("frequency", "interval", "in_advance", "in_arrears", "is_paid", "is_observed", "maturity"),
    *("has_table", "table_start", "table_first", "table_last_year"),
    *("premium_months", "each_premium", "premium_count"),  # no months: no minimum
)

POLICY = _whole_numbers(
    *("duration", "watched", "end", "gate", "state", "common_shock", "constant_force", "restarts"),
    *("lapse_first_rate", "lapse_last_year", "lapse_interval"),
    *("value_first", "value_state_stride", "value_last_year", "value_end"),
)


class Inputs(NamedTuple):
    pool: Floats
    policy: Records  # only one
    sources: Records
    starting: NDArray[np.int64]  # by state: its chance at the valuation, or NONE if `state` says it
    windows: Records
    legs: Records
    rates: Floats
    event_rates: Floats
    surrender_values: Floats
    tables: Floats


class Discounts(NamedTuple):
    forces: Floats  # lanes by discount and block
    curves: Floats  # by discount and row from the valuation; the last continues
    factors: Floats  # what each of those discounts a row by
    rows_past: Floats  # lanes by discount and block: of a curve that began earlier. Empty if none did
    growth: Floats  # the curves' running totals from 0, end to end


class Outputs(NamedTuple):
    values: Floats  # lanes by discount, item and block
    rows_per_period: int
    by_policy_year: bool  # periods end at anniversaries, not at whole years from the valuation date
    by_policy: Floats  # lanes by cash flow, period and block; or empty, and then they are added to `sums`
    sums: NDArray[np.int64]
    groups: NDArray[np.int32]  # by block and lane
    weights: Floats  # lanes by block
