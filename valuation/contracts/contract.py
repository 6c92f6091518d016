"""A contract: a product with a policy's lives, statuses and frequencies filled in, but not its numbers."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from kernels.inputs import Term, Timing, Trigger, When
from portfolios.columns.schema import MAX_LIVES
from portfolios.columns.vocabulary import CONTINUOUS
from valuation.contracts.legs import DEATH, ProductLeg
from valuation.contracts.products import CAN_PAY, Product
from valuation.contracts.quantities import DEFERRAL, TERM, Time
from valuation.contracts.status import Happening, Status, always, parse_status, words_in

_DEATH_TIMINGS = {
    "end_of_year": When.END_OF_YEAR_OF_DEATH,
    "mid_year": When.MID_YEAR_OF_DEATH,
    "moment_of_death": When.MOMENT_OF_DEATH,
    "start_of_month": When.START_OF_MONTH_OF_DEATH,
    "mid_month": When.MID_MONTH_OF_DEATH,
    "end_of_month": When.END_OF_MONTH_OF_DEATH,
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
    status: Status  # a claim's includes that it can still happen
    timing: Timing
    on: Trigger | None = None
    gated: bool = False  # paid only if the contract's gate was passed
    part: Literal["whole", "guaranteed", "after_guarantee"] = "whole"  # of the leg's years


@dataclass(frozen=True)
class Contract:
    product: Product
    status: Status
    benefits: tuple[Benefit, ...]
    death_timing: Timing
    premium_status: Status
    premium_timing: Timing
    premium_term: Time | None  # where the row gives none; None is as long as the cover
    premium_term_given: bool
    causes: tuple[Happening, ...]
    events_in_statuses: frozenset[Happening]  # the others matter only to a row that has their rider
    idle_riders: tuple[ProductLeg, ...]  # on lives that the policy does not have
    gate: Status | None = None  # the policy goes on past `gate_time` only if this holds then
    gate_time: Time = TERM
    ignores_status: bool = False

    @property
    def lives(self) -> int:
        return self.status.lives

    @property
    def events(self) -> tuple[Happening, ...]:
        return self.status.events

    @functools.cached_property
    def premiums_outlast_benefits(self) -> bool:
        return not self.premium_status.implies(_can_pay(self.benefits))

    @functools.cached_property
    def asks_about_the_dead(self) -> bool:
        statuses = (self.premium_status, self.gate, *(benefit.status for benefit in self.benefits))
        return any(status and status.asks_about_the_dead for status in statuses)

    @functools.cached_property
    def has_instalments(self) -> bool:
        """Or amounts that change by the month."""
        timings = (self.premium_timing, *(benefit.timing for benefit in self.benefits))
        return any(timing.frequency > 1 for timing in timings) or any(
            benefit.leg.monthly_steps for benefit in self.benefits
        )


@functools.lru_cache(maxsize=4096)
def joint_terms(status: Status, gate: Status | None = None) -> tuple[Term, ...]:
    """A status as the kernels take it, on condition that `gate` held at the gate."""
    coefficients: dict[tuple[int, int], list[int]] = {}
    for lives, coefficient in status.joint_terms().items():
        coefficients.setdefault((lives, 0), [0, 0])[1] = coefficient
        at_gate = (gate & status.all_of(lives)).joint_terms() if gate else {lives: 1}
        for needed, factor in at_gate.items():
            coefficients.setdefault((needed, needed & ~lives), [0, 0])[0] += coefficient * factor
    return tuple(Term(*sets, *both) for sets, both in sorted(coefficients.items()) if any(both))


@functools.lru_cache(maxsize=16384)
def make_contract(shape: Shape, death_benefit: str, fractional: str) -> Contract:
    """The contract of a shape under a basis's timing conventions. Raises SenselessContract."""
    product, lives = _checked_product(shape), shape.lives
    idle = tuple(leg for leg in product.legs if leg in product.riders and leg.on and leg.on.life >= lives)
    legs = [leg for leg in product.legs if leg not in idle]
    in_statuses, events, causes = _happenings(shape, product, legs)

    def parse(text: str, column: str, names: Mapping[str, Status]) -> Status:
        try:
            return parse_status(text, lives, names, events)
        except ValueError as error:
            raise SenselessContract(column, str(error)) from None

    status = parse(product.status or shape.status or "joint", "product" if product.status else "status", {})
    given, names = parse(shape.status, "status", {}) if shape.status else status, {"status": status}
    woolhouse = fractional == "woolhouse"
    death = Timing(_DEATH_TIMINGS[death_benefit])
    annuity = _instalments(shape.annuity_frequency, shape.annuity_timing or product.annuity_timing, woolhouse)
    timings = {"death": death, "claim": death, "maturity": ON_ANNIVERSARY, "annuity": annuity}
    benefits = tuple(
        _benefit(leg, parse(leg.status, "product", names), timings[leg.pays], causes) for leg in legs
    )

    premium_text = shape.premium_status or product.premium_status
    premium_status = parse(premium_text, "premium_status", names | {CAN_PAY: _can_pay(benefits)})
    premium_timing = _instalments(shape.premium_frequency, "advance", woolhouse)
    premium_term = product.premium_term
    outright = product.single_premium or (premium_term == DEFERRAL and not shape.deferred)
    if outright and not shape.premium_term_given:
        premium_term, premium_timing = Time(1.0), ON_ANNIVERSARY  # bought outright, by people then alive
        if not shape.premium_status and not premium_status.at_issue:
            premium_status = parse("joint", "premium_status", {})
    contract = Contract(
        product,
        status,
        benefits,
        death,
        premium_status,
        premium_timing,
        premium_term,
        shape.premium_term_given and premium_term is not None,
        causes,
        in_statuses,
        idle,
        ignores_status=given != status,
    )
    _check_sense(contract)
    if product.continues_if:
        gated = tuple(replace(benefit, gated=benefit.leg.stop != TERM) for benefit in benefits)
        return replace(contract, benefits=gated, gate=parse(product.continues_if, "product", names))
    return _with_guarantee(contract, shape) if shape.guaranteed else contract


