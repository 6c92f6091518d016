"""What the flows of a projection come to in money."""

import math
from collections import defaultdict

from tests.reference.monthly.tables import last_continues

OUTGO = ("death_benefits", "survival_benefits", "surrender_benefits", "other_benefits", "expenses")
ITEMS = ("premiums", *OUTGO)


def item_of(leg, contract):
    if leg.pays == "premium":
        return "premiums"
    if leg.pays in ("maturity", "annuity"):
        return "survival_benefits"
    return "other_benefits" if leg.on in contract.events else "death_benefits"


def payment(flow, contract, premium):
    """One payment of a leg, or a year's worth, where `premium` is the year's premium that the figure uses."""
    leg, premiums = flow.leg, contract.premiums
    amount = leg.amount_in(flow.month)
    if leg.pays == "premium":
        amount *= premium
    elif leg.is_refund and leg.pays == "maturity":
        amount *= premium * premiums.years_due_by(flow.month)
    elif leg.is_refund:  # a whole premium for each policy year begun
        amount *= premium * premiums.years_due_by(flow.month // 12 * 12 + 11)
    if leg.at_least_premiums:
        charged = contract.row["gross_premium"] * premiums.years_due_by(flow.month)
        amount = max(amount, leg.at_least_premiums * charged)
    return amount


class Expenses:
    def __init__(self, keys, sum_assured, costs_at, factor=1):
        """`costs_at` is the time at which costs are stated, or None if they rise at each anniversary."""
        self.keys = defaultdict(float, keys)
        self.sum_assured, self.costs_at, self.factor = sum_assured, costs_at, factor

    def inflated(self, cost, time):
        years = math.floor(time / 12) if self.costs_at is None else (time - self.costs_at) / 12
        return self.factor * cost * (1 + self.keys["inflation"]) ** years

    def claim(self, time):
        return self.inflated(self.keys["claim"], time)

    def upkeep(self, month):
        cost = self.inflated(self.keys["maintenance"] / 12, month)
        if month == 0:
            cost += self.factor * (self.keys["initial"] + self.keys["initial_sum_share"] * self.sum_assured)
        elif month % 12 == 0:
            cost += self.inflated(self.keys["renewal"], month)
        return cost

    def share_of_premium(self, month):
        share = self.keys["initial_premium_share" if month < 12 else "renewal_premium_share"]
        return self.factor * (share + last_continues(self.keys["commission"] or [0], month // 12))


def amounts(flows, contract, premium, expenses=None):
    """Each flow with its item and its expected amount."""
    for flow in flows:
        if flow.kind == "payment":
            amount = flow.units * payment(flow, contract, premium)
            yield flow, item_of(flow.leg, contract), amount
            if expenses and flow.leg.pays == "premium":
                yield flow, "expenses", amount * expenses.share_of_premium(flow.month)
        elif flow.kind == "lapse":
            yield flow, "surrender_benefits", flow.units
        elif expenses and flow.kind == "claim":
            yield flow, "expenses", flow.units * expenses.claim(flow.time)
        elif expenses:
            yield flow, "expenses", flow.units * expenses.upkeep(flow.month)


def present_values(amounts, discount, now):
    values = dict.fromkeys(ITEMS, 0.0)
    for flow, item, amount in amounts:
        values[item] += amount * discount(flow.time - now)
    return values


def outgo(values):
    return sum(values[item] for item in OUTGO)


def balancing_premium(flows, contract, discount, expenses=None):
    """The premium at which the reserve at issue is 0. The reserve is linear in it."""
    flows = list(flows)
    free = outgo(present_values(amounts(flows, contract, 0, expenses), discount, 0))
    trial = free or 1
    charged = present_values(amounts(flows, contract, trial, expenses), discount, 0)
    return trial * free / (free + charged["premiums"] - outgo(charged))
