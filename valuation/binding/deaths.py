"""Who has died and when, and what that left payable."""

import functools
from collections.abc import Sequence

import numpy as np

from kernels.inputs import Codes, Column, Flags, Truths
from portfolios.columns import schema, vocabulary
from valuation.binding import calendar, standing, timeline
from valuation.binding.policies import Policies
from valuation.binding.truths import some
from valuation.contracts.status import Status

UNDATED = (
    "a death has no date, so it is taken to have left the guarantee or the pension payable;"
    " give death_date_K or death_duration_K to settle it"
)
DIED_LATER = (
    "the standing is died, so there is no reserve, but a death is dated after the valuation;"
    " clear the standing to value the policy as it stood then"
)


def survival(policies: Policies, life: int) -> tuple[Truths, Column]:
    """Whether a life is alive at the valuation, and if not, the years from issue to its death, or NaN."""
    flag, dated, timed = f"alive_{life}", f"death_date_{life}", f"death_duration_{life}"
    alive = policies.take(policies.columns.flag(flag, default=True))
    if not (policies.columns.has(dated) or policies.columns.has(timed)):
        return alive, np.nan
    died_at, duration = policies.number(timed), timeline.duration(policies)
    day = policies.number(dated)
    if policies.columns.has(dated):
        by_date = _years_to_death(policies, day)
        unplaced = ~np.isnan(day) & np.isnan(by_date) & np.isnan(died_at)
        policies.reject(unplaced & alive, dated, "needs an issue_date, or else --date")
        policies.reject(by_date < 0, dated, "is before the policy was issued")
        policies.reject(np.abs(died_at - by_date) > timeline.MONTH, dated, f"disagrees with {timed}")
        died_at = np.where(np.isnan(died_at), by_date, died_at)
    died_at = timeline.to_near_months(died_at)
    dead, not_yet = died_at <= duration, died_at > duration
    if policies.request.date:  # two dates say it exactly, where a row's durations may be rounded
        today = calendar.day_number(policies.request.date)
        dead, not_yet = (
            np.where(np.isnan(day), dead, day <= today),
            np.where(np.isnan(day), not_yet, day > today),
        )

    said_alive = policies.columns.words(flag, vocabulary.truth).map(lambda truth: truth is True, np.bool_)
    policies.reject(dead & policies.take(said_alive), flag, "disagrees with the life's date of death")
    policies.notice(not_yet & standing.is_any(policies, "died"), DIED_LATER)
    return np.asarray((alive | not_yet) & ~dead)[()], np.where(dead, np.minimum(died_at, duration), np.nan)


def _years_to_death(policies: Policies, day: Column) -> Column:
    """From the issue date, or else back from the valuation date. NaN if there is neither."""
    years = timeline.years_since_issue(policies, day)
    if policies.request.date is None or not some(np.isnan(years) & ~np.isnan(day)):
        return years
    counted_back = timeline.duration(policies) - timeline.years_until_today(policies, day)
    return np.where(np.isnan(years), timeline.to_near_months(counted_back), years)


def check_absent_lives(policies: Policies) -> None:
    for life in schema.LIVES[policies.contract.lives :]:
        for column in (f"death_date_{life}", f"death_duration_{life}"):
            if policies.columns.has(column):
                policies.reject(
                    ~np.isnan(policies.number(column)), column, f"is given, but there is no life {life}"
                )


def passed_gate(
    gate: Status, gate_time: Column, state: Codes, died_at: Sequence[Column]
) -> tuple[Flags, Flags]:
    """Whether the gate can have been passed, and whether it must have been, by what is known of the deaths.

    Events have no dates, so each that has happened may have come before the gate or after it.
    """
    possible: Truths = False
    certain: Truths = True
    for then in gate.states:
        fits = [then & state == state]
        for life, time in enumerate(died_at):
            dead_by_then = (time <= gate_time) & (gate_time > 0)
            fits.append(~dead_by_then if then >> life & 1 else dead_by_then | np.isnan(time))
        could_be = functools.reduce(np.logical_and, fits) & ((gate_time > 0) | (then == gate.states[-1]))
        if some(could_be) and gate.holds(then):
            possible = possible | could_be
        elif some(could_be):
            certain = certain & np.logical_not(could_be)
    return np.asarray(possible)[()], np.asarray(certain)[()]
