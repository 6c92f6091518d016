"""A contract with each policy's own years and amounts: the legs that kernels value."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import MAX_YEARS, Column, Leg, Truths, When
from portfolios.columns import schema
from valuation.binding import from_rows, standing, times
from valuation.binding.benefits import BoundLeg, bind_leg, flows_of, has_rider
from valuation.binding.flows import Flow
from valuation.binding.policies import Policies
from valuation.binding.truths import any_of, some
from valuation.contracts.contract import joint_terms
from valuation.contracts.status import Status


@dataclass(frozen=True)
class Cover:
    benefits: list[Flow]
    premium: Flow  # as agreed at issue
    paying: Truths  # whether those premiums still fall due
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

    @functools.cached_property
    def premiums_due(self) -> Flow:
        """None are on a policy that is paid up, or whose premiums are waived."""
        if np.all(self.paying):
            return self.premium
        return self.premium.within(0.0, np.where(self.paying, np.inf, 0.0))

    @property
    def flows_due(self) -> list[Flow]:
        return [*self.benefits, self.premiums_due]

    @property
    def is_paid_once(self) -> Truths:
        """Whether it has a single premium."""
        when, frequency, _ = self.premium.leg.timing
        return when == When.ADVANCE and self.premium.leg.stop * frequency < 1 + 1e-9

    def share_of_sum(self, flow: Flow) -> Column:
        """A benefit's amount for a sum assured of 1."""
        if flow.amount is self.sum_assured:
            return 1.0
        return flow.amount / np.where(self.sum_assured > 0, self.sum_assured, np.inf)

    def as_issued(self) -> "Cover":
        return self if np.all(self.paying) else replace(self, paying=np.True_)


def cover_of(policies: Policies) -> Cover:
    contract, product = policies.contract, policies.contract.product
    bound = [bind_leg(policies, benefit.leg) for benefit in contract.benefits]
    _check_columns(policies)
    policies.settle()
    end = functools.reduce(np.maximum, {id(each.stop): each.stop for each in bound}.values())
    gate_time = np.maximum(times.years(policies, contract.gate_time), 0.0) if contract.gate else 0.0
    premium = _premium(policies, gate_time if product.continues_if else end)
    if contract.gate and not product.continues_if:
        _check_guarantee(policies, bound[0], end, premium.leg.stop)
    policies.settle()
    benefits = [
        flow
        for number, benefit in enumerate(contract.benefits)
        for flow in flows_of(policies, number, benefit, bound[number], premium, end)
    ]
    for flow in (*benefits, premium):
        if flow.status.outlives_everyone:
            column = "premium_term" if flow is premium else "term"
            reason = "must end the payments, since their status still holds when everyone has died"
            policies.reject(flow.leg.stop > MAX_YEARS, column, reason)
    _notice_late_maturities(policies, benefits)
    sum_assured = policies.number_or("sum_assured", 0.0) if "sum_assured" in product.columns else 0.0
    return Cover(benefits, premium, standing.is_paying(policies), end, sum_assured, contract.gate, gate_time)


def _check_columns(policies: Policies) -> None:
    contract, columns = policies.contract, policies.columns
    product, reason = contract.product, f"is required for the product {contract.product.name}"
    if any("term" in time.columns for time in product.times) and not product.term_optional:
        policies.required("term", reason)
    if product.surrender_table:
        policies.required("sum_assured", f"{reason}, whose surrender values are shares of it")
    # A table may be looked up by the term, and beside formulas it is for information.
    read = product.columns.union(*(policies.basis.tables[name].by for name in product.tables))
    has_formulas = any(time.formula for time in product.times)
    for name in ("deferral",) if has_formulas else ("term", "deferral"):
        if columns.has(name) and name not in read:
            policies.reject(policies.number(name) > 0, name, f"does not apply to the product {product.name}")
    for name in schema.AMOUNTS:
        if columns.has(name) and name not in product.columns:
            policies.notice(
                policies.number(name) > 0, f"{name} is ignored: the product {product.name} does not pay it"
            )
    for leg in contract.idle_riders:
        from_rows.reject(
            policies, has_rider(policies, leg), leg.amount, "is for a life that the policy lacks"
        )
    policies.notice(
        contract.premiums_outlast_benefits, "premium_status keeps premiums due after the benefits have ended"
    )
    policies.notice(contract.ignores_status, f"status is ignored: the product {product.name} fixes it")


def _premium(policies: Policies, limit: Column) -> Flow:
    contract = policies.contract
    years = times.premium_term(policies, limit)
    if contract.premium_term and contract.premium_term.formula and not contract.premium_term_given:
        from_rows.reject_missing(policies, np.isnan(years), contract.premium_term.formula)
    leg = Leg(joint_terms(contract.premium_status), contract.premium_timing, 0.0, years, with_premiums=True)
    whole = not some(times.in_months(policies))
    premium = Flow("premium", "premium", contract.premium_status, leg, in_whole_years=whole)
    if years is not limit:
        too_long = premium.last_payment >= limit if premium.has_dates else years > limit
        policies.reject(too_long & (years > limit), "premium_term", "is longer than the cover")
    policies.reject(years < 0, "premium_term", "ends before issue, so no premium is ever payable")
    policies.reject(years == 0, "premium_term", "is 0, so no premium is ever payable")
    return premium


def _check_guarantee(policies: Policies, first: BoundLeg, end: Column, premium_term: Column) -> None:
    contract = policies.contract
    guarantee_ends = times.to_months(first.start + policies.number("guarantee"))
    policies.reject(guarantee_ends > end, "guarantee", "is longer than the term")
    if not contract.premium_status.implies(contract.benefits[1].status):
        reason = (
            "can hold after a guaranteed annuity has failed to start, so premiums must end by the deferral"
        )
        policies.reject((first.start > 0) & (premium_term > first.start), "premium_status", reason)


def _notice_late_maturities(policies: Policies, benefits: list[Flow]) -> None:
    legs = [benefit.leg for benefit in policies.contract.benefits]
    late = [
        flow.ever_pays & (flow.last_payment > policies.number("term"))
        for flow in benefits
        if flow.leg.maturity and "term" not in legs[flow.benefit].start.columns
    ]
    policies.notice(any_of(late), "a maturity falls after the row's term")
