"""Values of legs without lapses, each by the fastest kernel that can give it.

The backward recursion takes contracts in whole years, on independent lives with uniform deaths. The
projection takes all the rest. A policy goes one way or the other by its own figures alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels import extended_term, recursion, yearly
from kernels.chain import Chain
from kernels.inputs import (
    INSTANT,
    UNSTRESSED,
    Cohort,
    Column,
    Flags,
    Floats,
    Leg,
    Steps,
    Stress,
    Timing,
    Truths,
    When,
    signed_sum,
)
from kernels.projection import Discount, Lapses, Payment, Projection, Scenario
from kernels.projection.arrangement import last_payments
from kernels.repeats import distinct


class Change(NamedTuple):
    """To the basis."""

    stress: Stress
    interest: float  # added to the yearly rate


BASE = Change(UNSTRESSED, 0.0)


def can_recurse(cohort: Cohort, legs: Sequence[Leg]) -> Flags:
    if cohort.constant_force or cohort.events or cohort.chances is not None:
        return np.False_
    for leg in legs:
        by_month = leg.timing.in_month_of_death or leg.steps != Steps.YEARLY
        if by_month or leg.on or leg.table or leg.at_least or leg.every is not None:
            return np.False_
    return np.logical_not(cohort.in_months)


def present_values(cohort: Cohort, legs: Sequence[Leg]) -> tuple[Floats, Floats]:
    """Each leg's value by policy: at issue with everyone alive, and at the duration given who is alive."""
    able = can_recurse(cohort, legs)
    if able.all():
        return _recurse(cohort, legs)
    at_issue, today = (_project(each, legs, [BASE], ~able)[0] for each in (cohort.at_issue(), cohort))
    if able.any():
        recursed = _recurse(cohort, legs)
        return np.where(able, recursed[0], at_issue), np.where(able, recursed[1], today)
    return at_issue, today


def shocked_values(cohort: Cohort, legs: Sequence[Leg], changes: Sequence[Change]) -> list[Floats]:
    """For each change: each leg's value by policy, at the duration."""
    able = can_recurse(cohort, legs)
    projected = [] if able.all() else list(_project(cohort, legs, changes, ~able))
    if not able.any():
        return projected
    recursed = [_recurse(_shocked(cohort, change), legs)[1] for change in changes]
    return (
        [np.where(able, *both) for both in zip(recursed, projected, strict=True)] if projected else recursed
    )


def _shocked(cohort: Cohort, change: Change) -> Cohort:
    lives = cohort.lives
    if change.stress.mortality != 1:
        lives = tuple(life._replace(rating=life.rating * change.stress.mortality) for life in lives)
    return replace(cohort, lives=lives, force=_shifted(cohort.force, change.interest))


def _shifted(force: Column, shift: float) -> Column:
    return np.log1p(np.expm1(force) + shift) if shift else force


def yearly_values(cohort: Cohort, legs: Sequence[Leg], years: int, states: list[int] | None = None) -> Floats:
    """The value of all the legs together, by state (all, or these), anniversary below `years` and policy."""
    cohort = replace(cohort, duration=0.0, chances=None)
    able, states = can_recurse(cohort, legs), list(range(cohort.states)) if states is None else states
    if able.any():
        recursed = yearly.yearly_values(
            cohort, [part for leg in legs for part in _from_issue(leg)], years, states
        )
        if able.all():
            return recursed
    values = np.zeros((len(states), years, cohort.size))
    for gated in sorted({leg.gated for leg in legs}):
        values += _year_by_year(cohort, [leg for leg in legs if leg.gated == gated], years, ~able)[states]
    return np.where(able, recursed, values) if able.any() else values


def years_of_cover(cohort: Cohort, cover: Leg, budget: Column) -> Floats:
    """The years from the duration for which `budget` buys a level cover of 1, linear between anniversaries.

    The result is at most the years until the leg stops or its status is sure to have failed.
    """
    able = can_recurse(cohort, [cover])
    if able.all():
        return extended_term.years_of_cover(cohort, cover, budget)
    holding = Leg(cover.terms, Timing(When.ADVANCE), 0.0, cover.stop, stays_due=True)
    projection = Projection(
        cohort,
        [Payment(cover, 0), Payment(holding, 1)],
        2,
        wanted=~able & (budget > 0),
        period_months=12,
        by_policy_year=True,
    )
    costs, holds = projection.cash_flows(Discount(cohort.force))[1]
    years, money, this_year = np.zeros(cohort.size), budget + np.zeros(cohort.size), np.floor(cohort.duration)
    for later, cost in enumerate(costs):
        span = np.minimum(this_year + later + 1, cover.stop) - np.maximum(this_year + later, cohort.duration)
        affordable = np.minimum(money / np.maximum(cost, 1e-200), 1.0)
        years += np.where(
            (money > 0) & ((later == 0) | (holds[later] > 0)), np.maximum(span, 0) * affordable, 0
        )
        money -= cost
    return np.where(able, extended_term.years_of_cover(cohort, cover, budget), years) if able.any() else years


