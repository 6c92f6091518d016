"""Rates of death and of events by row, and the chances that follow from them within a row.

A row's rate is, for what is left of it:
- under uniform deaths, the chance of dying in it: in month s of a year, q / (12 - s q);
- under a constant force, that force times its length: -ln(1 - q) / 12.
"""

import functools
import math

from kernels.projection.clock import Clock, Point
from kernels.projection.shapes import CohortShape
from kernels.worksheet.cells import Value, clip, fma, gather, maximum, minimum, where
from kernels.worksheet.inputs import Given, cell_of
from kernels.worksheet.maths import exp, log, mean_decay

CERTAIN = 1e200  # the force that stands for a yearly rate of 1

# Three Gauss-Legendre nodes, exact for five uniform events. Their weights are in eighteenths.
_NODES = ((0.5 - 0.15**0.5, 5.0), (0.5, 8.0), (0.5 + 0.15**0.5, 5.0))


class Decrements:
    """A source is a life, an event or a cause of death, by its place in the cohort."""

    def __init__(self, clock: Clock, cohort: CohortShape, mortality: Given, events: Given) -> None:
        self._clock, self._cohort, self._constant_force = clock, cohort, cohort.chain.constant_force
        self._mortality, self._events = cell_of(mortality), cell_of(events)
        self.yearly_rate, self.rate = functools.cache(self._yearly_rate), functools.cache(self._rate)
        self.survival, self.hazard = functools.cache(self._survival), functools.cache(self._hazard)

    def _yearly_rate(self, number: int) -> Value:
        clock, source = self._clock, self._cohort.sources[number]
        year = clip(clock.policy_year, 0.0, cell_of(source.last_year))
        stress = self._mortality if number < self._cohort.chain.lives else self._events
        rate = gather(source.rates, cell_of(source.first_rate) + year) * (cell_of(source.rating) * stress)
        return where(clock.not_issued, 0.0, minimum(rate, 1.0))

    def _rate(self, number: int) -> Value:
        clock, yearly = self._clock, self.yearly_rate(number)
        if self._constant_force:
            force = where(yearly < 1.0, -log(maximum(1.0 - yearly, 1e-300)), CERTAIN)
            return force * clock.years_left_in_row()
        alive_at_start = fma(-yearly, clock.month_of_year, 12 / clock.months)
        return (1.0 - clock.elapsed_in_row) * yearly / fma(-yearly, clock.elapsed_in_row, alive_at_start)

    def _survival(self, rate: Value, point: Point) -> Value:
        """To a share w of the row: 1 - w rate, or exp(-w rate)."""
        share = self._clock.reach(point)
        return exp(-share * rate) if self._constant_force else fma(-share, rate, 1.0)

    def _hazard(self, rate: Value, node: Point) -> Value:
        """The force at a node, times the node's weight. Under uniform deaths it is rate / (1 - w rate)."""
        force = rate if self._constant_force else rate / maximum(self.survival(rate, node), 1e-300)
        return force * self._clock.node_weight(node)

    def cause_share(self, life: int, cause: int) -> Value:
        of_cause = self.yearly_rate(self._cohort.chain.bits + cause)
        return minimum(of_cause / maximum(self.yearly_rate(life), 1e-300), 1.0)

    def first(self, number: int, rivals: list[int], point: Point) -> Value:
        """That a death or an event has happened by a point, and before any of some independent others."""
        share = self._clock.reach(point)
        own = self.rate(number) * share
        if self._constant_force:
            # force (1 - exp(-w all)) / all. What is certain happens at once, with the others still to come.
            of_any = sum(map(self.rate, sorted([number, *rivals]))) * share
            return where(own > 1e50, 1.0, own * mean_decay(of_any))
        # The integral of its uniform density times the others' survival.
        unchallenged: Value = 0.0
        for place, weight in _NODES:
            survivals = [fma(self.rate(rival), share * -place, 1.0) for rival in rivals]
            unchallenged = fma(product(survivals), weight, unchallenged)
        return own * unchallenged / 18.0


def product(factors: list[Value]) -> Value:
    return math.prod(factors, start=1.0)
