"""Who has died and when, and what that left payable."""

import functools
from collections.abc import Sequence

import numpy as np

from kernels.inputs import Column
from portfolios.columns import schema, vocabulary
from valuation.binding import timeline
from valuation.binding.policies import Policies
from valuation.binding.truths import some
from valuation.contracts.status import Status

UNDATED = (
    "a death has no date, so it is taken to have left the guarantee or the pension payable;"
    " give death_date_K or death_duration_K to settle it"
)


def survival(policies: Policies, life: int) -> tuple[Column, Column]:
    """Whether a life is alive at the valuation, and if not, the years from issue to its death, or NaN."""
    alive = policies.take(policies.columns.flag(f"alive_{life}", default=True))
    dated, timed = f"death_date_{life}", f"death_duration_{life}"
    if not (policies.columns.has(dated) or policies.columns.has(timed)):
        return alive, np.nan
    died_at = policies.number(timed)
    if policies.columns.has(dated):
        by_date = timeline.years_since_issue(policies, policies.number(dated))
        unplaced = np.isnan(by_date) & ~np.isnan(policies.number(dated))
        if policies.request.date is not None:
            ago = timeline.years_until_today(policies, policies.number(dated))
            by_date = np.where(unplaced, timeline.duration(policies) - ago, by_date)
        else:
            policies.reject(unplaced & np.isnan(died_at), dated, "needs an issue_date, or else --date")
        policies.reject(by_date < 0, dated, "is before the policy was issued")
        policies.reject(np.abs(died_at - by_date) > timeline.MONTH, dated, f"disagrees with {timed}")
        died_at = np.where(np.isnan(died_at), by_date, died_at)
    died_at, duration = timeline.to_near_months(died_at), timeline.duration(policies)
    dead, not_yet = died_at <= duration, died_at > duration
    said_alive = policies.columns.words(f"alive_{life}", vocabulary.truth).map(
        lambda truth: truth is True, bool
    )
    policies.reject(
        dead & policies.take(said_alive), f"alive_{life}", "disagrees with the life's date of death"
    )
    return ((alive | not_yet) & ~dead)[()], np.where(dead, died_at, np.nan)


def check_absent_lives(policies: Policies) -> None:
    for life in schema.LIVES[policies.contract.lives :]:
        for column in (f"death_date_{life}", f"death_duration_{life}"):
            if policies.columns.has(column):
                policies.reject(
                    ~np.isnan(policies.number(column)), column, f"is given, but there is no life {life}"
                )


def passed_gate(
    gate: Status, gate_time: Column, state: Column, died_at: Sequence[Column]
) -> tuple[Column, Column]:
    """Whether the gate can have been passed, and whether it must have been, by what is known of the deaths.

    Events have no dates, so each that has happened may have come before the gate or after it.
    """
    possible: Column = False
    certain: Column = True
    for then in gate.states:
        fits = [then & state == state]
        for life, time in enumerate(died_at):
            dead_by_then = (time <= gate_time) & (gate_time > 0)
            fits.append(~dead_by_then if then >> life & 1 else dead_by_then | np.isnan(time))
        could_be = functools.reduce(np.logical_and, fits) & ((gate_time > 0) | (then == gate.states[-1]))
        if some(could_be) and gate.holds(then):
            possible = possible | could_be
        elif some(could_be):
            certain = certain & ~could_be
    return np.asarray(possible)[()], np.asarray(certain)[()]
