"""One policy's premiums, reserves and cash flows."""

import functools
import math
from collections import defaultdict

from tests.reference.monthly import curves, today
from tests.reference.monthly.amounts import Expenses, amounts, balancing_premium, outgo, present_values
from tests.reference.monthly.chains import ConstantForce, Uniform
from tests.reference.monthly.contracts import Contract
from tests.reference.monthly.dates import months_between
from tests.reference.monthly.projection import Lapses, Projection
from tests.reference.monthly.surrender import surrender_values
from tests.reference.monthly.tables import death_rates, event_rates

IN_FORCE_STANDINGS = ("in_force", "paid_up", "waived")
GROSS_KEYS = ("expenses", "lapses", "curve", "sensitivities")


class Policy:
    """A `shock` below is one of the basis's sensitivities."""

    def __init__(self, row, basis, date=None, folder="."):
        self.row = {name: cell for name, cell in row.items() if cell is not None}
        self.basis, self.date, self.folder = basis, date, folder
        self.contract = Contract(self.row, basis, folder)
        self.interest = self.row.get("interest_rate", basis["interest"])
        self.due_today = basis.get("due_today", "unpaid")
        self.chain = self.chain_on(basis["mortality"])
        self.now = today.duration(self.contract, date)
        self.at_issue = self.contract.states.certainly(self.contract.states.at_issue)

        standing = self.row.get("standing", "in_force")
        self.premiums_due = standing == "in_force"
        self.net_chances = self.gross_chances = 0 * self.at_issue
        if standing in IN_FORCE_STANDINGS and self.now >= 0:
            in_force = today.in_force_today(self.contract, self.now, self.due_today, self.premiums_due)
            self.net_chances = today.chances_today(self.contract, self.chain, self.now, in_force)
            self.gross_chances = self.net_chances
        elif standing in IN_FORCE_STANDINGS and basis.get("new_business") == "included":
            self.gross_chances = self.at_issue
        self.surrender = surrender_values(self)
        self.flows_today = functools.cache(self._flows_today)

    def chain_on(self, mortality, shock=None):
        states, shock = self.contract.states, shock or {}
        rates = {
            life: death_rates(self.row, life, mortality, self.folder, shock.get("mortality", 1))
            for life in states.lives
        }
        for word in self.contract.events | self.contract.causes:
            event, life = word.rsplit("_", 1)
            tables = self.basis["events"][event]
            rates[word] = event_rates(self.row, life, tables, self.folder, shock.get("events", 1))
        if self.basis.get("fractional") != "constant_force":
            return Uniform(states, rates)
        return ConstantForce(states, rates, self.basis.get("dependence") if len(states.lives) == 2 else None)

    def shocked_chain(self, shock):
        if "mortality" in shock or "events" in shock:
            return self.chain_on(self.basis["mortality"], shock)
        return self.chain

    def projection(self, chain, premiums_due=True, contract=None):
        woolhouse = self.basis.get("fractional") == "woolhouse"
        death_benefit = self.basis.get("death_benefit", "end_of_year")
        return Projection(contract or self.contract, chain, death_benefit, premiums_due, woolhouse)

    def decrements(self, shock, names):
        """Of a shock, the part that changes who is paid. Shocks that agree in it share their flows."""
        has_events = self.contract.events or self.contract.causes
        return tuple(
            (name, shock[name]) for name in names if name in shock and (has_events or name != "events")
        )

    def _flows_today(self, decrements, gross):
        shock = dict(decrements)
        if gross:
            projection = self.gross_projection(shock, self.premiums_due)
        else:
            projection = self.projection(self.shocked_chain(shock), self.premiums_due)
        chances = self.gross_chances if gross else self.net_chances
        return list(projection.flows(chances, self.now, self.due_today)), projection.in_force

    # Net figures

    @functools.cached_property
    def net_flows_from_issue(self):
        return list(self.projection(self.chain).flows(self.at_issue, 0))

    @functools.cached_property
    def net_premium(self):
        return balancing_premium(self.net_flows_from_issue, self.contract, curves.flat(self.interest))

    def single_premium(self):
        paid = amounts(self.net_flows_from_issue, self.contract, self.net_premium)
        return outgo(present_values(paid, curves.flat(self.interest), 0))

    def net_values(self, shock):
        flows, _ = self.flows_today(self.decrements(shock, ("mortality", "events")), False)
        discount = curves.flat(self.interest + shock.get("interest", 0))
        return present_values(amounts(flows, self.contract, self.net_premium), discount, self.now)

    @functools.cached_property
    def surrender_value(self):
        if self.surrender is None:
            return None
        if not self.net_chances.any():
            return 0.0
        return self.net_chances @ self.surrender.today(self.now, self.due_today, self.premiums_due)

    def reserve(self, values, floor):
        least = {"none": -math.inf, "zero": 0.0, "surrender_value": self.surrender_value or 0.0}[floor]
        return max(outgo(values) - values["premiums"], least)

    # Gross figures

    def gross_projection(self, shock, premiums_due):
        projection = self.projection(self.shocked_chain(shock), premiums_due)
        if lapses := self.basis.get("lapses"):
            rates = [min(1, rate * shock.get("lapses", 1)) for rate in lapses["rates"]]
            paid = self.surrender and functools.partial(self.surrender.on_lapse, premiums_due=premiums_due)
            projection.lapses = Lapses(rates, lapses.get("timing") == "monthly", paid)
            projection.woolhouse &= not projection.lapses.monthly
        return projection

    def expenses(self, shock, solving=False):
        keys = self.basis.get("expenses", {})
        stated = keys.get("inflation_from", "issue")
        if stated == "issue":
            costs_at = None
        elif solving:
            costs_at = 0
        elif stated == "valuation_date":
            costs_at = self.now
        else:
            costs_at = self.now - months_between(stated, self.date)
        return Expenses(keys, self.row.get("sum_assured", 0), costs_at, shock.get("expenses", 1))

    @functools.cached_property
    def gross_premium(self):
        if "gross_premium" in self.row:
            return self.row["gross_premium"]
        flows = self.gross_projection({}, premiums_due=True).flows(self.at_issue, 0)
        return balancing_premium(flows, self.contract, curves.flat(self.interest), self.expenses({}, True))

    def gross_discount(self, shock):
        if "curve" in self.basis:
            return curves.from_curve(self.basis["curve"], self.folder, shock.get("interest", 0))
        return curves.flat(self.interest + shock.get("interest", 0))

    def gross_amounts(self, flows, shock):
        return amounts(flows, self.contract, self.gross_premium, self.expenses(shock))

    def gross_values(self, shock):
        flows, _ = self.flows_today(self.decrements(shock, ("mortality", "events", "lapses")), True)
        paid = self.gross_amounts(flows, shock)
        return present_values(paid, self.gross_discount(shock), self.now)

    # Results

    def reserves(self, net, gross):
        floor = self.basis.get("floor", "none")
        return {
            "reserve": self.reserve(net, floor),
            "gross_reserve": self.reserve(gross, self.basis.get("gross_floor", floor)),
        }

    def figures(self):
        """Under the names of the product's columns."""
        net, gross = self.net_values({}), self.gross_values({})
        figures = self.reserves(net, gross) | {
            "single_premium": self.single_premium(),
            "annual_premium": self.net_premium,
            "pv_benefits": outgo(net),
            "pv_premiums": net["premiums"],
        }
        if self.surrender:
            figures["surrender_value"] = self.surrender_value
        if "gross_premium" in self.row or any(key in self.basis for key in GROSS_KEYS):
            return figures | {"gross_premium": self.gross_premium, "pv_expenses": gross["expenses"]}
        del figures["gross_reserve"]
        return figures

    def sensitivity(self, name):
        shock = self.basis["sensitivities"][name]
        return self.reserves(self.net_values(shock), self.gross_values(shock))

    def cashflows(self, step="year"):
        """By projection month or year from 1, and then by column, weighted by `count`."""
        length, count = {"year": 12, "month": 1}[step], self.row.get("count", 1)
        periods, discount = defaultdict(lambda: defaultdict(float)), self.gross_discount({})

        def period(flow):
            gone = round(flow.time - self.now, 9) / length
            return periods[max(math.floor(gone) + 1 if flow.in_advance else math.ceil(gone), 1)]

        flows, in_force_by_month = self.flows_today((), True)
        for flow, item, amount in self.gross_amounts(flows, {}):
            period(flow)[f"pv_{item}"] += count * amount * discount(flow.time - self.now)
        projection = self.gross_projection({}, self.premiums_due)
        if projection.woolhouse:  # undiscounted amounts are those of the real dates
            projection.woolhouse = False
            flows = projection.flows(self.gross_chances, self.now, self.due_today)
        for flow, item, amount in self.gross_amounts(flows, {}):
            period(flow)[item] += count * amount
        for number, in_force in enumerate(in_force_by_month[::length], 1):
            periods[number]["policies_in_force"] = count * in_force
            periods[number]["sum_assured_in_force"] = count * in_force * self.row.get("sum_assured", 0)
        return periods
