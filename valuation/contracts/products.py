"""Products as lists of legs: the form in which a basis file writes them, read and checked."""

import functools
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Annotated, Any, Literal

import msgspec

from portfolios.columns import schema
from portfolios.errors import ValuationError, suggestion
from valuation.contracts.legs import Known, ProductLeg, check_name, check_status, check_table, read_leg
from valuation.contracts.quantities import TERM, FromRow, Time, read_time
from valuation.keys import read_section

MAX_LEGS = 32
NO_SURRENDER = "none"
CAN_PAY = "can_pay"  # as a premium status: while some benefit can still be paid
LAW_NEEDS = "needs legs that all pay sum_assured, on death or maturity"

_REPLACEABLE = ("contingent",)  # a basis may have had a product of this name before it was built in


@dataclass(frozen=True, eq=False)
class Product:
    name: str
    legs: tuple[ProductLeg, ...]
    lives: int | None
    least_lives: int
    status: str | None
    term_optional: bool
    annuity_timing: str
    premium_status: str
    premium_term: Time | None  # None: as long as the cover
    single_premium: bool
    continues_if: str | None
    guarantee: bool
    nonforfeiture: bool  # perhaps only because it is like another product, whose legs it has replaced
    surrender: str | None  # a table's name, or NO_SURRENDER
    known: Known

    @functools.cached_property
    def times(self) -> list[Time]:
        return [*(time for leg in self.legs for time in leg.dates), self.premium_term or Time()]

    @functools.cached_property
    def quantities(self) -> list[FromRow]:
        of_premiums = self.premium_term and self.premium_term.formula
        return [
            *(each for leg in self.legs for each in leg.quantities),
            *([of_premiums] if of_premiums else []),
        ]

    @functools.cached_property
    def columns(self) -> frozenset[str]:
        """The portfolio's columns of amounts and years that this product reads."""
        columns = {column for time in self.times for column in time.columns}
        columns |= {column for quantity in self.quantities for column in quantity.likely_columns}
        if self.guarantee:
            columns.add("guarantee")
        if self.surrender_table:
            columns.add("sum_assured")
        return frozenset(columns)

    @property
    def amounts(self) -> list[str]:
        return [leg.column for leg in self.legs if leg.column]

    @property
    def surrender_table(self) -> str | None:
        return None if self.surrender == NO_SURRENDER else self.surrender

    @property
    def tables(self) -> set[str]:
        return {name for name in (self.surrender_table, *(leg.table for leg in self.legs)) if name}

    @property
    def suits_the_law(self) -> bool:
        """Whether the nonforfeiture laws' formulas can be applied to it."""
        lump_sums = all(leg.pays != "annuity" and leg.rests_on_sum_assured for leg in self.legs)
        return lump_sums and not self.continues_if

    @property
    def follows_the_law(self) -> bool:
        """Unless `nonforfeiture.products` says otherwise."""
        return self.nonforfeiture and self.suits_the_law

    @functools.cached_property
    def riders(self) -> frozenset[ProductLeg]:
        """The legs that a row may go without: those on claims and events, beside the main benefit."""
        extra = [leg for leg in self.legs if leg.on or self.known.events_in(leg.status)]
        return frozenset(extra[1:] if len(extra) == len(self.legs) else extra)


class _ProductKeys(msgspec.Struct):
    legs: Annotated[list[Any], msgspec.Meta(min_length=1, max_length=MAX_LEGS)]
    like: str | None = None
    lives: Annotated[int, msgspec.Meta(ge=1, le=schema.MAX_LIVES)] | None = None
    least_lives: Annotated[int, msgspec.Meta(ge=1, le=schema.MAX_LIVES)] = 1
    status: str | None = None
    term: Literal["required", "optional"] = "required"
    annuity_timing: Literal["advance", "arrears"] = "advance"
    premium_status: str = "status"
    premium_term: float | str | None = None
    continues_if: str | None = None
    guarantee: bool = False
    nonforfeiture: bool = False
    surrender: str | None = None


@functools.cache
def _built_in_keys() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("built_in.toml").read_text("utf-8"))


@functools.lru_cache(maxsize=64)
def built_in_products(known: Known) -> dict[str, Product]:
    return {name: _read_product(name, keys, known) for name, keys in _built_in_keys().items()}


