"""The records that the projection's kernel reads. A field that stands for a Column refers into the pool."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Floats
from kernels.record_types import Records, record_type


class SourceRecord(Protocol):
    """Of rates: each life, then each event, then each cause."""

    first_rate: int
    last_year: int
    rating: int
    is_life: int
    together: int
    widowed: int


class WindowRecord(Protocol):
    start: int
    stop: int


class LegRecord(Protocol):
    start: int
    stop: int
    origin: int
    level: int
    slope: int
    growth: int
    constant: int
    changes: int
    grows: int
    step_months: int
    frequency: int
    interval: int
    in_advance: int
    in_arrears: int
    is_paid: int
    is_observed: int
    maturity: int
    has_table: int
    table_start: int
    table_first: int
    table_last_year: int
    premium_months: int  # 0 if the leg has no minimum
    each_premium: int
    premium_count: int


class PolicyRecord(Protocol):
    duration: int
    watched: int
    end: int
    gate: int
    state: int
    common_shock: int
    constant_force: bool
    restarts: int
    lapse_first_rate: int
    lapse_last_year: int
    lapse_interval: int
    value_first: int
    value_state_stride: int
    value_last_year: int
    value_end: int


SOURCE = record_type(SourceRecord)
WINDOW = record_type(WindowRecord)
LEG = record_type(LegRecord)
POLICY = record_type(PolicyRecord)


class Inputs(NamedTuple):
    pool: Floats
    policy: Records[PolicyRecord]  # only one
    sources: Records[SourceRecord]
    starting: NDArray[np.int64]  # by state: its chance at the valuation, or NONE if `state` says it
    windows: Records[WindowRecord]
    legs: Records[LegRecord]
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
