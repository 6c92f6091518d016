"""Put some policies' lives, events and conventions together as the cohort that kernels take."""

import functools
from collections.abc import Sequence

import numpy as np

from kernels.inputs import Cohort, Column, Dependence, Event, Floats, Paid, Truths
from valuation.basis.assumptions import DependenceKeys
from valuation.binding import lives, standing, times
from valuation.binding.benefits import check_table
from valuation.binding.cover import Cover
from valuation.binding.policies import Policies
from valuation.binding.selection import choose, chosen_values
from valuation.contracts.status import Happening

_PAID = {"unpaid": Paid.NOTHING, "premiums_paid": Paid.PREMIUMS, "paid": Paid.EVERYTHING}


def cohort_of(
    policies: Policies, people: Sequence[lives.Person], cover: Cover, interest: Column, duration: Column
) -> Cohort:
    basis, contract = policies.basis, policies.contract
    since_issue = np.maximum(duration, 0.0)
    rates, on_basis = lives.lives_on(
        basis.mortality, policies, people, known_alive_at(policies, people, since_issue)
    )
    event_rates, happenings = _happenings(policies, cover)
    cohort = Cohort(
        policies.size,
        rates,
        on_basis,
        np.log1p(interest),
        since_issue,
        cover.gate_time,
        _PAID[basis.due_today],
        basis.commutation,
        passes=cover.passes,
        in_months=times.in_months(policies),
        constant_force=basis.fractional == "constant_force",
        dependence=_dependence(policies),
        events=happenings[: len(contract.events)],
        causes=happenings[len(contract.events) :],
        event_rates=event_rates,
        remembers_events=contract.asks_about_the_dead,
    )
    for flow in cover.benefits:
        if flow.table:
            check_table(flow, lifetime(cohort))
    policies.settle()
    return cohort


def lifetime(cohort: Cohort) -> Column:
    """The policy years within which everyone dies."""
    return functools.reduce(np.maximum, [life.last_year for life in cohort.lives]) + 1


def may_hide_deaths(policies: Policies, people: Sequence[lives.Person]) -> Truths:
    """Whether the book would not have heard of a first death on the row."""
    if not policies.basis.unreported_deaths or len(people) == 1:
        return np.False_
    return lives.living(people) == (1 << len(people)) - 1


def known_alive_at(policies: Policies, people: Sequence[lives.Person], duration: Column) -> Column:
    """The time at which the lives that a row marks alive really are known to be."""
    only_at_issue = standing.has_exited(policies) | may_hide_deaths(policies, people)
    return np.where(only_at_issue, 0.0, duration) if np.any(only_at_issue) else duration


def _happenings(policies: Policies, cover: Cover) -> tuple[Floats, tuple[Event, ...]]:
    """The contract's events and then its causes of death, with all their rates in one array."""
    contract, events = policies.contract, []
    all_rates, starts = [np.zeros(1)], dict[int, int]()
    for happening in (*contract.events, *contract.causes):
        tables, life = policies.basis.events[happening.name].tables, happening.life + 1
        rates, [(first_rate, last_year, table)] = lives.places_in(tables, policies, [life])
        if id(rates) not in starts:
            starts[id(rates)] = sum(map(len, all_rates))
            all_rates.append(rates)
        outside = last_year < 0
        lives.reject_outside(tables, policies, life, outside & _matters(policies, cover, happening), table)
        first_rate = np.where(outside, 0.0, first_rate + starts[id(rates)])[()]
        spared: Truths = np.True_
        if happening in contract.events:
            spared = ~policies.take(policies.columns.flag(happening.word, default=False))
        events.append(Event(happening.life, first_rate, np.maximum(last_year, 0.0), spared))
    return np.concatenate(all_rates), tuple(events)


def _matters(policies: Policies, cover: Cover, happening: Happening) -> Truths:
    contract = policies.contract
    if happening in contract.events_in_statuses:
        return True
    riders = [flow for flow in cover.benefits if contract.benefits[flow.benefit].leg.on == happening]
    return functools.reduce(np.logical_or, [flow.ever_pays for flow in riders])


def _dependence(policies: Policies) -> Dependence | None:
    cases, contract = policies.basis.dependence, policies.contract
    if cases is None or contract.lives == 1:
        return None
    case = choose(policies, cases, needed=False)
    if contract.lives > 2:
        reason = "is a third life, but the basis's dependence, which matches this policy, is for couples"
        policies.reject(case >= 0, "age_3", reason)
        return None
    if contract.asks_about_the_dead:
        reason = (
            "has a status that depends on an event of a life that has died, which cannot be valued exactly"
            " on a dependent couple"
        )
        policies.reject(case >= 0, "product", reason)
        return None
    couples = [*cases.assumptions, DependenceKeys()]  # the last is for those that match no case
    if cases.conditions == ((),):
        couples.pop()

    def of_each_life(pairs: list[tuple[float, float]]) -> tuple[Column, Column]:
        first, second = zip(*pairs, strict=True)
        return chosen_values(first, case), chosen_values(second, case)

    return Dependence(
        chosen_values([couple.common_shock for couple in couples], case),
        of_each_life([couple.together for couple in couples]),
        of_each_life([couple.widowed for couple in couples]),
    )