def _checked_product(shape: Shape) -> Product:
    product, lives = shape.product, shape.lives
    if product is None:
        raise SenselessContract("product", "is missing")
    if product.lives not in (None, lives):
        raise SenselessContract("product", f"needs exactly {product.lives} lives, but the policy has {lives}")
    if lives < product.least_lives:
        raise SenselessContract(
            "product", f"needs at least {product.least_lives} lives, but the policy has {lives}"
        )
    texts = (shape.premium_status or product.premium_status, product.continues_if or "")
    needs_status = any("status" in words_in(text) for text in (*texts, *(leg.status for leg in product.legs)))
    if needs_status and not (product.status or shape.status or lives == 1):
        raise SenselessContract("status", "is required with two or more lives")
    return product


def _happenings(
    shape: Shape, product: Product, legs: list[ProductLeg]
) -> tuple[frozenset[Happening], tuple[Happening, ...], tuple[Happening, ...]]:
    """The events that its statuses name, all its events, and its causes of death."""
    texts = [
        product.status,
        shape.status,
        shape.premium_status or product.premium_status,
        product.continues_if,
    ]
    named = {
        event for text in (*texts, *(leg.status for leg in legs)) for event in product.known.events_in(text)
    }
    claimed = {leg.on for leg in legs if leg.on}
    for happening in sorted(named | claimed):
        if happening.life >= shape.lives:
            has = "one life" if shape.lives == 1 else f"{shape.lives} lives"
            raise SenselessContract("product", f"names {happening.word}, but the policy has {has}")
    events = tuple(sorted(named | {on for on in claimed if on.name in product.known.events}))
    if shape.lives + len(events) > MAX_LIVES:
        counts = f"{shape.lives} lives and {len(events)} events"
        raise SenselessContract("product", f"has {counts}, but the limit is {MAX_LIVES} together")
    return frozenset(named), events, tuple(sorted(on for on in claimed if on.name in product.known.causes))


def _benefit(leg: ProductLeg, status: Status, timing: Timing, causes: tuple[Happening, ...]) -> Benefit:
    if leg.on is None:
        return Benefit(leg, status, timing)
    trigger = Trigger(leg.on.life)
    if leg.on in causes:
        trigger = Trigger(leg.on.life, causes.index(leg.on))
    elif leg.on.name != DEATH:
        trigger = Trigger(status.lives + status.events.index(leg.on))
    return Benefit(leg, status & status.all_of(1 << leg.on.life | 1 << trigger.bit), timing, trigger)


def _can_pay(benefits: Iterable[Benefit]) -> Status:
    return functools.reduce(Status.__or__, [benefit.status.now_or_later() for benefit in benefits])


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
    return None if (~status).table else "can never fail"


def _check_sense(contract: Contract) -> None:
    for benefit in contract.benefits:
        leg = benefit.leg
        if not benefit.status.table:
            raise SenselessContract("status", "can never hold")
        if leg.pays == "death" and (fault := death_benefit_fault(benefit.status)):
            raise SenselessContract("status", f"{fault}, since a death benefit is paid when it fails")
        # Premiums that an event has waived count as paid.
        paid_all_along = benefit.status.now_or_later().implies(contract.premium_status.without_events())
        if (leg.refund or leg.at_least_premiums) and not paid_all_along:
            raise SenselessContract(
                "premium_status", "can fail before the refund is due, so the premiums paid are unknown"
            )
        counts_instalments = leg.at_least_premiums or (leg.refund and leg.every)
        if counts_instalments and contract.premium_timing.when == When.CONTINUOUSLY:
            raise SenselessContract(
                "premium_frequency", "is continuous, but a benefit counts the instalments paid"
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
    starts_later = first.leg.start not in (Time(), DEFERRAL) or shape.deferred
    if starts_later and len(contract.benefits) > 1:
        raise SenselessContract(
            "guarantee", "cannot follow a deferral here: its amount would depend on when someone died"
        )
    certain = Benefit(
        replace(first.leg, name="guarantee"),
        always(contract.lives, contract.events),
        first.timing._replace(woolhouse=False),  # payments certain need no approximation
        gated=True,
        part="guaranteed",
    )
    # Once the status has failed it pays nothing more, so the later legs need no gate of their own.
    later = [replace(benefit, part="after_guarantee") for benefit in contract.benefits]
    return replace(contract, benefits=(certain, *later), gate=first.status, gate_time=first.leg.start)
