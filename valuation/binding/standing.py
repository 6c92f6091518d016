"""What a row's `standing` says of its premiums, and of whether it is still on the books."""

from dataclasses import replace

from kernels.inputs import Column
from portfolios.columns import vocabulary
from valuation.binding.policies import Policies


def is_any(policies: Policies, *standings: str) -> Column:
    def found() -> Column:
        words = policies.columns.words("standing", vocabulary.standing)
        own = replace(words, codes=policies.take(words.codes))
        return own.map(lambda standing: standing in standings, bool)

    return policies.remember(("standing", standings), found)


def is_paying(policies: Policies) -> Column:
    return ~is_any(policies, "paid_up", "waived")


def has_exited(policies: Policies) -> Column:
    return is_any(policies, *vocabulary.EXITS)
