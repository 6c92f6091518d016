"""A contract: a product with a policy's lives, statuses and frequencies filled in, but not its numbers."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

from kernels.inputs import Term, Timing, When
from portfolios.columns.vocabulary import CONTINUOUS
from valuation.contracts.products import REFUND, TERM, Product, ProductLeg, Time
from valuation.contracts.status import Status, all_of, always, parse_status

_DEATH_TIMINGS = {
    "end_of_year": When.END_OF_YEAR_OF_DEATH,
    "mid_year": When.MID_YEAR_OF_DEATH,
    "moment_of_death": When.MOMENT_OF_DEATH,
}
ON_ANNIVERSARY = Timing(When.ADVANCE)


class SenselessContract(ValueError):
    def __init__(self, column: str, reason: str) -> None:
        super().__init__(reason)
        self.column, self.reason = column, reason


class Shape(NamedTuple):
    """All that a row says about its contract. None is an empty cell."""

    product: Product | None
    lives: int
    status: str | None
    premium_status: str | None
    premium_frequency: int | None
    annuity_frequency: int | None
    annuity_timing: str | None
    guaranteed: bool
    deferred: bool
    premium_term_given: bool


@dataclass(frozen=True)
class Benefit:
    leg: ProductLeg
    status: Status
    timing: Timing
    gated: bool = False  # paid only if the contract's gate was passed


@dataclass(frozen=True)
class Contract:
    product: Product
    status: Status
    benefits: tuple[Benefit, ...]
    death_timing: Timing
    premium_status: Status
    premium_timing: Timing
    premium_term: Time | None  # where the row gives none; None is as long as the cover
    gate: Status | None = None  # the policy goes on past `gate_time` only if this holds then
    gate_time: Time = TERM
    ignores_status: bool = False

    @property
    def lives(self) -> int:
        return self.status.lives

    @functools.cached_property
    def premiums_outlast_benefits(self) -> bool:
        able = functools.reduce(Status.__or__, [benefit.status.now_or_later() for benefit in self.benefits])
        return not self.premium_status.implies(able)


@functools.lru_cache(maxsize=4096)
def joint_terms(status: Status, gate: Status | None = None) -> tuple[Term, ...]:
    """A status as the kernels take it, on condition that `gate` held at the gate."""
    coefficients: dict[tuple[int, int], list[int]] = {}
    for lives, coefficient in status.joint_terms().items():
        coefficients.setdefault((lives, 0), [0, 0])[1] = coefficient
        at_gate = (gate & all_of(status.lives, lives)).joint_terms() if gate else {lives: 1}
        for needed, factor in at_gate.items():
            coefficients.setdefault((needed, needed & ~lives), [0, 0])[0] += coefficient * factor
    return tuple(Term(*sets, *both) for sets, both in sorted(coefficients.items()) if any(both))


@functools.lru_cache(maxsize=16384)
def make_contract(shape: Shape, death_benefit: str, fractional: str) -> Contract:
    """The contract of a shape under a basis's timing conventions. Raises SenselessContract."""
    product, lives = shape.product, shape.lives
    if product is None:
        raise SenselessContract("product", "is missing")
    if product.lives not in (None, lives):
        raise SenselessContract("product", f"needs exactly {product.lives} lives, but the policy has {lives}")
    if lives < product.least_lives:
        raise SenselessContract(
            "product", f"needs at least {product.least_lives} lives, but the policy has {lives}"
        )
    if not (product.status or shape.status or lives == 1):
        raise SenselessContract("status", "is required with two or more lives")
    status = _parse(product.status or shape.status or "1", lives, "product" if product.status else "status")
    given = _parse(shape.status, lives, "status") if shape.status else status
    woolhouse = fractional == "woolhouse"
    death = Timing(_DEATH_TIMINGS[death_benefit])
    annuity = _instalments(shape.annuity_frequency, shape.annuity_timing or product.annuity_timing, woolhouse)
    timings = {"death": death, "maturity": ON_ANNIVERSARY, "annuity": annuity}
    benefits = tuple(
        Benefit(leg, _parse(leg.status, lives, "product", status), timings[leg.pays]) for leg in product.legs
    )

    premium_status = _parse(shape.premium_status or product.premium_status, lives, "premium_status", status)
    premium_timing = _instalments(shape.premium_frequency, "advance", woolhouse)
    premium_term = product.premium_term
    if premium_term == Time(columns=("deferral",)) and not shape.deferred and not shape.premium_term_given:
        premium_term, premium_timing = Time(1.0), ON_ANNIVERSARY  # bought outright, by people then alive
        if not shape.premium_status and not premium_status.at_issue:
            premium_status = parse_status("joint", lives)
    contract = Contract(
        product,
        status,
        benefits,
        death,
        premium_status,
        premium_timing,
        premium_term,
        ignores_status=given != status,
    )
    _check_sense(contract)
    if product.continues_if:
        gated = tuple(replace(benefit, gated=benefit.leg.stop != TERM) for benefit in benefits)
        return replace(contract, benefits=gated, gate=_parse(product.continues_if, lives, "product", status))
    return _with_guarantee(contract, shape) if shape.guaranteed else contract


