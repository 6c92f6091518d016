"""Split a cohort, its legs, its lapses and its scenarios into their shape and their inputs."""

from collections.abc import Sequence

import numpy as np

from kernels.chain import Chain
from kernels.inputs import Cohort, Column, Floats, Leg, When, truth_table
from kernels.projection import shapes
from kernels.projection.curves import curve_tables
from kernels.projection.payments import Discount, Lapses, Payment, Scenario
from kernels.worksheet.inputs import Given, Inputs


class Encoder:
    """For rows of so many months."""

    def __init__(self, cohort: Cohort, lapses: Lapses | None, months: int) -> None:
        self._cohort, self._lapses, self._months, self.inputs = cohort, lapses, months, Inputs()
        self._legs: dict[int, shapes.LegShape] = {}

    def clock(self, end: Column, watched: Column | None, *, on_the_dot: bool) -> shapes.ClockShape:
        column = self.inputs.column
        return shapes.ClockShape(
            self._months,
            column(self._cohort.duration, 0.0),
            column(end),
            on_the_dot,
            None if watched is None else column(watched),
        )

    def cohort(self, *, restarts: bool) -> shapes.CohortShape:
        cohort, chain = self._cohort, Chain.of(self._cohort)
        column, table = self.inputs.column, self.inputs.table
        sources = [
            shapes.SourceShape(
                table(cohort.rates), column(life.first_rate), column(life.last_year), column(life.rating, 1.0)
            )
            for life in cohort.lives
        ]
        sources += [
            shapes.SourceShape(table(cohort.event_rates), column(event.first_rate), column(event.last_year))
            for event in (*cohort.events, *cohort.causes)
        ]
        couple = None
        if given := cohort.dependence:
            together, widowed = tuple(map(column, given.together)), tuple(map(column, given.widowed))
            couple = shapes.CoupleShape(column(given.common_shock), together, widowed)
        state, chances = self._state(chain), self._chances(chain)
        return shapes.CohortShape(
            chain, tuple(sources), couple, state, chances, column(cohort.gate), cohort.passes, restarts
        )

    def _state(self, chain: Chain) -> Given:
        cohort, state = self._cohort, self._cohort.state
        if cohort.events:
            state = np.array([chain.standing_for(each) for each in range(cohort.states)]).take(state)
        return self.inputs.column(state) if np.ndim(state) else float(state)

    def _chances(self, chain: Chain) -> tuple[Given, ...] | None:
        cohort = self._cohort
        if cohort.chances is None:
            return None
        kept = np.array([chain.standing_for(state) for state in range(cohort.states)])
        return tuple(self.inputs.column(cohort.chances[kept == state].sum(axis=0)) for state in chain.states)

    def lapses(self) -> shapes.LapsesShape | None:
        lapses, inputs = self._lapses, self.inputs
        if lapses is None:
            return None
        windows = [
            shapes.WindowShape(window.states, inputs.column(window.start, 0.0), inputs.column(window.stop))
            for window in lapses.windows
        ]
        surrender = None
        if values := lapses.values:
            surrender = shapes.SurrenderShape(
                inputs.table(values.figures),
                inputs.column(values.first),
                inputs.column(values.state_stride, 0.0),
                inputs.column(values.last_year),
                inputs.column(values.end),
            )
        return shapes.LapsesShape(
            tuple(windows),
            inputs.column(lapses.first_rate + len(lapses.rates) * (lapses.interval - 1)),
            inputs.column(lapses.last_year),
            None if self._fits_a_row(lapses.interval) else inputs.column(lapses.interval),
            surrender,
        )

    def payment(self, payment: Payment) -> shapes.PaymentShape:
        return shapes.PaymentShape(
            self._leg(payment.leg),
            payment.item,
            tuple(map(self._leg, payment.only_with)),
            payment.only_anniversaries,
            payment.discounted,
            payment.undiscounted,
        )

    def _leg(self, leg: Leg) -> shapes.LegShape:
        if id(leg) not in self._legs:
            self._legs[id(leg)] = self._new_leg(leg)
        return self._legs[id(leg)]

    def _new_leg(self, leg: Leg) -> shapes.LegShape:
        inputs, (when, frequency, _) = self.inputs, leg.timing
        years_apart = 1 / frequency if leg.every is None else leg.every
        skips_rows = when in (When.ADVANCE, When.ARREARS) and not self._fits_a_row(12 * years_apart)
        interval = table = premiums = None
        if skips_rows:
            interval = inputs.column(years_apart, role="interval" if leg.with_premiums else "dates")
        if leg.table:
            figures, first, last_year = leg.table
            table = shapes.TableShape(inputs.table(figures), inputs.column(first), inputs.column(last_year))
        if leg.at_least:
            each, instalments, a_year = leg.at_least
            premiums = shapes.PremiumsShape(*map(inputs.column, (each, instalments, 12 / a_year)))
        return shapes.LegShape(
            claim=shapes.Claim(truth_table(leg.terms, self._cohort.states), when, leg.gated, leg.on),
            start=self._time(leg.start),
            stop=self._time(leg.stop),
            origin=self._time(leg.origin),
            interval=interval,
            share=inputs.column(1 / frequency),
            level=inputs.column(leg.level),
            slope=inputs.column(leg.slope, 0.0),
            growth=inputs.column(leg.growth, 1.0, role="growth"),
            constant=inputs.column(leg.constant, 0.0),
            steps=leg.steps,
            is_paid=bool(self._cohort.has_paid(leg)),
            maturity=leg.maturity,
            table=table,
            at_least=premiums,
        )

    def _time(self, years: Column) -> Given:
        """Only monthly rows gain by knowing which times are whole years."""
        given = self.inputs.column(years, 0.0, role="time")
        return self.inputs.with_wholeness(given) if self._months == 1 else given

    def _fits_a_row(self, months: Column) -> bool:
        return not np.ndim(months) and bool(months < self._months + 0.5)

    def scenarios(self, scenarios: Sequence[Scenario]) -> tuple[shapes.ScenarioShape, ...]:
        inputs, lapses = self.inputs, self._lapses
        factors = dict.fromkeys(scenario.stress.lapses for scenario in scenarios)
        lapse_rates = {factor: inputs.table(_lapse_rates(lapses, factor)) for factor in factors if lapses}
        return tuple(
            shapes.ScenarioShape(
                self._discount(discount),
                shapes.StressShape(
                    inputs.column(stress.mortality, 1.0, role="mortality"),
                    inputs.column(stress.events, 1.0, role="events"),
                    lapse_rates.get(stress.lapses),
                ),
            )
            for discount, stress in scenarios
        )

    def _discount(self, discount: Discount) -> shapes.DiscountShape:
        inputs, curve = self.inputs, None
        if discount.curve is not None:
            *tables, degree = curve_tables(discount.curve, self._months)
            forces, totals, factors = map(inputs.table, tables)
            curve = shapes.CurveShape(forces, totals, factors, degree)
        years_past = None if discount.years_past is None else inputs.column(discount.years_past)
        return shapes.DiscountShape(inputs.column(discount.force, 0.0, role="force"), curve, years_past)


def _lapse_rates(lapses: Lapses, factor: float) -> Floats:
    """The yearly rates for an interval of 1 month, then of 2, and so on up to 12."""
    yearly = np.minimum(lapses.rates * factor, 1.0)
    shorter = 1 - (1 - yearly) ** (np.arange(1, 12)[:, None] / 12)
    return np.append(shorter, yearly)
