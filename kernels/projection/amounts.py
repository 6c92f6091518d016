"""What a leg pays in each row, for an exposure of 1."""

import functools

from kernels.inputs import Steps, When
from kernels.projection.clock import ROW_START, Clock, Point, is_multiple, whole_times
from kernels.projection.shapes import LegShape, PaymentShape, PremiumsShape, TableShape
from kernels.worksheet.cells import (
    Carried,
    Test,
    Value,
    clip,
    floor,
    fma,
    gather_seldom,
    maximum,
    minimum,
    only,
    pace_of,
    where,
)
from kernels.worksheet.inputs import Given, cell_of
from kernels.worksheet.maths import exp, log


class Amounts:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._of_leg, self._grown = functools.cache(self._new_of_leg), functools.cache(self._new_grown)

    def at(self, payment: PaymentShape, point: Point) -> Value:
        def of_leg(leg: LegShape) -> Value:
            return self._of_leg(leg, point if leg.steps == Steps.SMOOTH else ROW_START)

        amount = of_leg(payment.leg)
        if payment.only_anniversaries:
            amount = only(amount, self._clock.starts_year)
        if payment.only_with:
            amount = only(amount, sum(map(of_leg, payment.only_with)) > 0.0)
        return amount

    def _new_of_leg(self, leg: LegShape, point: Point) -> Value:
        """((level + slope j) growth^j + constant) times the table's factor, or the premiums paid if more."""
        is_due = self._dates(leg)
        factor = only(self._table_factor(leg, leg.table) if leg.table else 1.0, *is_due)
        level, slope, constant = (
            cell_of(part) * cell_of(leg.share) * factor for part in (leg.level, leg.slope, leg.constant)
        )
        steps = self._steps(leg.origin, self._step_months(leg.steps, point))
        amount = fma(
            fma(slope, steps, level), self._grown(leg.growth, leg.origin, leg.steps, point), constant
        )
        if leg.at_least:
            return maximum(amount, only(self._premiums_paid(leg, leg.at_least), *is_due))
        return amount

    def _dates(self, leg: LegShape) -> list[Test]:
        clock, when = self._clock, leg.claim.when
        into_row = clock.watched * clock.row_years if when == When.OBSERVED else 0.0
        start, stop = (clock.months_until(cell_of(time) - into_row) for time in (leg.start, leg.stop))
        if when == When.ADVANCE:
            next_row = clock.first + where(clock.elapsed > 0.0, 1.0, float(leg.is_paid))
            start = maximum(start, next_row * clock.months)
        tests = [start <= clock.month_against(leg.start), clock.month_against(leg.stop) < stop]
        if leg.interval is not None:
            paid = clock.month + clock.months if when == When.ARREARS else clock.month
            interval = floor(fma(cell_of(leg.interval), 12.0, 0.5))
            tests.append(is_multiple(paid - clock.months_until(cell_of(leg.origin)), interval))
        return tests

    def _step_months(self, steps: Steps, point: Point) -> int:
        """A smooth amount steps from one payment to the next."""
        if steps != Steps.SMOOTH:
            return steps.value
        return 12 if point.month_of_year else self._clock.months

    def _steps(self, origin: Given, step_months: int, month: Value | None = None) -> Value:
        """The whole steps from the origin to a month; by default, to each row's."""
        clock = self._clock
        if month is None:
            month = clock.month_against(origin) if step_months == 12 else clock.month
        return whole_times(month - clock.months_until(cell_of(origin)), step_months)

    def _new_grown(self, growth: Given, origin: Given, kind: Steps, point: Point) -> Value:
        """growth^j: worked out for the first row, and from there multiplied at each step."""
        if growth == 1:
            return 1.0
        clock, step_months = self._clock, self._step_months(kind, point)
        each_step, force = cell_of(growth), log(cell_of(growth))
        first_steps = so_far = self._steps(origin, step_months, clock.first * clock.months)
        if kind == Steps.SMOOTH:
            force *= step_months / 12
            each_step = exp(force)
            so_far += point.month_of_year / 12 if point.month_of_year else clock.position(point)
        if step_months <= clock.months:
            grown = Carried(exp(force * so_far))
            grown.following = grown * each_step
            return grown
        steps = self._steps(origin, step_months)
        steps_before = Carried(first_steps, pace_of(steps))
        before = Carried(exp(force * so_far), pace_of(steps))
        steps_before.following = steps
        before.following = where(steps > steps_before, before * each_step, before)
        return before.following

    def _table_factor(self, leg: LegShape, table: TableShape) -> Value:
        """A maturity belongs to the policy year that it ends."""

        def of_year(year: Value) -> Value:
            return gather_seldom(
                table.table, cell_of(table.first) + clip(year, 0.0, cell_of(table.last_year))
            )

        clock = self._clock
        this_year = of_year(clock.policy_year + 1.0)
        return where(clock.starts_year, of_year(clock.policy_year), this_year) if leg.maturity else this_year

    def _premiums_paid(self, leg: LegShape, premiums: PremiumsShape) -> Value:
        """Those due up to the start of the row's month; for a maturity, of the month that it ends."""
        clock = self._clock
        month = clock.month + fma(clock.year, 12.0, -1.0 if leg.maturity else 0.0)
        due = whole_times(month, cell_of(premiums.months_apart)) + 1.0
        return minimum(due, cell_of(premiums.instalments)) * cell_of(premiums.each)
