"""Where a policy stands at the valuation date: its duration, and the chances of its states."""

import math

from tests.reference.monthly.dates import in_months, months_between
from tests.reference.monthly.states import subsets


def months_from_issue(contract, date):
    basis = contract.basis
    by_the_month = (
        contract.runs_by_the_month()
        or basis.get("death_benefit", "").endswith("month")
        or basis.get("lapses", {}).get("timing") == "monthly"
        or basis.get("expenses", {}).get("maintenance")
    )
    return in_months(months_between(contract.row["issue_date"], date, 1 if by_the_month else 12) / 12)


def duration(contract, date):
    if "issue_date" in contract.row:
        return months_from_issue(contract, date)
    return contract.row.get("duration_months", in_months(contract.row.get("duration", 0)))


def deaths(contract, now):
    """Each dead life's time of death, or None where the row does not say."""
    row, dead = contract.row, {}
    for life in contract.states.lives:
        if f"death_date_{life}" in row:
            dead[life] = months_from_issue(contract, row[f"death_date_{life}"])
        elif f"death_duration_{life}" in row:
            dead[life] = in_months(row[f"death_duration_{life}"])
        elif row.get(f"alive_{life}") is False:
            dead[life] = None
    return {life: time for life, time in dead.items() if time is None or time <= now}


def in_force_today(contract, now, due_today, premiums_due):
    """By state: whether a payment can still fall due."""
    in_force = contract.in_force(now, premiums_due) * contract.gates.get(now, 1)
    if due_today == "paid":
        return contract.in_force(now + 1e-6, premiums_due) * contract.gates.get(now, 1)
    for leg in contract.benefits:
        if leg.pays == "maturity" and leg.is_due(now):
            in_force = in_force + leg.status
    return 1.0 * (in_force > 0)


def passed_gates(contract, now, dead):
    """A death of unknown date is taken to have left the benefit payable."""
    states = contract.states
    undated = [life for life, time in dead.items() if time is None]
    for gate_time, gate in contract.gates.items():
        known = {life for life, time in dead.items() if time is not None and time <= gate_time}
        possible = [states.at_issue - known - also for also in subsets(undated)]
        if gate_time < now and not any(gate[states.number[state]] for state in possible):
            return False
    return True


def chances_from_issue(contract, chain, now):
    chances = contract.states.certainly(contract.states.at_issue)
    for month in range(math.ceil(now)):
        chances = chances * contract.gates.get(month, 1)
        if (sudden := chain.sudden_deaths(month // 12)) is not None:
            chances = chances @ sudden
        chances = chances @ chain.stretch(month, min(month + 1, now)).move
    return chances


def chances_today(contract, chain, now, in_force):
    """All are 0 on a policy that has ended."""
    states, dead = contract.states, deaths(contract, now)
    events = {event for event in contract.events if contract.row.get(event)}
    if dead or not contract.basis.get("unreported_deaths"):
        state = (states.at_issue - set(dead)) | events
        return states.certainly(state) * in_force * passed_gates(contract, now, dead)
    chances = sum(
        chance * states.certainly((state & states.at_issue) | events)
        for state, chance in zip(states.all, chances_from_issue(contract, chain, now), strict=True)
    )
    chances = chances * in_force * states.status("last_survivor")
    return chances / chances.sum() if chances.any() else chances
