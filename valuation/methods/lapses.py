"""When a policy can lapse, and what it is paid then."""

from collections.abc import Iterator

import numpy as np

from kernels.inputs import Column, Flags, Truths, When
from kernels.projection import Lapses, Window
from valuation.binding.cover import Cover
from valuation.binding.selection import choose, chosen_values
from valuation.binding.state import can_pay_from, stretches_in_force
from valuation.contracts.products import NO_SURRENDER
from valuation.methods.net import Valued
from valuation.methods.surrender import ByLaw


def lapses_of(valued: Valued, cover: Cover, since: Column, needed: Truths) -> Lapses | None:
    """From the duration `since` on, for the policies that are `needed`."""
    policies, product = valued.policies, valued.policies.contract.product
    if (cases := policies.basis.lapses) is None:
        return None
    case, tables = choose(policies, cases), cases.assumptions
    starts = np.cumsum([0, *(len(table.rates) for table in tables)])[:-1].tolist()
    rates = (
        np.concatenate([table.rates for table in tables], dtype=float),
        chosen_values(starts, case),
        chosen_values([len(table.rates) - 1 for table in tables], case),
    )
    monthly = are_monthly(valued)
    if surrender := valued.surrender:
        if isinstance(surrender, ByLaw):
            window = _whole_cover(cover)
            windows, values = [window], surrender.on_lapses(cover, monthly, window.states)
        else:
            lapsing = needed & (chosen_values([any(table.rates) for table in tables], case) > 0)
            windows, values = (
                list(_while_in_force(cover)),
                surrender.on_lapses(cover, since, monthly, lapsing),
            )
        return Lapses(*rates, np.where(monthly, 1.0, 12.0)[()], tuple(windows), values)

    # Nobody gives up for nothing what needs no more premiums.
    premium = cover.premiums_due.leg
    between_premiums = 1.0 if premium.timing.when == When.CONTINUOUSLY else 12 / premium.timing.frequency
    interval = np.where(monthly, between_premiums, 12.0)[()]
    if product.surrender != NO_SURRENDER:
        unsettled = chosen_values([any(table.rates) and not table.forfeit for table in tables], case) > 0
        lacks_law = product.follows_the_law and not policies.basis.nonforfeiture
        remedy = "add [nonforfeiture], or " if lacks_law else ""
        reason = f"has no surrender value to pay on a lapse: {remedy}give its lapses forfeit = true"
        policies.reject(needed & unsettled & (premium.stop * 12 > interval + 0.5), "product", reason)
    return Lapses(*rates, interval, (Window(cover.premium.status.table, 0.0, premium.stop),))


def are_monthly(valued: Valued) -> Flags:
    if (cases := valued.policies.basis.lapses) is None:
        return np.False_
    timings = [table.timing == "monthly" for table in cases.assumptions]
    return np.greater(chosen_values(timings, choose(valued.policies, cases)), 0)


def _whole_cover(cover: Cover) -> Window:
    """The law's value is 0 in a state from which nothing can be paid."""
    states = 0
    for flow in cover.flows:
        states |= can_pay_from(flow, None).before_gate.table
    return Window(states, 0.0, cover.end)


def _while_in_force(cover: Cover) -> Iterator[Window]:
    """A lapse comes before the gate at the same instant, so then only the states that will pass can lapse."""
    for status, start, stop, gated in stretches_in_force(cover):
        stop = np.minimum(stop, cover.end)
        if gated:
            yield Window(status.table & cover.passes, start, np.minimum(start + 1 / 12, stop))
            start = start + 1 / 12
        yield Window(status.table, start, stop)
