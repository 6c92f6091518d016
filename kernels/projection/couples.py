"""Dependent couples, under constant forces. Each force is times the length of its row."""

from kernels.projection.clock import Clock, Point
from kernels.projection.decrements import Decrements
from kernels.projection.shapes import CoupleShape
from kernels.worksheet.cells import Value, maximum, minimum, where
from kernels.worksheet.inputs import Given, cell_of
from kernels.worksheet.maths import exp, mean_decay

BOTH = 0b11
_CERTAIN_ABOVE = 1e100  # only a yearly rate of 1 gives such a force, and no multiple changes that


class Couple:
    def __init__(self, clock: Clock, decrements: Decrements, shape: CoupleShape) -> None:
        self._clock, self._decrements = clock, decrements
        self.shock = cell_of(shape.common_shock) * clock.years_left_in_row()
        self.together = [self._force(life, times, self.shock) for life, times in enumerate(shape.together)]
        self.widowed = [self._force(life, times, 0.0) for life, times in enumerate(shape.widowed)]
        self._either = self.together[0] + self.together[1] + self.shock

    def _force(self, life: int, multiple: Given, less: Value) -> Value:
        force = self._decrements.rate(life)
        return where(force > _CERTAIN_ABOVE, force, maximum(cell_of(multiple) * force - less, 0.0))

    def chance(self, survivors: int, point: Point) -> Value:
        """That just these are alive at a point, of two who were at the row's start."""
        if survivors == BOTH:
            return self._decrements.survival(self._either, point)
        if survivors == 0:
            return 1.0 - sum(self.chance(some, point) for some in (BOTH, 0b01, 0b10))
        return self._widowhood(survivors.bit_length() - 1, point)

    def _widowhood(self, widow: int, point: Point) -> Value:
        """That one dies alone, at the force m, and the other then lives on to w at the force b.

        With a the force of any death while both live, it is the integral of m exp(-a t) exp(-b (w - t)), or
        m w exp(-min(a, b) w) (1 - exp(-x)) / x with x = |a - b| w. That form holds for equal forces too.
        """
        share = self._clock.reach(point)
        partner_dies = self.together[1 - widow] * share
        widow_dies, either_dies = self.widowed[widow] * share, self._either * share
        lower, higher = minimum(widow_dies, either_dies), maximum(widow_dies, either_dies)
        return partner_dies * mean_decay(higher - lower) * exp(-lower)
