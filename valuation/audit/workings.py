"""One policy's workings by policy month or year, from the projection that a run uses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from kernels.inputs import INSTANT, AnyColumn, Cohort, Column, Floats, Integers, Leg
from kernels.packing import horizon
from kernels.projection import Discount, Payment, Projection
from valuation.binding.flows import Flow
from valuation.binding.state import IN_FORCE, stretches_in_force
from valuation.contracts.contract import ON_ANNIVERSARY, joint_terms
from valuation.contracts.status import Status, always
from valuation.methods.gross import ITEMS, Gross
from valuation.methods.lapses import are_monthly
from valuation.methods.net import Valued

PREMIUM = "premium"
# None starts with pv_, as those that do add up to the net figures.
GROSS_FLOWS = tuple(f"gross_{item}" for item in ITEMS)
GROSS_VALUES = tuple(f"gross_pv_{item}" for item in ITEMS)
GROSS_COLUMNS = ("gross_lapse_rate", "gross_discount", "gross_in_force", *GROSS_FLOWS, *GROSS_VALUES)


class NamedLeg(NamedTuple):
    """A leg of the contract, with the kernel's legs that make it up."""

    name: str
    flow: Flow
    at_issue: list[Leg]
    now: list[Leg]


class Figures(NamedTuple):
    """A column of the workings. NaN is an empty cell."""

    by_month: Floats | Integers
    by_year: Floats | Integers


def one(column: AnyColumn) -> float:
    return float(np.ravel(column)[0])


def month_of(duration: Column) -> int:
    return int(np.floor(one(duration) * 12 + INSTANT))


