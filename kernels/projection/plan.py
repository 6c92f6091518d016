"""The whole worksheet for some payments: amounts times exposures, as present values and cash flows.

All the scenarios are in the one worksheet, so whatever a shock leaves alone is worked out only once.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from kernels.projection.amounts import Amounts
from kernels.projection.cash import CashFlows
from kernels.projection.clock import Clock, Point
from kernels.projection.decrements import Decrements
from kernels.projection.discounts import Discounts
from kernels.projection.exposures import Exposures, points_of
from kernels.projection.shapes import CashShape, Claim, PaymentShape, ScenarioShape, Shape, StressShape
from kernels.projection.transitions import Transitions
from kernels.worksheet.cells import Carried, Cell, Value, fma, sum_of_products
from kernels.worksheet.inputs import Given
from kernels.worksheet.program import Worksheet


class _Due(NamedTuple):
    """What some payments come to at one point, by what they are paid on."""

    point: Point
    amounts: list[tuple[Claim, Value]]


def worksheet_of(shape: Shape) -> Worksheet:
    """Its results are by scenario and then by total, and its series are the shape's cash flows."""
    planner = _Planner(shape)
    discounted = [payment for payment in shape.payments if payment.discounted]
    totals = [planner.due([(each, signs[each.item]) for each in discounted]) for signs in shape.totals]
    values = [planner.present_value(total, scenario) for scenario in shape.scenarios for total in totals]
    actions = planner.cash_flows(shape.cash) if shape.cash else []
    return Worksheet(shape.inputs, planner.clock.first, planner.clock.stop, values, actions)


class _Planner:
    def __init__(self, shape: Shape) -> None:
        self._shape, self.clock = shape, Clock(shape.clock)
        self._amounts = Amounts(self.clock)
        self._discounts = functools.cache(functools.partial(Discounts, self.clock))
        self._transitions = functools.cache(self._new_transitions)
        self._exposures = functools.cache(self._new_exposures)

    def due(self, signed_payments: Sequence[tuple[PaymentShape, int]]) -> list[_Due]:
        """In a fixed order, so that a sum does not depend on which legs other policies have."""
        amounts: defaultdict[Point, defaultdict[Claim, Value]] = defaultdict(lambda: defaultdict(float))
        for payment, sign in signed_payments:
            claim = payment.leg.claim
            for point in points_of(self._shape, claim.when) if sign else ():
                amounts[point][claim] = fma(self._amounts.at(payment, point), sign, amounts[point][claim])
        return [
            _Due(point, [(claim, amounts[point][claim]) for claim in sorted(amounts[point], key=repr)])
            for point in sorted(amounts)
        ]

    def present_value(self, total: list[_Due], scenario: ScenarioShape) -> Value:
        discounts = self._discounts(scenario.discount)
        so_far = Carried(0.0)
        for due in total:
            so_far.following = fma(
                self._expected(due, scenario.stress), discounts.at(due.point), so_far.following
            )
        return so_far

    def cash_flows(self, cash: CashShape) -> list[Cell]:
        flows, (discount, stress) = CashFlows(self.clock, cash), self._shape.scenarios[0]
        for series, cash_flow in enumerate(self._shape.cash_flows):
            is_discounted, item = divmod(cash_flow, cash.items)
            own = [
                (payment, 1)
                for payment in self._shape.payments
                if payment.item == item and (payment.discounted if is_discounted else payment.undiscounted)
            ]
            for due in self.due(own):
                factor = self._discounts(discount).at(due.point) if is_discounted else 1.0
                flows.add(series, self._expected(due, stress), factor, due.point)
        return flows.actions()

    def _expected(self, due: _Due, stress: StressShape) -> Value:
        exposures = self._exposures(stress)
        return sum_of_products((amount, exposures.at(claim, due.point)) for claim, amount in due.amounts)

    def _new_exposures(self, stress: StressShape) -> Exposures:
        transitions = self._transitions(stress.mortality, stress.events)
        return Exposures(self._shape, self.clock, transitions, stress.lapse_rates)

    def _new_transitions(self, mortality: Given, events: Given) -> Transitions:
        cohort = self._shape.cohort
        return Transitions(self.clock, cohort, Decrements(self.clock, cohort, mortality, events))
