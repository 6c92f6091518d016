"""Every expected payment from some time on, one by one, month after month."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from tests.reference.monthly.legs import CONTINUOUS, Leg
from tests.reference.monthly.tables import last_continues

NEGLIGIBLE_CHANCE = 1e-18


class Flow(NamedTuple):
    kind: str  # payment; claim, beside each claim's payments; lapse; or upkeep, at the start of a month
    time: float
    month: int  # the policy month that sets its amount
    units: float  # the expected number of payments, or years' worth of them; for a lapse, the expected amount
    leg: Leg | None = None
    in_advance: bool = False


class Lapses(NamedTuple):
    rates: list
    monthly: bool
    surrender_values: Callable | None  # by state, at a time


@dataclass
class Projection:
    """Chances are a vector over the states. Without lapses they may be a matrix, a row for each start."""

    contract: object
    chain: object
    death_benefit: str
    premiums_due: bool = True
    woolhouse: bool = False
    lapses: Lapses | None = None

    def __post_init__(self):
        self.legs = [*self.contract.benefits, *[self.contract.premiums] * self.premiums_due]
        self.in_force = []  # at the valuation date, and at each whole month after it

    def horizon(self):
        outlasts_lives = [leg.stop for leg in self.legs if leg.trigger is None and leg.status[0]]
        return max([min(self.contract.end, 12 * self.chain.years), *outlasts_lives])

    def flows(self, chances, now, due_today="unpaid", until=None):
        """From `now`, which is negative for new business. It leaves `self.chances` as they are at the end."""
        self.chances, self.now, self.due_today = chances, now, due_today
        self.in_force = [0.0] * math.ceil(max(-now, 0))
        start = max(now, 0)
        for month in range(math.floor(start), self.horizon() + 1 if until is None else until):
            if month >= start:
                yield from self.at_start_of(month)
            inside = [month + now % 1] if now % 1 and month + now % 1 > start else []
            for since, to in itertools.pairwise([max(month, start), *inside, month + 1]):
                in_force = self.chances @ self.contract.in_force(since, self.premiums_due)
                if since == now or since in inside or now % 1 == 0:
                    self.in_force.append(in_force)
                yield from self.during(month, since, to)
            yield from self.at_end_of(month)
            if until is None and in_force.max() < NEGLIGIBLE_CHANCE and month % 12 == 11:
                return

    def is_settled(self, time, is_benefit):
        """Whether something due at this time counts as already paid."""
        if time != self.now:
            return False
        return self.due_today == "paid" or (self.due_today == "premiums_paid" and not is_benefit)

    def by_woolhouse(self, leg, month):
        """Whether the policy year of this month is valued by weights at its two ends."""
        first = month - month % 12
        return (
            self.woolhouse
            and leg.pays in ("annuity", "premium")
            and not leg.is_certain
            and leg.first_step % 12 == 0
            and max(leg.start, self.now) <= first <= leg.stop - 12
        )

    def weight_at_end(self, leg):
        half_instalment = 0 if leg.interval == CONTINUOUS else leg.interval / 24
        return 0.5 + half_instalment if leg.arrears else 0.5 - half_instalment

    def at_start_of(self, month):
        if not self.is_settled(month, is_benefit=True):
            maturing = [leg for leg in self.legs if leg.pays == "maturity" and leg.is_due(month)]
            units = [self.chances @ leg.status for leg in maturing]
            yield from self.claims(maturing, units, month, month - 1, in_advance=True)
        if month in self.contract.gates:
            self.chances = self.chances * self.contract.gates[month]
        if not self.is_settled(month, is_benefit=False):
            in_force = self.chances @ self.contract.in_force(month, self.premiums_due)
            yield Flow("upkeep", month, month, in_force, in_advance=True)
        for leg in self.legs:
            if leg.pays not in ("annuity", "premium"):
                continue
            instalment = leg.interval / 12 if leg.is_due(month) and not leg.arrears else 0
            share = instalment
            if self.by_woolhouse(leg, month):
                share = 0 if month % 12 else 1 - self.weight_at_end(leg)
            if self.is_settled(month, leg.pays == "annuity"):
                share -= instalment
            if share:
                yield Flow("payment", month, month, share * (self.chances @ leg.status), leg, in_advance=True)

    def during(self, month, since, to):
        claiming = [leg for leg in self.legs if leg.trigger is not None and leg.covers(month)]
        if (sudden := self.chain.sudden_deaths(month // 12)) is not None:
            units = [self.chances @ (sudden * leg.trigger).sum(axis=1) for leg in claiming]
            yield from self.claims_at(claiming, units, since, month)
            self.chances = self.chances @ sudden

        stretch = self.chain.stretch(since, to)
        # By leg, point and state at the start.
        densities = [
            (stretch.reach @ (stretch.forces * leg.trigger).sum(axis=2, keepdims=True))[:, :, 0]
            for leg in claiming
        ]
        if claiming and self.death_benefit == "moment_of_death":
            for point, (time, years) in enumerate(zip(stretch.times, stretch.years, strict=True)):
                units = [years * (self.chances @ density[point]) for density in densities]
                yield from self.claims_at(claiming, units, time, month)
        elif claiming:
            units = [self.chances @ (stretch.years @ density) for density in densities]
            yield from self.claims_at(claiming, units, since, month)
        for leg in self.legs:
            if leg.interval == CONTINUOUS and leg.covers(month) and not self.by_woolhouse(leg, month):
                for time, years, holds in zip(
                    stretch.times, stretch.years, stretch.reach @ leg.status, strict=True
                ):
                    yield Flow("payment", time, month, years * (self.chances @ holds), leg)
        self.chances = self.chances @ stretch.move

    def claims_at(self, legs, units, moment, month):
        """Of deaths and events that happen at, or just after, this moment."""
        anniversary = month - month % 12
        paid_at = {
            "end_of_year": anniversary + 12,
            "mid_year": anniversary + 6,
            "start_of_month": month,
            "mid_month": month + 0.5,
            "end_of_month": month + 1,
            "moment_of_death": moment,
        }[self.death_benefit]
        shares = [
            self.chain.share_of_deaths(leg.on, month // 12) if leg.on in self.contract.causes else 1
            for leg in legs
        ]
        units = [share * unit for share, unit in zip(shares, units, strict=True)]
        in_advance = self.death_benefit in ("start_of_month", "moment_of_death")
        yield from self.claims(legs, units, paid_at, month, in_advance)

    def claims(self, legs, units, time, month, in_advance):
        """Legs that pay on the same occasion make one claim, and a leg of nothing makes none."""
        occasions = {}
        for leg, expected in zip(legs, units, strict=True):
            if leg.amount or leg.at_least_premiums:
                yield Flow("payment", time, month, expected, leg, in_advance)
                occasions[leg.on, leg.status.tobytes()] = expected
        for expected in occasions.values():
            yield Flow("claim", time, month, expected, in_advance=in_advance)

    def at_end_of(self, month):
        time = month + 1
        for leg in self.legs:
            if self.by_woolhouse(leg, month):
                share = 0 if time % 12 else self.weight_at_end(leg)
            else:
                share = leg.interval / 12 if leg.arrears and leg.is_due(time) else 0
            if share:
                yield Flow("payment", time, month, share * (self.chances @ leg.status), leg)
        if self.lapses and time < self.contract.end and (self.lapses.monthly or time % 12 == 0):
            leaving = self.chances * self.lapse_rates(month)
            self.chances = self.chances - leaving
            if self.lapses.surrender_values:
                yield Flow("lapse", time, month, leaving @ self.lapses.surrender_values(time))

    def lapse_rates(self, month):
        """By state, at the end of this month."""
        premiums, staying = self.contract.premiums, 1 - last_continues(self.lapses.rates, month // 12)
        if self.lapses.surrender_values:
            can_lapse, months = self.contract.in_force(month + 0.5, self.premiums_due), 1
        elif premiums.interval == CONTINUOUS:
            can_lapse, months = premiums.status * (self.premiums_due and premiums.covers(month + 1)), 1
        else:
            can_lapse = premiums.status * (self.premiums_due and premiums.is_due(month + 1))
            months = premiums.interval
        return can_lapse * (1 - staying ** (months / 12 if self.lapses.monthly else 1))