def read_products(definitions: Mapping[str, object], known: Known) -> dict[str, Product]:
    """The built-in products and those of a basis."""
    own: dict[str, object] = {}
    for name, keys in definitions.items():
        if name.lower() in own or (name.lower() in _built_in_keys() and name.lower() not in _REPLACEABLE):
            raise ValuationError(f"products.{name}: there is already a product of that name")
        own[name.lower()] = keys
    return built_in_products(known) | {name: _read_own_product(name, own, known) for name in own}


def _read_own_product(name: str, own: Mapping[str, object], known: Known) -> Product:
    product, keys = _read_product(name, _with_likeness(name, own), known), own[name]
    asks_for_law = isinstance(keys, Mapping) and keys.get("nonforfeiture")
    if asks_for_law and not (product.suits_the_law or product.surrender):
        raise ValuationError(f"products.{name}: nonforfeiture {LAW_NEEDS}")
    return product


def _with_likeness(name: str, own: Mapping[str, object], followed: tuple[str, ...] = ()) -> object:
    """A product's keys, on top of those of the product that it is like."""
    keys = own[name]
    if not isinstance(keys, Mapping) or not isinstance(keys.get("like"), str):
        return keys
    model, where = keys["like"].strip().lower(), f"products.{name}.like"
    if model in own and model not in (name, *followed):
        inherited = _with_likeness(model, own, (*followed, name))
    elif model in _built_in_keys():
        inherited = _built_in_keys()[model]
    elif model in own:
        raise ValuationError(f"{where}: '{model}' leads back to this product")
    else:
        hint = suggestion(model, [*_built_in_keys(), *own])
        raise ValuationError(f"{where}: unknown product '{model}'; {hint}")
    return {**inherited, **keys} if isinstance(inherited, Mapping) else keys


def _read_product(name: str, data: object, known: Known) -> Product:
    where = f"products.{name}"
    check_name(name, where)
    keys = read_section(_ProductKeys, data, where)
    legs = tuple(
        read_leg(leg, keys.lives, known, f"{where}.legs[{number}]") for number, leg in enumerate(keys.legs, 1)
    )
    check_status(keys.status, keys.lives, known, f"{where}.status")
    check_status(keys.premium_status, keys.lives, known, f"{where}.premium_status", "status", CAN_PAY)
    check_status(keys.continues_if, keys.lives, known, f"{where}.continues_if", "status")
    if keys.surrender != NO_SURRENDER:
        check_table(keys.surrender, known, f"{where}.surrender")
    single = str(keys.premium_term).strip().lower() == "single"
    premium_term = None
    if keys.premium_term is not None:
        premium_term = read_time(1 if single else keys.premium_term, f"{where}.premium_term")
    if premium_term == Time():
        raise ValuationError(f'{where}.premium_term must be at least 1 month, or "single"')
    _check_legs_together(keys, legs, where)
    return Product(
        name=name,
        legs=legs,
        lives=keys.lives,
        least_lives=keys.least_lives,
        status=keys.status,
        term_optional=keys.term == "optional",
        annuity_timing=keys.annuity_timing,
        premium_status=keys.premium_status,
        premium_term=premium_term,
        single_premium=single,
        continues_if=keys.continues_if,
        guarantee=keys.guarantee,
        nonforfeiture=keys.nonforfeiture,
        surrender=keys.surrender,
        known=known,
    )


def _check_legs_together(keys: _ProductKeys, legs: tuple[ProductLeg, ...], where: str) -> None:
    if keys.term == "optional" and any(_needs_term(leg) for leg in legs):
        raise ValuationError(
            f"{where}: the term cannot be optional if a leg starts, matures or runs down by it"
        )
    if keys.continues_if and not all(leg.stop == TERM or "term" in leg.start.columns for leg in legs):
        raise ValuationError(
            f"{where}: with continues_if, each leg must either stop at 'term' or start from it"
        )
    if keys.continues_if and (keys.guarantee or keys.term == "optional"):
        raise ValuationError(f"{where}: continues_if needs a required term, and no guarantee")
    if keys.guarantee and {(leg.pays, leg.start) for leg in legs} != {("annuity", legs[0].start)}:
        raise ValuationError(f"{where}: a guarantee needs legs that are all annuities with one start")


def _needs_term(leg: ProductLeg) -> bool:
    return "term" in leg.start.columns or (leg.change == "decreasing" and "term" in leg.stop.columns)
