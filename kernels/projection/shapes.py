"""What is projected, without the policies' own figures. Projections of one shape share a worksheet.

A field that is `Given` says which input holds a column. `table` and `rates` are numbers of tables.
"""

from typing import NamedTuple

from kernels.chain import Chain
from kernels.inputs import Steps, Trigger, When
from kernels.worksheet.inputs import Given


class ClockShape(NamedTuple):
    months: int  # in a row: 1 or 12
    duration: Given
    end: Given  # of the last payment
    on_the_dot: bool  # every policy is valued at the start of a row
    watched: Given | None  # the share of each row at which chances are observed, if not the valuation's


class SourceShape(NamedTuple):
    """Of rates: a life, an event or a cause of death."""

    rates: int
    first_rate: Given
    last_year: Given
    rating: Given = 1.0


class CoupleShape(NamedTuple):
    common_shock: Given
    together: tuple[Given, ...]
    widowed: tuple[Given, ...]


class CohortShape(NamedTuple):
    chain: Chain
    sources: tuple[SourceShape, ...]  # each life, then each event, then each cause
    couple: CoupleShape | None
    state: Given
    chances: tuple[Given, ...] | None  # of the chain's states, where the state is not known
    gate: Given
    passes: int
    restarts: bool


class WindowShape(NamedTuple):
    states: int
    start: Given
    stop: Given


class SurrenderShape(NamedTuple):
    table: int
    first: Given
    state_stride: Given
    last_year: Given
    end: Given


class LapsesShape(NamedTuple):
    windows: tuple[WindowShape, ...]
    first_rate: Given
    last_year: Given
    interval: Given | None  # in months; None if they fall in every row
    values: SurrenderShape | None


class Claim(NamedTuple):
    """What a leg is paid on."""

    holds: int  # the truth table of its status
    when: When
    gated: bool
    on: Trigger | None

    def is_made(self, before: int, after: int) -> bool:
        if not self.holds >> before & 1:
            return False
        return bool((before & ~after) >> self.on.bit & 1) if self.on else not self.holds >> after & 1


class TableShape(NamedTuple):
    table: int
    first: Given
    last_year: Given


class PremiumsShape(NamedTuple):
    each: Given
    instalments: Given
    months_apart: Given


class LegShape(NamedTuple):
    claim: Claim
    start: Given
    stop: Given
    origin: Given
    interval: Given | None  # in years; None if it pays in every row
    share: Given  # of a year's amount, in each instalment
    level: Given
    slope: Given
    growth: Given
    constant: Given
    steps: Steps
    is_paid: bool  # at the valuation instant
    maturity: bool
    table: TableShape | None
    at_least: PremiumsShape | None


class PaymentShape(NamedTuple):
    leg: LegShape
    item: int
    only_with: tuple[LegShape, ...]
    only_anniversaries: bool
    discounted: bool
    undiscounted: bool


class CurveShape(NamedTuple):
    """Its tables are by row from the curve's start."""

    forces: int  # of the row before, times its length. Before the start, the first row's holds
    totals: int  # of the forces so far
    factors: int  # of discount so far
    degree: int  # of the series that gives a row's discount factor


class DiscountShape(NamedTuple):
    force: Given
    curve: CurveShape | None
    years_past: Given | None


class StressShape(NamedTuple):
    mortality: Given
    events: Given
    lapse_rates: int | None


class ScenarioShape(NamedTuple):
    discount: DiscountShape
    stress: StressShape


class CashShape(NamedTuple):
    items: int
    rows_per_period: int
    by_policy_year: bool  # periods end at anniversaries, not at whole years from the valuation date


class Shape(NamedTuple):
    inputs: int  # how many
    clock: ClockShape
    cohort: CohortShape
    lapses: LapsesShape | None
    payments: tuple[PaymentShape, ...]
    totals: tuple[tuple[int, ...], ...]  # whose present values are wanted: each has a sign for each item
    scenarios: tuple[ScenarioShape, ...]
    cash: CashShape | None  # under the first scenario

    @property
    def cash_flows(self) -> list[int]:
        """Those that have payments. Each item has one plain and, after all of those, one discounted."""
        if self.cash is None:
            return []
        plain = {payment.item for payment in self.payments if payment.undiscounted}
        discounted = {self.cash.items + payment.item for payment in self.payments if payment.discounted}
        return sorted(plain | discounted)
