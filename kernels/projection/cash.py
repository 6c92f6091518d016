"""Cash flows by period since the valuation date."""

from collections import defaultdict
from typing import NamedTuple

from kernels.inputs import INSTANT
from kernels.projection.clock import Clock, Point, Side, is_multiple, whole_times
from kernels.projection.shapes import CashShape
from kernels.worksheet.cells import Cell, Value, add_to_series, fma, maximum, only, where


class _Occasion(NamedTuple):
    """Payments of a row that go to one series and one period."""

    series: int
    month_of_year: int
    is_early: bool


class CashFlows:
    def __init__(self, clock: Clock, shape: CashShape) -> None:
        self._clock, self._shape = clock, shape
        self._rows_past = clock.first if shape.by_policy_year else 0.0  # of the first period
        self._amounts: defaultdict[_Occasion, Value] = defaultdict(float)

    def add(self, series: int, amount: Value, factor: Value, point: Point) -> None:
        """A payment on the early side of its row belongs to the period before."""
        clock, rows_per_period = self._clock, self._shape.rows_per_period
        if point.side == Side.WATCHED and rows_per_period > 1:  # a chance is that at the period's start
            amount = only(amount, is_multiple(clock.rows_ahead + self._rows_past, rows_per_period))
        may_be_early = not self._shape.by_policy_year and (point.side, point.place) != (Side.WHOLE, 1.0)
        boundary = -INSTANT if point.in_advance else INSTANT
        is_early = may_be_early and clock.position(point) - clock.elapsed < boundary
        for early, part in ((True, where(is_early, amount, 0.0)), (False, where(is_early, 0.0, amount))):
            occasion = _Occasion(series, point.month_of_year, early)
            self._amounts[occasion] = fma(part, factor, self._amounts[occasion])

    def actions(self) -> list[Cell]:
        """In a fixed order, so that a sum does not depend on which legs other policies have."""
        return [
            add_to_series(occasion.series, self._period(occasion), self._amounts[occasion])
            for occasion in sorted(self._amounts)
            if self._amounts[occasion] != 0
        ]

    def _period(self, occasion: _Occasion) -> Value:
        clock, rows = self._clock, self._clock.rows_ahead
        if occasion.month_of_year:
            rows = maximum(clock.rows_until_paid(Point(month_of_year=occasion.month_of_year)) - 1.0, 0.0)
        if occasion.is_early:
            rows = maximum(rows - 1.0, 0.0)
        if self._shape.rows_per_period == 1:
            return rows
        return whole_times(rows + self._rows_past, self._shape.rows_per_period)
