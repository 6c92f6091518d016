"""A contract with each policy's own years and amounts: the legs that kernels value."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import MAX_YEARS, Column, Leg
from portfolios.columns import schema
from valuation.binding.policies import Policies
from valuation.binding.truths import some
from valuation.contracts.contract import Benefit, joint_terms
from valuation.contracts.products import REFUND, Time
from valuation.contracts.status import Status


@dataclass(frozen=True)
class Flow:
    """A leg of 1, and the amount that multiplies it."""

    name: str
    pays: str  # death, maturity, annuity or premium
    status: Status
    leg: Leg
    amount: Column = 1.0
    refund: bool = False  # the amount is the yearly premium, once that is known
    gated: bool = False
    benefit: int = 0  # which of the contract's benefits it is part of

    def scaled(self, premium: Column = 1.0) -> Leg:
        return self.leg.times(premium if self.refund else self.amount)

    def within(self, start: Column, stop: Column) -> "Flow":
        leg = replace(self.leg, start=np.maximum(self.leg.start, start), stop=np.minimum(self.leg.stop, stop))
        return replace(self, leg=leg)


@dataclass(frozen=True)
class Cover:
    benefits: list[Flow]
    premium: Flow
    end: Column  # of the last benefit; infinite for life
    sum_assured: Column  # 0 on a product that pays none
    gate: Status | None
    gate_time: Column

    @property
    def passes(self) -> int:
        """The truth table of the states that go on past the gate."""
        return self.gate.table if self.gate else -1

    @property
    def flows(self) -> list[Flow]:
        return [*self.benefits, self.premium]


def cover_of(policies: Policies) -> Cover:
    contract, product = policies.contract, policies.contract.product
    _check_columns(policies)
    policies.settle()
    stops = [_years(policies, leg.stop) for leg in product.legs]
    end = functools.reduce(np.maximum, {id(stop): stop for stop in stops}.values())
    gate_time = _years(policies, contract.gate_time) if contract.gate else 0.0
    premium_term = _premium_term(policies, gate_time if product.continues_if else end)
    if contract.gate and not product.continues_if:
        _check_guarantee(policies, gate_time, end, premium_term)
    benefits = [
        flow
        for number, benefit in enumerate(contract.benefits)
        for flow in _flows(policies, number, benefit, premium_term)
    ]
    premiums = Leg(joint_terms(contract.premium_status), contract.premium_timing, 0.0, premium_term)
    premium = Flow("premium", "premium", contract.premium_status, premiums)
    for flow in (*benefits, premium):
        if flow.status.outlives_everyone:
            column = "premium_term" if flow is premium else "term"
            reason = "must end the payments, since their status still holds when everyone has died"
            policies.reject(flow.leg.stop > MAX_YEARS, column, reason)
    sum_assured = policies.number("sum_assured") if "sum_assured" in product.columns else 0.0
    return Cover(benefits, premium, end, sum_assured, contract.gate, gate_time)


def _check_columns(policies: Policies) -> None:
    product, columns = policies.contract.product, policies.columns
    for name in product.amounts + ["term"] * ("term" in product.columns and not product.term_optional):
        policies.required(name, f"is required for the product {product.name}")
    for name in ("term", "deferral"):
        if columns.has(name) and name not in product.columns:
            policies.reject(policies.number(name) > 0, name, f"does not apply to the product {product.name}")
    for name in schema.AMOUNTS:
        if columns.has(name) and name not in product.columns:
            policies.notice(
                policies.number(name) > 0, f"{name} is ignored: the product {product.name} does not pay it"
            )
    policies.notice(
        policies.contract.premiums_outlast_benefits,
        "premium_status keeps premiums due after the benefits have ended",
    )
    policies.notice(
        policies.contract.ignores_status, f"status is ignored: the product {product.name} fixes it"
    )


def _years(policies: Policies, time: Time) -> Column:
    def read(name: str) -> Column:
        return policies.number_or(name, np.inf if name == "term" else 0.0)

    return policies.remember(time, lambda: time.resolve(read))


def _premium_term(policies: Policies, limit: Column) -> Column:
    default = policies.contract.premium_term
    years = policies.number_or("premium_term", limit if default is None else _years(policies, default))
    if years is not limit:
        policies.reject(years > limit, "premium_term", "is longer than the cover")
    policies.reject(years < 1, "premium_term", "is 0, so no premium is ever payable")
    return years


def _check_guarantee(policies: Policies, start: Column, end: Column, premium_term: Column) -> None:
    contract = policies.contract
    policies.reject(start + policies.number("guarantee") > end, "guarantee", "is longer than the term")
    if not contract.premium_status.implies(contract.benefits[1].status):
        reason = (
            "can hold after a guaranteed annuity has failed to start, so premiums must end by the deferral"
        )
        policies.reject((start > 0) & (premium_term > start), "premium_status", reason)


def _flows(policies: Policies, number: int, benefit: Benefit, premium_term: Column) -> Iterator[Flow]:
    source = benefit.leg
    start = _years(policies, source.start)
    stop = start + 1.0 if source.pays == "maturity" else _years(policies, source.stop)
    if source.name != "guarantee" and source.start != Time() and "guarantee" not in source.start.columns:
        policies.reject(stop < start, "term", f"ends before the product's {source.name} leg starts")
    terms = joint_terms(benefit.status, policies.contract.gate if benefit.gated else None)
    leg = Leg(terms, benefit.timing, start, stop)
    flow = Flow(source.name, source.pays, benefit.status, leg, gated=benefit.gated, benefit=number)
    if source.amount == REFUND:  # one premium for each year begun, until they stop
        yield replace(flow, leg=replace(leg, slope=1.0), refund=True).within(0.0, premium_term)
        if some(premium_term < stop):
            paid_up = replace(leg, level=np.minimum(premium_term, MAX_YEARS))
            yield replace(flow, leg=paid_up, refund=True).within(premium_term, np.inf)
        return
    amount = policies.number(source.amount) if isinstance(source.amount, str) else source.amount
    for share, changing in _changes(leg, source.change, source.rate):
        yield replace(flow, leg=changing, amount=amount if share is None else amount * share)


def _changes(leg: Leg, change: str, rate: float) -> list[tuple[Column | None, Leg]]:
    """Legs, each with its share of the amount, that add up to an amount that changes from the leg's start."""
    if change == "level":
        return [(None, leg)]
    if change == "increasing":
        return [(None, replace(leg, level=1 - rate * leg.start, slope=rate))]
    force = np.log1p(rate)
    compounding = replace(leg, level=np.exp(-force * leg.start), growth=1 + rate)
    if change == "compounding":
        return [(None, compounding)]
    years = np.maximum(leg.stop - leg.start, 1.0)
    if rate == 0:
        return [(None, replace(leg, level=leg.stop / years, slope=-1 / years))]
    # A loan's balance after j of n level repayments is (1 - v^(n - j)) / (1 - v^n).
    share = -1 / np.expm1(-years * force)
    return [(share, leg), (-share, replace(compounding, level=np.exp(-force * leg.stop)))]
