"""A contract's benefits with each policy's own years and amounts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.inputs import MAX_YEARS, Column, Leg, PremiumsPaid, Steps, Truths, When
from portfolios.columns.schema import AMOUNTS, MAX_AMOUNT
from valuation.binding import from_rows, standing, times
from valuation.binding.flows import Flow
from valuation.binding.policies import Policies
from valuation.binding.truths import some
from valuation.binding.year_tables import TableRows
from valuation.contracts.contract import Benefit, joint_terms
from valuation.contracts.legs import HIGHEST_RATE, LOWEST_RATE, SMALLEST_RATE, ProductLeg
from valuation.contracts.quantities import FromRow, Quantity, Time


class BoundLeg(NamedTuple):
    """A product's leg on each policy. A rider that a policy goes without has no amount and no years."""

    amount: Column
    start: Column  # may lie before issue
    stop: Column
    every: Column | None
    rate: Column


def bind_leg(policies: Policies, leg: ProductLeg) -> BoundLeg:
    product = policies.contract.product
    has_it = has_rider(policies, leg) if leg in product.riders else np.True_
    if some(has_it):
        from_rows.require_columns(policies, leg.times, leg.rate)
    amount = _money(policies, leg.amount, has_it)
    if leg.times != 1:
        amount = amount * _money(policies, leg.times, has_it)
    start, stop = (_time(policies, time, has_it, 0.0) for time in (leg.start, leg.stop))
    every: Column | None = None
    if leg.every:
        every = _time(policies, leg.every, has_it, 1.0)
        written = leg.every.formula or leg.every.years
        from_rows.reject(policies, every <= 0, written, "must be at least a month")
    elif leg.start != Time() and leg.pays != "maturity":
        backwards = (stop < start) & (stop > 0) if leg.stop.formula else stop < start
        policies.reject(backwards, "term", f"ends before the product's {leg.name} leg starts")
    return BoundLeg(amount, start, stop, every, _rate(policies, leg, has_it))


def has_rider(policies: Policies, leg: ProductLeg) -> Truths:
    """An amount of 0, or an empty cell, means that the row goes without it."""
    column = from_rows.heading(policies, leg.amount)
    if column and column not in ("gross_premium", *policies.columns.batch.frame.columns):
        policies.notice(True, f"there is no column {column}, so no policy has the rider that pays it")
    from_rows.require_columns(policies, leg.times)
    goes_without: Truths = np.False_
    for quantity in (leg.amount, leg.times):
        values = from_rows.numbers(policies, quantity)
        goes_without = goes_without | (values == 0)
        if some(np.isnan(values)):
            goes_without = goes_without | (np.isnan(values) & from_rows.is_left_empty(policies, quantity))
    return np.logical_not(goes_without)


def _given(
    policies: Policies, quantity: Quantity, values: Column, has_it: Truths, otherwise: float
) -> Column:
    if isinstance(quantity, FromRow) and not (
        quantity.formula is None and policies.columns.is_full(str(quantity.column))
    ):
        from_rows.reject_missing(policies, np.isnan(values) & has_it, quantity)
    return values if np.all(has_it) else np.where(has_it, values, otherwise)


def _money(policies: Policies, quantity: Quantity, has_it: Truths) -> Column:
    values = _given(policies, quantity, from_rows.numbers(policies, quantity), has_it, 0.0)
    if isinstance(quantity, FromRow) and (quantity.formula or quantity.column not in AMOUNTS):
        from_rows.reject(policies, values < 0, quantity, "is negative")
        from_rows.reject(policies, values > MAX_AMOUNT, quantity, f"is above the limit of {MAX_AMOUNT:g}")
    return values


def _time(policies: Policies, time: Time, has_it: Truths, otherwise: float) -> Column:
    return _given(policies, time.formula or time.years, times.years(policies, time), has_it, otherwise)


def _rate(policies: Policies, leg: ProductLeg, has_it: Truths) -> Column:
    rate = _given(policies, leg.rate, from_rows.numbers(policies, leg.rate), has_it, 0.0)
    if isinstance(leg.rate, FromRow):
        lowest = LOWEST_RATE if leg.change == "compounding" else 0
        reason = f"must be a yearly rate from {lowest:g} to {HIGHEST_RATE:g}, such as 0.09 for 9%"
        from_rows.reject(policies, (rate < lowest) | (rate > HIGHEST_RATE), leg.rate, reason)
        if leg.change == "decreasing":
            tiny = (rate > 0) & (rate < SMALLEST_RATE)
            from_rows.reject(policies, tiny, leg.rate, f"must be 0, or at least {SMALLEST_RATE:g}")
    return rate


def flows_of(
    policies: Policies, number: int, benefit: Benefit, bound: BoundLeg, premium: Flow, cover_ends: Column
) -> Iterator[Flow]:
    source, contract = benefit.leg, policies.contract
    start, stop = _window(policies, benefit, bound)
    leg = Leg(
        joint_terms(benefit.status, contract.gate if benefit.gated else None),
        benefit.timing,
        start,
        stop,
        origin=bound.start,
        steps=Steps.MONTHLY if source.monthly_steps else Steps.YEARLY,
        gated=benefit.gated,
        maturity=source.pays == "maturity",
        every=bound.every,
        on=benefit.on,
    )
    table = TableRows(policies, source.table, cover_ends) if source.table else None
    leg = replace(_changing(leg, source.change, bound), table=table.for_kernels if table else None)
    flow = Flow(
        source.name,
        source.pays,
        benefit.status,
        leg,
        bound.amount,
        source.refund,
        number,
        premium.in_whole_years,
        table,
    )
    if source.refund or source.at_least_premiums:
        reason = "is paid_up, but a benefit depends on the premiums paid, which are then unknown"
        policies.reject(standing.is_any(policies, "paid_up") & flow.ever_pays, "standing", reason)
    if source.refund:
        yield from _refunds(flow, premium)
    elif source.at_least_premiums:
        yield _at_least(policies, flow, premium, source.at_least_premiums)
    else:
        yield flow


