"""Discount factors from a point in each row to the valuation date.

A curve's steps run from the valuation date, so the k-th row after the first has its early side in step
k - 1 of the curve and its late side in step k. The first step's force also holds before the valuation.
"""

import functools

from kernels.projection.clock import ROW_END, ROW_START, Clock, Point
from kernels.projection.curves import CURVE_YEARS
from kernels.projection.shapes import CurveShape, DiscountShape
from kernels.worksheet.cells import Carried, Value, clip, floor, fma, gather, look_up, where
from kernels.worksheet.inputs import cell_of
from kernels.worksheet.maths import exp, exp_series


class Discounts:
    def __init__(self, clock: Clock, shape: DiscountShape) -> None:
        self._clock, self._curve = clock, shape.curve
        self._force = cell_of(shape.force) * clock.row_years
        self._rows_past = (
            None if shape.years_past is None else cell_of(shape.years_past) * (12 / clock.months)
        )
        self.at = functools.cache(self._at)

    def _at(self, point: Point) -> Value:
        clock, curve = self._clock, self._curve
        if point.month_of_year:
            rows = clock.rows_until_paid(point) - clock.elapsed
            return exp(-fma(self._force, rows, self._along_curve(curve, rows) if curve else 0.0))
        flat = self._flat_at_start * exp(self._force * -clock.position(point))
        return flat * self._on_curve(curve, point) if curve else flat

    @functools.cached_property
    def _flat_at_start(self) -> Value:
        if self._force == 0:
            return 1.0
        discount = Carried(exp(self._force * self._clock.elapsed))
        discount.following = discount * exp(-self._force)
        return discount

    def _on_curve(self, curve: CurveShape, point: Point) -> Value:
        clock = self._clock
        if point == ROW_START:  # which is the end of the row before
            discount = Carried(self._to_start(curve, 0.0))
            discount.following = self._to_start(curve, clock.rows_ahead + 1.0)
            return discount
        if point == ROW_END:
            return self._to_start(curve, clock.rows_ahead + 1.0)
        past_step = clock.position(point) - clock.elapsed
        if self._rows_past is not None:
            return exp(-self._along_curve(curve, clock.rows_ahead + past_step))
        before, after = (look_up(curve.forces, clock.rows_ahead + later) for later in (0.0, 1.0))
        within = exp_series(where(past_step < 0.0, before, after) * -past_step, curve.degree)
        return look_up(curve.factors, clock.rows_ahead) * within

    def _to_start(self, curve: CurveShape, rows_ahead: Value) -> Value:
        """Of the row that is so many after the first."""
        elapsed = self._clock.elapsed
        if self._rows_past is not None:
            return exp(-self._along_curve(curve, rows_ahead - elapsed))
        back = exp_series(look_up(curve.forces, rows_ahead) * elapsed, curve.degree)
        return look_up(curve.factors, rows_ahead) * back

    def _along_curve(self, curve: CurveShape, rows: Value) -> Value:
        """The log of what 1 grows to in so many rows. A curve that began earlier keeps its forward rates."""

        def from_its_start(rows: Value) -> Value:
            step = clip(floor(rows), 0.0, CURVE_YEARS * 12 / self._clock.months - 1)
            return fma(gather(curve.forces, step + 1.0), rows - step, gather(curve.totals, step))

        if self._rows_past is None:
            return from_its_start(rows)
        return from_its_start(self._rows_past + rows) - from_its_start(self._rows_past)
