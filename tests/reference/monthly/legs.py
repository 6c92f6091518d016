"""One stream of payments of a contract, and how much each payment is."""

import math
from dataclasses import dataclass

import numpy as np

CONTINUOUS = "continuous"


@dataclass
class Leg:
    pays: str  # death, claim, maturity, annuity or premium
    status: np.ndarray
    start: float
    stop: float  # a maturity falls from `start` up to but not including this
    amount: float = 1.0
    interval: float | str = 12  # months between instalments or maturities, or CONTINUOUS
    arrears: bool = False
    on: str | None = None
    trigger: np.ndarray | None = None  # 1 for each move between states on which it pays
    is_refund: bool = False
    at_least_premiums: float = 0.0
    change: str = "level"
    rate: float | None = None
    step: int = 12
    table: dict | None = None
    first_step: float = 0  # where instalments and steps run from: before `start`, after a guarantee
    last_step: float = math.inf
    is_certain: bool = False

    def is_due(self, time):
        """Whether an instalment or a maturity falls at this whole month."""
        if (
            self.trigger is not None
            or self.interval == CONTINUOUS
            or (time - self.first_step) % self.interval
        ):
            return False
        return self.start < time <= self.stop if self.arrears else self.start <= time < self.stop

    def covers(self, month):
        return self.start <= month < self.stop

    def last_due(self):
        if self.stop == math.inf:
            return math.inf
        return max(filter(self.is_due, range(self.start, self.stop + 1)), default=-math.inf)

    def years_due_by(self, time):
        """The years' worth of instalments in advance up to and including this whole month."""
        if self.interval == CONTINUOUS:
            return min(time + 1, self.stop) / 12
        return (min(time, self.stop - 1) // self.interval + 1) * self.interval / 12

    def amount_in(self, month):
        """For a payment that belongs to this policy month."""
        figure = self.table[month // 12 + 1] if self.table else 1
        return self.amount * figure * self.change_in(month)

    def change_in(self, month):
        if self.change == "level":
            return 1
        if self.pays == "maturity":  # it ends its month, but the first one is step 0
            month += 1
        steps = (month - self.first_step) // self.step
        rate = (1 if self.rate is None else self.rate) * self.step / 12
        if self.change == "increasing":
            return 1 + rate * steps
        if self.change == "compounding":
            return (1 + rate) ** steps
        all_steps = math.ceil((self.last_step - self.first_step) / self.step)
        if not self.rate:
            return 1 - steps / all_steps
        return (1 - (1 + rate) ** (steps - all_steps)) / (1 - (1 + rate) ** -all_steps)
