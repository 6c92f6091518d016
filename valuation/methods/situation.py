"""Where each policy stands at the valuation: its state, and its chances where that is not known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.inputs import Codes, Cohort, Column, Floats, Stress
from kernels.values import chances_at
from valuation.binding import deaths, lives, standing
from valuation.binding.cohorts import may_hide_deaths
from valuation.binding.cover import Cover
from valuation.binding.policies import Policies
from valuation.binding.state import EXITED, EXPIRED, IN_FORCE, TERMINATED, in_force, states
from valuation.binding.truths import some


def situation(
    policies: Policies, people: Sequence[lives.Person], cover: Cover, cohort: Cohort, duration: Column
) -> tuple[Codes, Cohort]:
    """Each policy's code of STATES, and the cohort with any chances of unreported deaths."""
    state, exited = states(cover, cohort, duration), standing.has_exited(policies)
    if cover.gate and some(cohort.state != cohort.states - 1):
        state = _after_gate(policies, people, cover, cohort, np.where(exited, EXITED, state))
    if policies.basis.unreported_deaths and len(people) > 1:
        unsure = may_hide_deaths(policies, people) & (duration > 0) & ~exited
        chances = _unreported(cover, cohort)
        total = chances.sum(axis=0)
        impossible = unsure & (state == IN_FORCE) & (total == 0)
        for number, life in enumerate(cohort.lives, 1):
            reason = "is alive at an age past the end of its table, and the policy cannot go on without it"
            policies.reject(impossible & (duration >= life.last_year + 1), f"alive_{number}", reason)
        policies.settle()
        averaged = unsure & (total > 0)
        known = np.arange(cohort.states)[:, None] == cohort.state
        cohort = replace(cohort, chances=np.where(averaged, chances / np.where(averaged, total, 1.0), known))
        state = np.where(averaged, IN_FORCE, state)
    return np.where(exited, EXITED, state) if some(exited) else state, cohort


def _after_gate(
    policies: Policies, people: Sequence[lives.Person], cover: Cover, cohort: Cohort, state: Codes
) -> Codes:
    """Dates of death may show that a policy ended at its gate, although it could go on from its state now."""
    assert cover.gate
    died_at = [person.died_at for person in people]
    possible, certain = deaths.passed_gate(cover.gate, cover.gate_time, cohort.state, died_at)
    past = (state == IN_FORCE) & (cohort.duration > cover.gate_time)
    policies.notice(past & possible & ~certain, deaths.UNDATED)
    ended = EXPIRED if cover.gate.lives > 1 and not cover.gate.at_issue else TERMINATED
    return np.where(past & ~possible, ended, state)


def _unreported(cover: Cover, cohort: Cohort) -> Floats:
    """By state: its chance from issue, if someone is alive in it and the policy is in force.

    Events are reported, so they are as the row has them.
    """
    issued = replace(cohort.at_issue(), events=cohort.events)
    chances = chances_at(issued, cohort.duration, stress=Stress(events=0.0))
    if cover.gate:
        passed = chances_at(issued, cohort.duration, gated=True, stress=Stress(events=0.0))
        chances = np.where(cohort.duration > cover.gate_time, passed, chances)
    everyone = (1 << len(cohort.lives)) - 1
    for state in range(cohort.states):
        chances[state] *= bool(state & everyone) and in_force(cover, cohort, state, cohort.duration)
    return chances
