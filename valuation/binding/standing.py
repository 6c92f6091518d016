"""What a row's `standing` says of its premiums, and of whether it is still on the books."""

from dataclasses import replace

import numpy as np

from kernels.inputs import Flags
from portfolios.columns import vocabulary
from valuation.binding.policies import Policies


def is_any(policies: Policies, *standings: str) -> Flags:
    def found() -> Flags:
        words = policies.columns.words("standing", vocabulary.standing)
        own = replace(words, codes=policies.take(words.codes))
        return own.map(lambda standing: standing in standings, np.bool_)

    return policies.remember(("standing", standings), found)


def is_paying(policies: Policies) -> Flags:
    return ~is_any(policies, "paid_up", "waived")


def has_exited(policies: Policies) -> Flags:
    return is_any(policies, *vocabulary.EXITS)