def tables(valued: Valued, gross: Gross | None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """By policy year, and by policy month. Both count from 0 at issue."""
    month = np.arange(12 * horizon(valued.cohort, [flow.leg for flow in valued.cover.flows]))
    columns = dict(_lives(valued, month))
    force, ahead = one(valued.cohort.force), month / 12 - one(valued.cohort.duration)
    columns["discount"] = _at_start(np.exp(-force * month / 12))
    columns["discount_now"] = _at_start(_if_ahead(np.exp(-force * ahead), ahead))
    for leg in named_legs(valued):
        columns |= zip(leg_columns(leg.name), _leg_figures(valued, leg, month), strict=True)
    if gross:
        columns |= _gross(gross, month)

    years = {"year": month[::12] // 12} | {name: each.by_year for name, each in columns.items()}
    months = {"year": month // 12, "month": month} | {name: each.by_month for name, each in columns.items()}
    return pl.DataFrame(years, nan_to_null=True), _up_to_last_payment(pl.DataFrame(months, nan_to_null=True))


def leg_columns(name: str) -> tuple[str, ...]:
    measures = ("amount", "status", "status_now", "expected_now")
    return *(f"{name}_{measure}" for measure in measures), f"pv_{name}", f"pv_{name}_now"


def named_legs(valued: Valued) -> list[NamedLeg]:
    """The benefits, and then the premiums. No two have a column's name in common."""
    parts: dict[int, list[tuple[Flow, Leg]]] = {}
    for flow, leg in zip(valued.cover.benefits, valued.benefit_legs(), strict=True):
        parts.setdefault(flow.benefit, []).append((flow, leg))
    named, taken = [], set(leg_columns(PREMIUM))
    for number, pairs in parts.items():
        flow, legs = pairs[0][0], [leg for _, leg in pairs]
        name = flow.name
        while not taken.isdisjoint(leg_columns(name)):
            name += f"_leg_{number + 1}"
        taken.update(leg_columns(name))
        named.append(NamedLeg(name, flow, legs, legs))
    as_agreed = replace(valued, cover=valued.cover.as_issued()).premium_legs()
    return [*named, NamedLeg(PREMIUM, valued.cover.premium, as_agreed, valued.premium_legs())]


def _lives(valued: Valued, month: Integers) -> Iterator[tuple[str, Figures]]:
    cohort, contract, year = valued.cohort, valued.policies.contract, month // 12
    anything = always(contract.lives, contract.events)
    for number, (life, person) in enumerate(zip(cohort.lives, valued.people, strict=True), 1):
        rate = life.rating * _in_years(cohort.rates, life.first_rate, life.last_year, year)
        alive = _each_month(anything.all_of(1 << number - 1), 0.0, len(month) / 12)
        yield f"age_{number}", _at_start(int(one(person.age)) + year)
        yield f"q_{number}", _at_start(np.minimum(rate, 1.0))
        yield f"survival_{number}", _at_start(_project(cohort.at_issue(), [alive], len(month))[0])
    happenings = zip((*contract.events, *contract.causes), (*cohort.events, *cohort.causes), strict=True)
    for happening, event in happenings:
        rate = _in_years(cohort.event_rates, event.first_rate, event.last_year, year)
        yield f"q_{happening.word}", _at_start(np.minimum(rate, 1.0))


def _leg_figures(valued: Valued, leg: NamedLeg, month: Integers) -> tuple[Figures, ...]:
    """In the order of `leg_columns`."""
    cohort, issued, months, flow = valued.cohort, valued.cohort.at_issue(), len(month), leg.flow
    is_due = one(valued.state) == IN_FORCE and (leg.name != PREMIUM or bool(one(valued.cover.paying)))
    holding = [_each_month(flow.status, 0.0, months / 12, gated=flow.leg.gated)]
    # Before the gate, a gated status has no meaning.
    shown = np.where(month >= month_of(cohort.gate) * flow.leg.gated, 1.0, np.nan)
    status_now = _if_ahead(_project(cohort, holding, months)[0], month / 12 - one(cohort.duration))
    expected_now, value_now = _project(cohort, leg.now, months)
    return (
        _amounts(valued, leg, months),
        _at_start(_project(issued, holding, months)[0] * shown),
        _at_start(status_now * shown * is_due),
        _added(expected_now * is_due),
        _added(_project(issued, leg.at_issue, months)[1]),
        _added(value_now * is_due),
    )


def _amounts(valued: Valued, leg: NamedLeg, months: int) -> Figures:
    """What would be paid if it were certain. A year's sum on a claim is that of its first month of cover."""
    contract, on_claim = valued.policies.contract, leg.flow.leg.timing.on_death
    terms = joint_terms(always(contract.lives, contract.events))
    certain = [
        replace(part.within(0.0, months / 12), terms=terms, gated=False, on=None) for part in leg.at_issue
    ]
    if not on_claim:
        return _added(_project(valued.cohort.at_issue(), certain, months)[0])
    monthly = [replace(part, timing=ON_ANNIVERSARY, every=1 / 12) for part in certain]
    amounts = _project(valued.cohort.at_issue(), monthly, months)[0]
    years = amounts.reshape(-1, 12)
    return Figures(amounts, years[np.arange(len(years)), np.argmax(years != 0, axis=1)])


def _gross(gross: Gross, month: Integers) -> Iterator[tuple[str, Figures]]:
    valued, cohort, lapses = gross.valued, gross.cohort, gross.lapses
    payments, in_force = gross.payments(), len(ITEMS)
    for status, start, stop, gated in stretches_in_force(valued.cover):
        payments.append(Payment(_each_month(status, start, stop, gated=gated), in_force))
    projection = Projection(
        cohort,
        payments,
        len(ITEMS) + 1,
        lapses=lapses,
        period_months=1,
        by_policy_year=True,
        approximates=~are_monthly(valued),
    )
    expected, values = _from_issue(projection, gross.discount(), cohort, len(month)) * one(gross.projected)
    ahead = month / 12 - one(cohort.duration)
    if lapses:
        rate = _in_years(lapses.rates, lapses.first_rate, lapses.last_year, month // 12)
        yield "gross_lapse_rate", _at_start(rate)
    yield "gross_discount", _at_start(_if_ahead(_discount_factors(gross.discount(), ahead), ahead))
    yield "gross_in_force", _at_start(_if_ahead(expected[in_force], ahead))
    for item, name in enumerate(ITEMS):
        if name != "other_benefits" or valued.policies.basis.events:
            yield GROSS_FLOWS[item], _added(expected[item])
            yield GROSS_VALUES[item], _added(values[item])


def _discount_factors(discount: Discount, years: Floats) -> Floats:
    force = one(discount.force) * years
    if discount.curve is not None:
        months = np.arange(max(np.ceil(12 * years[-1]), 0) + 1).astype(int)
        monthly = discount.curve.take(months, mode="clip") / 12
        force += np.interp(12 * years, months, np.cumsum(monthly) - monthly)
    factors: Floats = np.exp(-force)
    return factors


def _each_month(status: Status, start: Column, stop: Column, *, gated: bool = False) -> Leg:
    """It pays 1 at the start of each month, so its expected payments are the status's chances."""
    return Leg(joint_terms(status), ON_ANNIVERSARY, start, stop, gated=gated, stays_due=True, every=1 / 12)


def _project(cohort: Cohort, legs: Sequence[Leg], months: int) -> Floats:
    """The legs' expected payments in each policy month, and then their present values."""
    payments = [Payment(leg, 0) for leg in legs]
    projection = Projection(cohort, payments, 1, period_months=1, by_policy_year=True)
    return _from_issue(projection, Discount(cohort.force), cohort, months)[:, 0]


def _from_issue(projection: Projection, discount: Discount, cohort: Cohort, months: int) -> Floats:
    """Plain and discounted, by item and policy month. The projection's own months start at the duration."""
    flows, first = np.array(projection.cash_flows(discount))[..., 0], month_of(cohort.duration)
    padded = np.pad(flows, ((0, 0), (0, 0), (max(first, 0), months)))
    return padded[..., max(-first, 0) :][..., :months]


def _in_years(rates: Floats, first: Column, last_year: Column, year: Integers) -> Floats:
    found: Floats = rates[(first + np.minimum(year, last_year)).astype(int)]
    return found


def _if_ahead(figures: Floats, years_ahead: Floats) -> Floats:
    return np.where(years_ahead > -INSTANT / 12, figures, np.nan)


def _at_start(by_month: Floats | Integers) -> Figures:
    return Figures(by_month, by_month[::12])


def _added(by_month: Floats) -> Figures:
    return Figures(by_month, by_month.reshape(-1, 12).sum(axis=1))


def _up_to_last_payment(months: pl.DataFrame) -> pl.DataFrame:
    money = pl.col("^(pv_.*|gross_pv_.*|.*_amount)$")
    last = months.filter(pl.any_horizontal(money != 0))["month"].max()
    return months if last is None else months.filter(pl.col("month") <= last)
