"""Whether a policy is in force: whether a payment can still fall due."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kernels.inputs import Codes, Cohort, Column, Truths, When
from valuation.binding.cover import Cover
from valuation.binding.flows import Flow
from valuation.binding.truths import both, either, some
from valuation.contracts.status import Status

STATES = ("in_force", "not_started", "expired", "terminated", "exited")
IN_FORCE, NOT_STARTED, EXPIRED, TERMINATED, EXITED = map(np.uint8, range(len(STATES)))

_INSTANT = 1e-10


class Reach(NamedTuple):
    """The states from which a flow can still pay."""

    before_gate: Status
    at_gate: Status
    past_gate: Status


class Stretch(NamedTuple):
    """A policy in this status is in force from `start` up to `stop`."""

    status: Status
    start: Column
    stop: Column
    gated: bool


def can_pay_from(flow: Flow, gate: Status | None) -> Reach:
    reach = flow.status.now_or_later()
    if gate is None or not flow.leg.gated:
        return Reach(reach, reach, reach)
    return Reach((gate & reach).now_or_later(), gate & reach, reach & gate.now_or_earlier())


def in_force(cover: Cover, cohort: Cohort, state: Codes, duration: Column) -> Truths:
    """`state` and `duration` broadcast against the cover's columns."""
    found: Truths = False
    for flow in cover.flows_due:
        before, at, past = can_pay_from(flow, cover.gate)
        reachable = holds(before, state)
        if flow.leg.gated:
            later = np.where(duration > cover.gate_time, holds(past, state), holds(at, state))
            reachable = np.where(duration < cover.gate_time, reachable, later)
        if flow.leg.timing.when == When.ADVANCE:
            to_last = flow.last_payment - duration
            open_: Truths = to_last > _INSTANT
            if not cohort.has_paid(flow.leg):
                open_ = either(open_, both(to_last > -_INSTANT, holds(flow.status, state)))
        else:
            open_ = duration < flow.last_payment
        found = either(found, both(both(reachable, open_), flow.ever_pays))
        if not some(~np.asarray(found)):
            break
    return found


def states(cover: Cover, cohort: Cohort, duration: Column) -> Codes:
    """A code of STATES for each policy, by who is alive now."""
    state = cohort.state
    active = both(in_force(cover, cohort, state, duration), duration >= 0)
    if np.all(active):
        return IN_FORCE
    terminated = _ended_by_deaths(cover, state, duration)
    return np.select([active, duration < 0, terminated], [IN_FORCE, NOT_STARTED, TERMINATED], EXPIRED)


def stretches_in_force(cover: Cover) -> Iterator[Stretch]:
    """Those on each side of the gate have statuses that exclude each other."""
    flows, anything = cover.flows_due, cover.premium.status
    for gated in (False, True) if cover.gate else (False,):
        reach = [
            flow.status.now_or_later() if gated else can_pay_from(flow, cover.gate).before_gate
            for flow in flows
        ]
        states_by_flows: defaultdict[tuple[int, ...], set[int]] = defaultdict(set)
        for state in anything.states:
            if able := tuple(number for number, status in enumerate(reach) if status.holds(state)):
                states_by_flows[able].add(state)
        for able, alike in states_by_flows.items():
            stop = functools.reduce(np.maximum, [flows[number].in_force_until for number in able])
            if cover.gate and not gated:
                stop = np.minimum(stop, cover.gate_time)
            yield Stretch(anything.where(alike.__contains__), cover.gate_time if gated else 0.0, stop, gated)


def _ended_by_deaths(cover: Cover, state: Codes, duration: Column) -> Truths:
    """Whether some flow's years have not run out, yet no such flow's status can hold again."""
    running: Truths = False
    able: Truths = False
    for flow in cover.flows_due:
        in_time = duration <= flow.last_payment if flow.leg.maturity else duration < flow.leg.stop
        running = running | in_time
        possible = holds(flow.status.now_or_later(), state)
        if flow.leg.gated:
            before_gate = can_pay_from(flow, cover.gate).before_gate
            possible = np.where(duration > cover.gate_time, possible, holds(before_gate, state))
        able = able | (in_time & possible)
    return running & np.logical_not(able)


def holds(status: Status, state: Codes) -> Truths:
    return (
        status.by_state().take(state) if isinstance(state, np.ndarray) else np.bool_(status.holds(int(state)))
    )
