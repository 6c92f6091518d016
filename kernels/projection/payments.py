"""What a projection is asked for, beyond a cohort: payments, lapses and discounting."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.inputs import UNSTRESSED, Column, Floats, Leg, Stress


class Payment(NamedTuple):
    leg: Leg
    item: int  # the total that it adds to
    only_with: tuple[Leg, ...] = ()  # if given, it is made only in the months in which one of these pays
    only_anniversaries: bool = False
    discounted: bool = True  # whether it counts in present values
    undiscounted: bool = True  # and in plain cash flows


class Window(NamedTuple):
    """Some states, as a truth table, from one time up to but not including another."""

    states: int
    start: Column
    stop: Column


class SurrenderValues(NamedTuple):
    """amount * figures[first + n * state_stride + anniversary], but never below 0.

    It is for the n-th of the states that can lapse, in rising order from 0. It is linear between
    anniversaries. Where `end` is not one, the next anniversary's figure holds at `end`.
    """

    figures: Floats
    first: Column
    last_year: int
    amount: Column = 1.0
    end: Column = np.inf
    state_stride: int = 0


@dataclass(frozen=True)
class Lapses:
    """Of the survivors, 1 - (1 - w)^(interval / 12) lapse every `interval` months within the windows.

    w is min(1, rates[first_rate + k]) in policy year k, and the rate of `last_year` continues.
    """

    rates: Floats
    first_rate: Column
    last_year: Column
    interval: Column
    windows: tuple[Window, ...]  # they must not overlap
    values: SurrenderValues | None = None


class Discount(NamedTuple):
    """A force of interest for each policy, plus one for each month from the valuation date."""

    force: Column = 0.0
    curve: Floats | None = None  # the last month's continues
    years_past: Column | None = None  # the curve's months count from so long before the valuation instead


class Scenario(NamedTuple):
    discount: Discount
    stress: Stress = UNSTRESSED


def is_yearly(curve: Floats | None) -> bool:
    """Whether a curve's force changes only at whole years."""
    return curve is None or not (np.flatnonzero(np.diff(curve)) % 12 != 11).any()