def _window(policies: Policies, benefit: Benefit, bound: BoundLeg) -> tuple[Column, Column]:
    source, start, stop = benefit.leg, bound.start, bound.stop
    if benefit.part != "whole":
        guarantee_ends = times.to_months(start + policies.number("guarantee"))
        start, stop = (start, guarantee_ends) if benefit.part == "guaranteed" else (guarantee_ends, stop)
    if source.pays == "maturity" and bound.every is None:
        stop = start + 1.0
        if source in policies.contract.product.riders:
            stop = np.where(bound.amount > 0, stop, 0.0)
        if source.start.formula:  # one before issue is left out
            stop = np.where(start < 0, 0.0, stop)
    if source.start.formula or source.stop.formula:
        start, stop = np.maximum(start, 0.0), np.maximum(stop, 0.0)
    return start, stop


def _changing(leg: Leg, change: str, bound: BoundLeg) -> Leg:
    """In step j of the leg's n."""
    steps_a_year = 12 / leg.steps
    rate = bound.rate / steps_a_year
    if change == "level":
        return leg
    if change == "increasing":  # 1 + rate j
        return replace(leg, slope=rate)
    if change == "compounding":  # (1 + rate)^j
        return replace(leg, growth=1 + rate)
    steps = np.maximum(np.ceil((bound.stop - bound.start) * steps_a_year - 1e-6), 1.0)
    is_loan = rate > 0
    if not some(is_loan):  # 1 - j / n
        return replace(leg, slope=-1 / steps)
    # A loan's balance after j of n level repayments is (1 - v^(n - j)) / (1 - v^n).
    repaid = np.where(is_loan, -np.expm1(-steps * np.log1p(rate)), 1.0)
    return replace(
        leg,
        level=np.where(is_loan, -np.exp(-steps * np.log1p(rate)) / repaid, 1.0),
        slope=np.where(is_loan, 0.0, -1 / steps),
        growth=1 + rate,
        constant=np.where(is_loan, 1 / repaid, 0.0),
    )


def _years_paid(premium: Flow, before: Column = MAX_YEARS) -> Column:
    """The premiums due before a time, in years' worth."""
    years, timing = np.minimum(premium.leg.stop, before), premium.leg.timing
    if timing.when == When.CONTINUOUSLY:
        return years
    paid: Column = np.ceil(years * timing.frequency - 1e-6) / timing.frequency
    return paid


def _refunds(flow: Flow, premium: Flow) -> Iterator[Flow]:
    """On death, a year's premiums for each year begun until they stop. At a maturity, those due before."""
    leg, in_all, frequency = flow.leg, _years_paid(premium), premium.leg.timing.frequency
    if leg.every is not None:
        paid = PremiumsPaid(1 / frequency, in_all * frequency, frequency)
        yield replace(flow, leg=replace(leg, level=0.0, at_least=paid))
    elif leg.maturity:
        yield replace(flow, leg=replace(leg, level=_years_paid(premium, leg.start)))
    else:
        rising_until = np.floor(in_all)
        yield replace(flow, leg=replace(leg, slope=1.0, origin=0.0)).within(0.0, rising_until)
        if some(rising_until < leg.stop):
            yield replace(flow, leg=replace(leg, level=in_all)).within(rising_until, np.inf)


def _at_least(policies: Policies, flow: Flow, premium: Flow, multiple: float) -> Flow:
    reason = f"is required, since the product {policies.contract.product.name} pays at least its premiums"
    policies.reject(policies.missing("gross_premium") & flow.ever_pays, "gross_premium", reason)
    yearly, frequency = multiple * policies.number_or("gross_premium", 0.0), premium.leg.timing.frequency
    amount = np.maximum(flow.amount, yearly)
    unit = 1 / np.where(amount > 0, amount, np.inf)
    paid = PremiumsPaid(yearly * unit / frequency, _years_paid(premium) * frequency, frequency)
    return replace(flow, leg=replace(flow.leg.times(flow.amount * unit), at_least=paid), amount=amount)


def check_table(flow: Flow, lifetime: Column) -> None:
    """Reject the policies whose table lacks a year in which the flow can pay."""
    if flow.table is None:
        return
    leg, needed = flow.leg, flow.ever_pays & (flow.amount > 0)
    first, last = flow.first_payment, np.minimum(flow.last_payment, MAX_YEARS)
    last_year = MAX_YEARS if flow.status.outlives_everyone else lifetime
    if leg.every is not None:
        date = first
        while some(needed := needed & (date <= last) & (date < last_year)):
            flow.table.require(np.ceil(date), np.ceil(date), needed)
            date = times.to_months(date + leg.every)
    elif leg.maturity or leg.timing.when == When.ARREARS:
        flow.table.require(np.ceil(first), np.minimum(np.ceil(last), last_year), needed)
    else:
        ends_in = np.floor(last) + 1 if flow.has_dates else np.ceil(last)
        flow.table.require(np.floor(first) + 1, np.minimum(ends_in, last_year), needed)
