"""From a row and its product to legs."""

import functools
import math
import re
from dataclasses import replace

import numpy as np

from tests.reference.contracts import FREQUENCIES, count_lives
from tests.reference.monthly.legs import CONTINUOUS, Leg
from tests.reference.monthly.products import product_named
from tests.reference.monthly.states import States
from tests.reference.monthly.tables import figures_by_year

TIMES = ("term", "premium_term", "deferral", "guarantee")


class Contract:
    def __init__(self, row, basis, folder):
        self.basis, self.folder = basis, folder
        self.row = row | {name: row[f"{name}_months"] / 12 for name in TIMES if f"{name}_months" in row}
        self.product = product_named(row["product"], basis)
        self.events, self.causes = self.events_named()
        self.states = States(count_lives(row), self.events)
        self.benefits = [self.leg(keys) for keys in self.product["legs"]]
        self.end = max(leg.last_due() if leg.pays == "maturity" else leg.stop for leg in self.benefits)
        self.gates = {}  # by time: the status without which the policy ends then
        if "continues_if" in self.product:
            self.gates[self.months("term")] = self.status(self.product["continues_if"])
        if self.row.get("guarantee"):
            self.add_guarantee(self.months("guarantee"))
        self.premiums = self.premium_leg()
        self.in_force = functools.cache(self._in_force)

    def setting(self, name, default=None):
        return self.row.get(name, self.product.get(name, default))

    def events_named(self):
        text = " ".join(map(str, [self.product, self.row.get("status"), self.row.get("premium_status")]))
        events, causes = set(), set()
        for name, tables in self.basis.get("events", {}).items():
            (causes if tables.get("cause_of_death") else events).update(re.findall(rf"\b{name}_\d\b", text))
        return events, causes

    def status(self, text):
        own = self.product.get("status") or self.row.get("status", "1")
        return self.states.status(re.sub(r"\bstatus\b", f"({own})", text))

    def formula(self, text):
        if not isinstance(text, str):
            return text
        defaults = {"term": math.inf, "life": math.inf, "deferral": 0, "greatest": max, "least": min}
        if text.isidentifier():  # a rider's amount may be empty
            defaults.setdefault(text, 0)
        return eval(text, defaults | self.row)

    def months(self, years):
        years = self.formula(years)
        return years if years == math.inf else round(12 * years)

    def interval(self, column):
        frequency = FREQUENCIES.get(self.row.get(column), self.row.get(column, 1))
        return CONTINUOUS if frequency == CONTINUOUS else 12 // frequency

    def table(self, name):
        return figures_by_year(self.basis["tables"][name], self.row, self.folder)

    def leg(self, keys):
        is_refund = keys["amount"] == "premiums"
        leg = Leg(
            keys["pays"],
            self.status(keys.get("status", "1 or not 1" if keys["pays"] == "claim" else "status")),
            self.months(keys.get("at", keys.get("start", 0))),
            self.months(keys.get("stop", "life")),
            amount=(1 if is_refund else self.formula(keys["amount"])) * self.formula(keys.get("times", 1)),
            on=keys.get("on"),
            is_refund=is_refund,
            at_least_premiums=keys.get("at_least_premiums", 0),
            change=keys.get("change", "level"),
            rate=self.formula(keys.get("rate")),
            step=1 if keys.get("steps") == "monthly" else 12,
            table=self.table(keys["table"]) if "table" in keys else None,
        )
        leg.first_step, leg.last_step = leg.start, leg.stop
        if leg.pays == "death":
            leg.trigger = np.outer(leg.status, 1 - leg.status)
        elif leg.pays == "claim":
            leg.trigger = leg.status[:, None] * self.moves_with(leg.on)
        elif leg.pays == "annuity":
            leg.interval = self.interval("annuity_frequency")
            leg.arrears = self.setting("annuity_timing") == "arrears"
        elif "every" in keys:
            leg.interval = self.months(keys["every"])
        else:
            leg.stop = leg.start + 1
        leg.start = max(leg.start, 0)
        return leg

    def moves_with(self, happening):
        if happening in self.events:
            return self.states.pairs(lambda before, after: happening in after - before)
        return self.states.pairs(lambda before, after: happening[-1] in before - after)

    def add_guarantee(self, months):
        first = self.benefits[0]
        self.gates[first.start] = first.status
        certain = replace(first, status=self.status("1 or not 1"), stop=first.start + months, is_certain=True)
        self.benefits = [certain, *(replace(leg, start=leg.start + months) for leg in self.benefits)]

    def premium_leg(self):
        term = self.setting("premium_term", "term" if "continues_if" in self.product else None)
        if term == "single" or (term == "deferral" and not self.row.get("deferral")):
            return Leg("premium", self.status("joint"), 0, 1)
        if self.product.get("premiums_while_it_can_pay") and "premium_status" not in self.row:
            status = self.can_pay(self.benefits[0])
        else:
            status = self.status(self.setting("premium_status", "status"))
        stop = self.end if term is None else self.months(term)
        return Leg("premium", status, 0, stop, interval=self.interval("premium_frequency"))

    def can_pay(self, leg):
        """The states from which a leg's status, or its claim, can still come about."""
        pays_in = leg.status if leg.trigger is None else (leg.trigger * self.states.next_step).sum(axis=1)
        return self.states.can_reach(pays_in)

    @functools.cached_property
    def prospects(self):
        return [(leg, self.can_pay(leg), leg.last_due()) for leg in (*self.benefits, self.premiums)]

    def _in_force(self, time, premiums_due=True):
        """The states in which something can still be paid, once this instant's maturities and arrears are."""
        in_force = np.zeros(len(self.states.all))
        for leg, can_pay, last_due in self.prospects:
            if leg.trigger is not None or leg.interval == CONTINUOUS:
                goes_on = time < leg.stop
            elif leg.arrears or leg.pays == "maturity":
                goes_on = time < last_due
            else:
                goes_on = time <= last_due
            if goes_on and (premiums_due or leg is not self.premiums):
                for gate_time, gate in self.gates.items():
                    if time < gate_time <= leg.start and leg.pays != "maturity":
                        can_pay = can_pay * self.states.can_reach(gate)
                in_force = np.maximum(in_force, can_pay)
        return in_force

    def runs_by_the_month(self):
        """Whether it has instalments, or a time that is not a whole year."""
        for leg in (*self.benefits, self.premiums):
            is_single = leg.stop == leg.first_step + 1 and leg.pays in ("maturity", "premium")
            times = [leg.first_step, leg.start, leg.interval, leg.step, 0 if is_single else leg.stop]
            if any(time % 12 for time in times if time not in (math.inf, CONTINUOUS)):
                return True
        return False