def chances_at(
    cohort: Cohort,
    time: Column,
    *,
    gated: bool = False,
    stress: Stress = UNSTRESSED,
    lapses: Lapses | None = None,
) -> Floats:
    """By state and policy: its chance at a time that is not before the duration."""
    states = Chain.of(cohort).states
    month = np.floor(time * 12 + INSTANT)
    within = np.where(time * 12 - month < INSTANT, 0.0, time * 12 - month)[()]
    start, stop = month / 12, (month + 1) / 12
    payments = [
        Payment(
            Leg(signed_sum(1 << state, cohort.states), Timing(When.OBSERVED), start, stop, gated=gated), state
        )
        for state in states
    ]
    projection = Projection(cohort, payments, cohort.states, lapses=lapses, watched=within)
    chances: Floats = projection.values([Scenario(Discount(), stress)])[0]
    return chances


def _project(cohort: Cohort, legs: Sequence[Leg], changes: Sequence[Change], wanted: Truths) -> Floats:
    """By change, leg and policy."""
    kinds = distinct(cohort, legs)
    payments = [Payment(leg, item) for item, leg in enumerate(kinds.legs)]
    projection = Projection(kinds.cohort, payments, len(legs), wanted=kinds.of_examples(wanted))
    discounts = {
        change.interest: Discount(_shifted(kinds.cohort.force, change.interest)) for change in changes
    }
    return kinds.for_all(projection.values([Scenario(discounts[shift], stress) for stress, shift in changes]))


def _recurse(cohort: Cohort, legs: Sequence[Leg]) -> tuple[Floats, Floats]:
    parts = [_from_issue(leg) for leg in legs]
    at_issue, today = recursion.present_values(cohort, [part for of_leg in parts for part in of_leg])
    if len(at_issue) == len(legs):
        return at_issue, today
    starts = np.cumsum([0, *map(len, parts[:-1])])
    return np.add.reduceat(at_issue, starts), np.add.reduceat(today, starts)


def _from_issue(leg: Leg) -> list[Leg]:
    """The leg as the recursion takes it: with its steps counted from issue, and any constant on its own."""
    if np.any(leg.slope) or np.any(leg.growth != 1):
        earlier = np.exp(-np.log(leg.growth) * leg.origin)
        leg = replace(leg, level=(leg.level - leg.slope * leg.origin) * earlier, slope=leg.slope * earlier)
    if np.any(leg.constant):
        return [leg, replace(leg, level=leg.constant, slope=0.0, growth=1.0)]
    return [leg]


def _year_by_year(cohort: Cohort, legs: Sequence[Leg], years: int, wanted: Truths) -> Floats:
    """Project each policy year from each state, and then go back through the years:

    V(s, k) = the payments of year k from s + the sum over t of P(s to t in year k) V(t, k + 1)

    All values are at issue until the end, when each is carried to its own anniversary.
    """
    chain, gated = Chain.of(cohort), legs[0].gated
    payments_item, due_item, first_state_item = range(3)
    payments = [Payment(leg, payments_item) for leg in legs]
    payments += [due._replace(item=due_item) for due in paid_on_anniversaries(cohort, legs)]
    payments += arrivals(cohort, legs, first_state_item, gated=gated)

    paying, due, moving = {}, {}, {}
    items = first_state_item + len(chain.states)
    for state in chain.states:
        projection = Projection(
            cohort.starting_in(state), payments, items, wanted=wanted, period_months=12, restarts=True
        )
        plain, discounted = projection.cash_flows(Discount(cohort.force))
        paying[state], due[state] = discounted[payments_item].copy(), discounted[due_item].copy()
        moving[state] = {
            target: plain[item].copy()
            for item, target in enumerate(chain.states, first_state_item)
            if chain.leads_to(state, target)
        }

    values = np.zeros((cohort.states, years, cohort.size))
    later: dict[int, Column] = dict.fromkeys(chain.states, 0.0)
    for year in reversed(range(projection.periods)):
        later = {
            state: paying[state][year] + sum(chance[year] * later[to] for to, chance in moving[state].items())
            for state in chain.states
        }
        if year < years:
            growth = np.exp(cohort.force * year)
            for state in chain.states:
                values[state, year] = (later[state] - due[state][year]) * growth
    return values[[chain.standing_for(state) for state in range(cohort.states)]] if cohort.events else values


def arrivals(cohort: Cohort, legs: Sequence[Leg], first_item: int, *, gated: bool) -> list[Payment]:
    """An item for each of the chain's states: its chance at the end of each year in which the legs run."""
    end = np.ceil(last_payments(cohort, legs))
    return [
        Payment(Leg(signed_sum(1 << state, cohort.states), Timing(When.ARREARS), 0.0, end, gated=gated), item)
        for item, state in enumerate(Chain.of(cohort).states, first_item)
    ]


def paid_on_anniversaries(cohort: Cohort, legs: Sequence[Leg]) -> list[Payment]:
    """What would already be paid, were the valuation on an anniversary."""
    return [
        Payment(replace(leg, timing=leg.timing._replace(woolhouse=False)), 0, only_anniversaries=True)
        for leg in legs
        if leg.timing.when == When.ADVANCE and cohort.has_paid(leg)
    ]
