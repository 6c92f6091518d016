"""Whether a policy is in force: whether a payment can still fall due."""

import numpy as np

from kernels.inputs import Column, When
from valuation.binding.cover import Cover, Flow
from valuation.binding.truths import both, either, some
from valuation.contracts.status import Status

STATES = ("in_force", "not_started", "expired", "terminated")
IN_FORCE, NOT_STARTED, EXPIRED, TERMINATED = map(np.uint8, range(4))

_INSTANT = 1e-10


def can_pay_from(flow: Flow, gate: Status | None) -> tuple[Status, Status, Status]:
    """The states from which a flow can still pay: before the gate, at it, and past it."""
    reach = flow.status.now_or_later()
    if gate is None or not flow.gated:
        return reach, reach, reach
    return (gate & reach).now_or_later(), gate & reach, reach & gate.now_or_earlier()


def in_force(cover: Cover, alive: Column, duration: Column, due_paid: bool) -> Column:
    """`alive` is the set of living people. The arguments broadcast against the cover's columns."""
    found: Column = False
    for flow in cover.flows:
        before, at, past = can_pay_from(flow, cover.gate)
        reachable = _holds(before, alive)
        if flow.gated:
            later = np.where(duration > cover.gate_time, _holds(past, alive), _holds(at, alive))
            reachable = np.where(duration < cover.gate_time, reachable, later)
        leg = flow.leg
        if leg.timing.when == When.ADVANCE:
            to_last = leg.stop - (duration + 1 / leg.timing.frequency)
            open_ = to_last > _INSTANT
            if not due_paid:
                open_ = either(open_, both(to_last > -_INSTANT, _holds(flow.status, alive)))
        else:
            open_ = duration < leg.stop
        found = either(found, both(both(reachable, open_), leg.start < leg.stop))
        if not some(~np.asarray(found)):
            break
    return found


def states(cover: Cover, alive: Column, duration: Column, due_paid: bool) -> Column:
    """A code of STATES for each policy."""
    active = both(in_force(cover, alive, duration, due_paid), duration >= 0)
    if np.all(active):
        return IN_FORCE
    terminated = _ended_by_deaths(cover, alive, duration)
    return np.select([active, duration < 0, terminated], [IN_FORCE, NOT_STARTED, TERMINATED], EXPIRED)


def _ended_by_deaths(cover: Cover, alive: Column, duration: Column) -> Column:
    """Whether some flow's years have not run out, yet no such flow's status can hold again."""
    running: Column = False
    able: Column = False
    for flow in cover.flows:
        on_date = flow.pays == "maturity"
        in_time = duration <= flow.leg.start if on_date else duration < flow.leg.stop
        running = running | in_time
        possible = _holds(flow.status.now_or_later(), alive)
        if flow.gated:
            possible = np.where(
                duration > cover.gate_time, possible, _holds(can_pay_from(flow, cover.gate)[0], alive)
            )
        able = able | (in_time & possible)
    return running & ~able


def _holds(status: Status, alive: Column) -> Column:
    return (
        status.by_state().take(alive) if isinstance(alive, np.ndarray) else np.bool_(status.holds(int(alive)))
    )