def _parse(text: str, lives: int, column: str, status: Status | None = None) -> Status:
    try:
        return parse_status(text, lives, {"status": status} if status else {})
    except ValueError as error:
        raise SenselessContract(column, str(error)) from None


def _instalments(frequency: int | None, timing: str, woolhouse: bool) -> Timing:
    if frequency == CONTINUOUS:
        return Timing(When.CONTINUOUSLY, 1, woolhouse)
    frequency = frequency or 1
    return Timing(
        When.ARREARS if timing == "arrears" else When.ADVANCE, frequency, woolhouse and frequency > 1
    )


def death_benefit_fault(status: Status) -> str | None:
    if status.can_come_back or not status.at_issue:
        return "must hold at issue and be unable to come back"
    return "can never fail" if status.outlives_everyone else None


def _check_sense(contract: Contract) -> None:
    for benefit in contract.benefits:
        if not benefit.status.table:
            raise SenselessContract("status", "can never hold")
        if benefit.timing.on_death and (fault := death_benefit_fault(benefit.status)):
            raise SenselessContract("status", f"{fault}, since a death benefit is paid when it fails")
        if benefit.leg.amount == REFUND and not benefit.status.implies(contract.premium_status):
            raise SenselessContract(
                "premium_status", "can fail before the refund is due, so the premiums paid are unknown"
            )
    if not contract.premium_status.table:
        raise SenselessContract("premium_status", "can never hold, so no premium is ever payable")


def _with_guarantee(contract: Contract, shape: Shape) -> Contract:
    """The first leg is paid for certain during the guarantee, and all legs follow it."""
    first = contract.benefits[0]
    if not contract.product.guarantee:
        raise SenselessContract("guarantee", f"does not apply to the product {contract.product.name}")
    if first.status.can_come_back:
        raise SenselessContract("guarantee", "needs a status that holds at issue and cannot come back")
    starts_later = first.leg.start.years > 0 or "term" in first.leg.start.columns or shape.deferred
    if starts_later and len(contract.benefits) > 1:
        raise SenselessContract(
            "guarantee", "cannot follow a deferral here: its amount would depend on when someone died"
        )
    end = first.leg.start.plus("guarantee")
    certain = Benefit(
        replace(first.leg, name="guarantee", stop=end),
        always(contract.lives),
        first.timing._replace(woolhouse=False),  # payments certain need no approximation
        gated=True,
    )
    # Once the status has failed it pays nothing more, so the later legs need no gate of their own.
    later = [replace(benefit, leg=replace(benefit.leg, start=end)) for benefit in contract.benefits]
    return replace(contract, benefits=(certain, *later), gate=first.status, gate_time=first.leg.start)
