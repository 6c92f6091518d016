"""Surrender values, by a nonforfeiture law or from a table."""

import functools
import math

import numpy as np

from tests.reference.monthly import curves
from tests.reference.monthly.amounts import amounts, outgo, present_values
from tests.reference.monthly.contracts import Contract


class ByTable:
    def __init__(self, contract):
        self.contract, self.figures = contract, {0: 0.0} | contract.table(contract.product["surrender"])

    def on_lapse(self, time, premiums_due):
        year, part = divmod(time / 12, 1)
        figure = self.figures[year] * (1 - part) + (self.figures[year + 1] * part if part else 0)
        return np.full(len(self.contract.states.all), self.contract.row["sum_assured"] * figure)

    def today(self, now, due_today, premiums_due):
        return self.on_lapse(now, premiums_due)


class ByLaw:
    """Values are vectors over the states."""

    def __init__(self, policy, law):
        self.policy, self.contract = policy, policy.contract
        self.chain = policy.chain_on(law.get("mortality", policy.basis["mortality"]))
        self.discount = curves.flat(law.get("interest", policy.interest))
        self.each_state = np.eye(len(self.contract.states.all))
        self.at_issue = self.contract.states.number[self.contract.states.at_issue]
        self.values = functools.cache(self._values)
        self.premium = self.adjusted_premium(law["law"])

    def _values(self, contract, now, due_today="unpaid"):
        """Of the benefits and of premiums of 1: this year's flows, and the next anniversary's values."""
        projection = self.policy.projection(self.chain, contract=contract)
        until = 12 * math.floor(now / 12) + 12
        flows = projection.flows(self.each_state, now, due_today, until)
        values = present_values(amounts(flows, contract, 1), self.discount, now)
        both = np.zeros((2, len(self.each_state)))
        both[0], both[1] = outgo(values), values["premiums"]
        if until <= contract.end and now < 12 * max(self.chain.years, self.policy.chain.years):
            both += self.discount(until - now) * self.values(contract, until) @ projection.chances.T
        return both

    def adjusted_premium(self, law):
        sum_assured = self.contract.row["sum_assured"]
        benefits, annuity = self.values(self.contract, 0)[:, self.at_issue]
        benefits /= sum_assured
        if law == "1980":
            return sum_assured * (benefits + 0.01 + 1.25 * min(benefits / annuity, 0.04)) / annuity
        kept = {name: cell for name, cell in self.contract.row.items() if not name.startswith("premium_")}
        frequency = self.contract.row.get("premium_frequency", 1)
        row = kept | {"product": "whole_life", "sum_assured": 1, "premium_frequency": frequency}
        whole_life = Contract(row, self.policy.basis, self.policy.folder)
        limit = by_1941(*self.values(whole_life, 0)[:, self.at_issue], math.inf)
        return sum_assured * by_1941(benefits, annuity, limit)

    def today(self, now, due_today, premiums_due):
        benefits, annuity = self.values(self.contract, now, due_today)
        return np.maximum(benefits - premiums_due * self.premium * annuity, 0)

    def on_lapse(self, time, premiums_due):
        before = time - time % 12
        after = min(before + 12, self.contract.end)
        first, second = (self.today(end, "unpaid", premiums_due) for end in (before, after))
        return first + (second - first) * (time - before) / (after - before)


def by_1941(benefits, annuity, limit):
    low, high = 0.0, 1e6
    for _ in range(100):
        middle = (low + high) / 2
        cost = benefits + 0.02 + 0.4 * min(middle, 0.04) + 0.25 * min(middle, limit, 0.04)
        low, high = (middle, high) if middle * annuity < cost else (low, middle)
    return low


def surrender_values(policy):
    """The policy's source of them, if it has one."""
    product, law = policy.contract.product, policy.basis.get("nonforfeiture")
    if "surrender" in product:
        return None if product["surrender"] == "none" else ByTable(policy.contract)
    if law is None:
        return None
    applies = policy.row["product"] in law["products"] if "products" in law else product.get("nonforfeiture")
    return ByLaw(policy, law) if applies else None
