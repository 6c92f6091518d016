"""The whole worksheet for some payments: exposures times amounts, then present values and cash flows."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kernels.projection.exposures import Claim, Exposures, Setting
from kernels.projection.formulas import NONE, ROW_END, ROW_START, Kind, Point
from kernels.projection.worksheet import ONE, Formula, Plan, Worksheet


class Entry(NamedTuple):
    """A payment without its numbers. Legs are given by their places among the packed legs."""

    leg: int
    claim: Claim
    item: int
    only_with: tuple[int, ...]
    only_anniversaries: bool
    discounted: bool
    undiscounted: bool


@functools.lru_cache(maxsize=2048)
def plan_of(setting: Setting, entries: tuple[Entry, ...], items: int, discounts: int, cash: bool) -> Plan:
    """Present values at each discount. With `cash`, also each item by period: plain, then discounted."""
    planner = _Planner(setting, discounts)
    for item in range(items):
        own = [entry for entry in entries if entry.item == item and (cash or entry.discounted)]
        planner.add_item(own, item, (item, items + item) if cash else None)
    return planner.sheet.plan()


class _Planner:
    def __init__(self, setting: Setting, discounts: int) -> None:
        self.sheet, self._discounts = Worksheet(), discounts
        self._exposures = Exposures(self.sheet, setting)

    def add_item(self, entries: list[Entry], item: int, outputs: tuple[int, int] | None) -> None:
        """`outputs` are the places of its plain and its discounted cash flows among the results."""
        by_period: dict[int, tuple[int, Point]] = {}

        def add_cash(output: int, flow: int, discount: int, point: Point) -> None:
            if output not in by_period:
                by_period[output] = self.sheet.new_column(), point
                self.sheet.write(Formula(Kind.NOTHING_PAID, out=by_period[output][0]))
            self.sheet.write(Formula(Kind.ADD_CASH, flow, discount, out=by_period[output][0], point=point))

        for (point, discounted, undiscounted), alike in self._by_point(entries).items():
            factors = self._discount(0, point) if discounted else NONE
            kept = outputs is not None or self._discounts > 1
            flow = self._pay(self._exposed(alike, point), point, item, factors, kept=kept)
            if flow == NONE:
                continue
            for number in range(1, self._discounts if discounted else 0):
                shocked = self._discount(number, point)
                self.sheet.write(
                    Formula(Kind.PRESENT_VALUE, flow, shocked, subject=number, item=item, point=point)
                )
            if outputs and undiscounted:
                add_cash(outputs[0], flow, NONE, point)
            if outputs and discounted:
                add_cash(outputs[1], flow, factors, point)
        for output, (column, point) in by_period.items():
            self.sheet.write(Formula(Kind.OUTPUT_CASH, column, item=output, point=point))

    def _by_point(self, entries: list[Entry]) -> dict[tuple[Point, bool, bool], list[Entry]]:
        """Payments at the same instants share a column and its discount factors.

        The order is fixed, so that a sum does not depend on which legs other policies have.
        """
        keyed = [
            ((point, entry.discounted, entry.undiscounted), entry)
            for entry in entries
            for point in self._exposures.points(entry.claim.timing)
        ]
        keyed.sort(key=lambda pair: pair[0])
        groups = itertools.groupby(keyed, key=lambda pair: pair[0])
        return {key: [entry for _, entry in pairs] for key, pairs in groups}

    def _exposed(self, entries: list[Entry], point: Point) -> Iterator[tuple[int, int]]:
        """Each leg that can pay at a point, with its exposure."""
        sheet = self.sheet
        for entry in entries:
            exposure = self._exposures.at(entry.claim, point)
            if entry.only_anniversaries:
                exposure = sheet.product(exposure, sheet.column(Formula(Kind.ANNIVERSARIES)))
            if exposure is not None and entry.only_with:
                paid = self._pay([(leg, ONE) for leg in entry.only_with], point, entry.item, NONE, kept=True)
                exposure = sheet.column(Formula(Kind.WHERE_PAID, sheet.stored(exposure), paid))
            if exposure is not None:
                yield entry.leg, exposure

    def _pay(
        self, exposed: Iterable[tuple[int, int]], point: Point, item: int, factors: int, *, kept: bool
    ) -> int:
        """Add the legs' value at these discount factors to an item. Returns their column, if it is kept."""
        sheet, flow = self.sheet, NONE
        for leg, exposure in exposed:
            if kept and flow == NONE:
                flow = sheet.new_column()
                sheet.write(Formula(Kind.NOTHING_PAID, out=flow))
            sheet.write(
                Formula(
                    Kind.PAY, sheet.stored(exposure), factors, out=flow, subject=leg, item=item, point=point
                )
            )
        return flow

    def _discount(self, number: int, point: Point) -> int:
        """Factors at each row's start serve for the end of the row before it too."""
        at_start = self.sheet.column(Formula(Kind.DISCOUNT, subject=number))
        if point in (ROW_START, ROW_END):
            return at_start
        return self.sheet.column(Formula(Kind.DISCOUNT_WITHIN, at_start, subject=number, point=point))
