"""Expenses as legs, so that they are projected like any other payment."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kernels.inputs import Column, Leg, When
from valuation.basis.gross import Expenses
from valuation.binding.cover import Cover, Flow
from valuation.binding.policies import Policies
from valuation.binding.selection import choose, chosen_values
from valuation.binding.state import can_pay_from
from valuation.contracts.contract import ON_ANNIVERSARY, joint_terms
from valuation.contracts.status import Status


class Cost(NamedTuple):
    leg: Leg
    gated: bool = False
    per_premium: bool = False  # the leg is for a yearly premium of 1


def expense_legs(policies: Policies, cover: Cover) -> list[Cost]:
    cases = policies.basis.expenses
    if cases is None:
        return []
    case = choose(policies, cases)
    rates = {
        name: chosen_values([getattr(expenses, name) for expenses in cases.assumptions], case)
        for name in Expenses.__struct_fields__
    }
    growth, premium = 1 + rates["inflation"], cover.premium
    initial = rates["initial"] + rates["initial_sum_share"] * cover.sum_assured
    costs = [
        Cost(premium.within(0.0, 1.0).leg.times(rates["initial_premium_share"]), per_premium=True),
        Cost(premium.within(1.0, np.inf).leg.times(rates["renewal_premium_share"]), per_premium=True),
        *_claims(cover, rates["claim"], growth),
    ]
    for status, start, stop, gated in _years_in_force(cover):
        terms = joint_terms(status)
        costs.append(Cost(Leg(terms, ON_ANNIVERSARY, start, np.minimum(stop, 1.0), initial), gated))
        renewal = Leg(terms, ON_ANNIVERSARY, np.maximum(start, 1.0), stop, rates["renewal"], growth=growth)
        costs.append(Cost(renewal, gated))
    return [cost for cost in costs if np.any(cost.leg.level)]


def _years_in_force(cover: Cover) -> Iterator[tuple[Status, Column, Column, bool]]:
    """Disjoint statuses, each with the policy years that a policy in it begins in force."""
    lives = cover.premium.status.lives
    ends = [flow.leg.start if flow.pays == "maturity" else flow.leg.stop for flow in cover.flows]
    for gated in (False, True) if cover.gate else (False,):
        reach = [
            flow.status.now_or_later() if gated else can_pay_from(flow, cover.gate)[0] for flow in cover.flows
        ]
        tables: defaultdict[tuple[int, ...], int] = defaultdict(
            int
        )  # states, by the flows that can still pay
        for state in range(1 << lives):
            if able := tuple(number for number, status in enumerate(reach) if status.holds(state)):
                tables[able] |= 1 << state
        for able, table in tables.items():
            stop = functools.reduce(np.maximum, [ends[number] for number in able])
            if cover.gate and not gated:
                stop = np.minimum(stop, cover.gate_time)
            yield Status(lives, table), cover.gate_time if gated else 0.0, stop, gated


def _claims(cover: Cover, claim: Column, growth: Column) -> Iterator[Cost]:
    """One claim for each death or maturity that pays something, however many legs pay on it."""
    events: defaultdict[tuple[str, Status, bool], list[Flow]] = defaultdict(list)
    for flow in cover.benefits:
        if flow.pays != "annuity":
            events[flow.pays, flow.status, flow.gated].append(flow)
    for (_, _, gated), flows in events.items():
        terms, timing = flows[0].leg.terms, flows[0].leg.timing
        level = claim * growth if timing.when == When.END_OF_YEAR_OF_DEATH else claim
        starts = [flow.leg.start for flow in flows]
        stops = [np.maximum(flow.leg.start, np.where(flow.amount != 0, flow.leg.stop, 0.0)) for flow in flows]
        for start, stop in _union(starts, stops):
            yield Cost(Leg(terms, timing, start, stop, level, growth=growth), gated)


def _union(starts: list[Column], stops: list[Column]) -> Iterator[tuple[Column, Column]]:
    """Disjoint windows over the same years: sort both ends, and cut each window at the one before."""
    if len(starts) == 1:
        yield starts[0], stops[0]
        return
    ends = np.array(np.broadcast_arrays(*starts, *stops))
    before: Column = 0.0
    for start, stop in zip(
        np.sort(ends[: len(starts)], axis=0), np.sort(ends[len(starts) :], axis=0), strict=True
    ):
        yield np.maximum(start, before), stop
        before = stop
