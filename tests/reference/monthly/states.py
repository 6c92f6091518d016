"""The states of a policy, and statuses as vectors of 1 and 0 over them."""

import itertools
import re

import numpy as np


class States:
    """A state is the set of facts that are true: "2" while life 2 lives, "illness_2" once it has been ill.

    States are listed life by life, so that a matrix over them is the Kronecker product of the lives' own.
    """

    def __init__(self, lives, events):
        self.lives = [str(life) for life in range(1, lives + 1)]
        self.events = {life: sorted(name for name in events if name[-1] == life) for life in self.lives}
        self.of_life = {life: subsets([life, *self.events[life]]) for life in self.lives}
        self.all = [frozenset().union(*parts) for parts in itertools.product(*self.of_life.values())]
        self.number = {state: number for number, state in enumerate(self.all)}
        self.at_issue = frozenset(self.lives)
        self.next_step = self.pairs(lambda before, after: after in self.successors(before))
        self.reachable = np.linalg.matrix_power(self.next_step + np.eye(len(self.all)), 6) > 0

    def successors(self, state):
        """After one death, or one event."""
        living = [life for life in self.lives if life in state]
        events = [event for life in living for event in self.events[life] if event not in state]
        return [state - {life} for life in living] + [state | {event} for event in events]

    def where(self, test):
        return np.array([float(test(state)) for state in self.all])

    def pairs(self, test):
        return np.array([[float(test(before, after)) for after in self.all] for before in self.all])

    def certainly(self, state):
        return self.where(lambda other: other == state)

    def can_reach(self, status):
        return 1.0 * (self.reachable @ status > 0)

    def status(self, text):
        def holds(state):
            living = len(state & self.at_issue)

            def truth(word):
                if word in ("and", "or", "not"):
                    return word
                if word.startswith("at_least_"):
                    return living >= int(word[-1])
                if word.startswith("exactly_"):
                    return living == int(word[-1])
                return {"joint": living == len(self.lives), "last_survivor": living > 0}.get(
                    word, word in state
                )

            return eval(re.sub(r"\w+", lambda match: str(truth(match[0])), text))

        return self.where(holds)


def subsets(facts):
    sizes = range(len(facts) + 1)
    return [frozenset(chosen) for size in sizes for chosen in itertools.combinations(facts, size)]
