"""Chances of moving between states within a policy year. A matrix has a row for each state before."""

import functools
import math
from typing import NamedTuple

import numpy as np

# Eight points integrate a polynomial of degree 15 exactly, and a month's exponentials to rounding.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
SERIES_TERMS = 40


class Stretch(NamedTuple):
    """Part of one policy month, with the points at which an integral over it is taken."""

    times: np.ndarray
    years: np.ndarray  # the weight of each point
    reach: np.ndarray  # from the start to each point
    forces: np.ndarray  # a year, at each point
    move: np.ndarray  # from the start to the end


class Chain:
    def __init__(self, states, rates):
        """`rates` has a list by policy year for each life, event and cause, under "1" or "illness_1"."""
        self.states, self.rates = states, rates
        self.years = max(len(rates[life]) for life in states.lives)
        self.stretch = functools.cache(self._stretch)
        self.changes = {
            fact: states.next_step * states.pairs(lambda before, after, fact=fact: before ^ after == {fact})
            for life in states.lives
            for fact in (life, *states.events[life])
        }

    def rate(self, fact, year):
        if year < len(self.rates[fact]):
            return self.rates[fact][year]
        return 1 if fact in self.states.lives else 0

    def share_of_deaths(self, cause, year):
        return min(1, self.rate(cause, year) / self.rate(cause[-1], year))

    def sudden_deaths(self, year):
        """A move that comes just after the year starts, if there is one."""
        return

    def _stretch(self, start, end):
        year = int(start // 12)
        since, length = start / 12 - year, (end - start) / 12
        moves = self.moves(year, since, length * np.append(NODES, 1))
        forces = self.forces(year, since + length * NODES)
        return Stretch(start + (end - start) * NODES, length * WEIGHTS, moves[:-1], forces, moves[-1])


class Uniform(Chain):
    """Each life's death, and each of its events, falls evenly over the policy year."""

    def force(self, fact, year, at):
        rate = self.rate(fact, year)
        return rate / (1 - rate * at)

    def forces(self, year, at):
        return sum(self.force(fact, year, at)[:, None, None] * pairs for fact, pairs in self.changes.items())

    def moves(self, year, since, waits):
        moves = np.ones((len(waits), 1, 1))
        for life in self.states.lives:
            own = self.moves_of_life(life, year, since, waits)
            size = moves.shape[1] * own.shape[1]
            moves = (moves[:, :, None, :, None] * own[:, None, :, None, :]).reshape(-1, size, size)
        return moves

    def moves_of_life(self, life, year, since, waits):
        def chance_of_events(before, after, waits):
            chance = np.ones_like(waits)
            for event in self.states.events[life]:
                happens = 1 if event in before else self.force(event, year, since) * waits
                chance = chance * (happens if event in after else 1 - happens)
            return chance

        own = self.states.of_life[life]
        dies = self.force(life, year, since) * waits
        moves = np.zeros((len(waits), len(own), len(own)))
        for row, before in enumerate(own):
            for column, after in enumerate(own):
                if life not in before:
                    moves[:, row, column] = before == after
                elif life in after:
                    moves[:, row, column] = (1 - dies) * chance_of_events(before, after, waits)
                else:  # events stop at the death, whose time is uniform
                    moves[:, row, column] = dies * (
                        chance_of_events(before, after, np.outer(waits, NODES)) @ WEIGHTS
                    )
        return moves


class ConstantForce(Chain):
    """Forces that are level through each policy year, and may depend on the state."""

    def __init__(self, states, rates, dependence=None):
        super().__init__(states, rates)
        self.dependence = dependence
        self.yearly_forces = functools.cache(self._yearly_forces)
        self.series = functools.cache(self._series)
        self.after = functools.cache(self._after)

    def dying_together(self, lives):
        return self.states.pairs(lambda before, after: after == before - lives)

    def sudden_deaths(self, year):
        doomed = {life for life in self.states.lives if self.rate(life, year) == 1}
        return self.dying_together(doomed) if doomed else None

    def _yearly_forces(self, year):
        forces = 0.0
        for fact, pairs in self.changes.items():
            rate = self.rate(fact, year)
            force = 0.0 if rate == 1 else -math.log1p(-rate)  # at a rate of 1 the life is already dead
            if self.dependence and fact in self.states.lives:
                force = self.force_in_couple(int(fact), force)[:, None]
            forces = forces + force * pairs
        if self.dependence:
            both_die = self.states.status("joint")[:, None] * self.dying_together({"1", "2"})
            forces = forces + self.dependence.get("common_shock", 0) * both_die
        return forces

    def force_in_couple(self, life, force):
        together = self.dependence.get("together", [1, 1])[life - 1] * force
        widowed = self.dependence.get("widowed", [1, 1])[life - 1] * force
        alone = max(0, together - self.dependence.get("common_shock", 0))
        return np.where(self.states.status("joint"), alone, widowed)

    def forces(self, year, at):
        return np.array([self.yearly_forces(year)] * len(at))

    def _series(self, year):
        """The terms of the matrix exponential over one month."""
        forces = self.yearly_forces(year)
        generator = (forces - np.diag(forces.sum(axis=1))) / 12
        terms = [np.eye(len(forces))]
        for power in range(1, SERIES_TERMS):
            terms.append(terms[-1] @ generator / power)
        return np.array(terms)

    def moves(self, year, since, waits):
        return self.after(year, tuple(waits))

    def _after(self, year, waits):
        """The same in every month of a year."""
        return np.tensordot(np.power.outer(12 * np.array(waits), range(SERIES_TERMS)), self.series(year), 1)
