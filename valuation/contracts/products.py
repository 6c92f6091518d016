"""Products as lists of legs: the form in which a basis file writes them, read and checked."""

import functools
import math
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from portfolios.columns import schema
from portfolios.errors import ValuationError
from valuation.contracts.status import always, parse_status
from valuation.keys import Money, read_section

MAX_LEGS = 32
REFUND = "premiums"

_NAME = re.compile(r"[a-z][a-z0-9_]{0,62}")
_TIME_COLUMNS = ("term", "deferral")


class Time(NamedTuple):
    """Years from issue: a constant plus some of the policy's columns."""

    years: float = 0.0
    columns: tuple[str, ...] = ()

    def plus(self, column: str) -> "Time":
        return Time(self.years, tuple(sorted((*self.columns, column))))

    def resolve(self, read: Callable[[str], Any]) -> Any:
        values = [read(column) for column in self.columns] + [self.years] * (self.years > 0)
        return functools.reduce(lambda total, value: total + value, values) if values else 0.0


FOR_LIFE = Time(math.inf)
TERM = Time(columns=("term",))


@dataclass(frozen=True)
class ProductLeg:
    name: str
    pays: str
    amount: str | float
    status: str
    start: Time
    stop: Time  # the same as `start` for a maturity
    change: str
    rate: float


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
    continues_if: str | None
    guarantee: bool
    nonforfeiture: bool

    @functools.cached_property
    def columns(self) -> frozenset[str]:
        """The portfolio's columns of amounts and years that this product reads."""
        times = [time for leg in self.legs for time in (leg.start, leg.stop)] + [self.premium_term or Time()]
        years = {column for time in times for column in time.columns}
        return frozenset({*self.amounts, *years, *["guarantee"] * self.guarantee})

    @property
    def amounts(self) -> list[str]:
        return [leg.amount for leg in self.legs if isinstance(leg.amount, str) and leg.amount != REFUND]


class _LegKeys(msgspec.Struct):
    pays: Literal["death", "maturity", "annuity"]
    amount: str | Money
    name: str | None = None
    status: str = "status"
    start: int | str | None = None
    stop: int | str | None = None
    at: int | str | None = None
    change: Literal["level", "increasing", "decreasing", "compounding"] = "level"
    rate: Annotated[float, msgspec.Meta(ge=-0.5, le=1)] | None = None


class _ProductKeys(msgspec.Struct):
    legs: Annotated[list[Any], msgspec.Meta(min_length=1, max_length=MAX_LEGS)]
    lives: Annotated[int, msgspec.Meta(ge=1, le=schema.MAX_LIVES)] | None = None
    least_lives: Annotated[int, msgspec.Meta(ge=1, le=schema.MAX_LIVES)] = 1
    status: str | None = None
    term: Literal["required", "optional"] = "required"
    annuity_timing: Literal["advance", "arrears"] = "advance"
    premium_status: str = "status"
    premium_term: int | str | None = None
    continues_if: str | None = None
    guarantee: bool = False
    nonforfeiture: bool = False


@functools.cache
def built_in_products() -> dict[str, Product]:
    definitions = tomllib.loads(resources.files(__package__).joinpath("built_in.toml").read_text("utf-8"))
    return {name: _read_product(name, keys) for name, keys in definitions.items()}


def read_products(definitions: Mapping[str, object]) -> dict[str, Product]:
    """The built-in products and those of a basis."""
    products = dict(built_in_products())
    for name, keys in definitions.items():
        if name.lower() in products:
            raise ValuationError(f"products.{name}: there is already a product of that name")
        products[name.lower()] = _read_product(name.lower(), keys)
    return products


def _read_product(name: str, data: object) -> Product:
    where = f"products.{name}"
    _check_name(name, where)
    keys = read_section(_ProductKeys, data, where)
    legs = tuple(_read_leg(leg, keys, f"{where}.legs[{number}]") for number, leg in enumerate(keys.legs, 1))
    for key in ("status", "premium_status", "continues_if"):
        _check_status(getattr(keys, key), keys, f"{where}.{key}", may_name_status=key != "status")
    premium_term = (
        None if keys.premium_term is None else _read_time(keys.premium_term, f"{where}.premium_term")
    )
    if premium_term == Time():
        raise ValuationError(f"{where}.premium_term must be at least 1")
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
    if keys.guarantee and {(leg.pays, leg.start, leg.change) for leg in legs} != {
        ("annuity", legs[0].start, "level")
    }:
        raise ValuationError(f"{where}: a guarantee needs legs that are all level annuities with one start")
    lump_sums = all(leg.pays != "annuity" and leg.amount == "sum_assured" for leg in legs)
    if keys.nonforfeiture and (not lump_sums or keys.continues_if):
        raise ValuationError(
            f"{where}: nonforfeiture needs legs that all pay sum_assured, on death or maturity"
        )
    return Product(
        name,
        legs,
        keys.lives,
        keys.least_lives,
        keys.status,
        keys.term == "optional",
        keys.annuity_timing,
        keys.premium_status,
        premium_term,
        keys.continues_if,
        keys.guarantee,
        keys.nonforfeiture,
    )


def _needs_term(leg: ProductLeg) -> bool:
    return "term" in leg.start.columns or (leg.change == "decreasing" and "term" in leg.stop.columns)


def _read_leg(data: object, product: _ProductKeys, where: str) -> ProductLeg:
    keys = read_section(_LegKeys, data, where)
    _check_status(keys.status, product, f"{where}.status", may_name_status=True)
    amount = schema.column_name(keys.amount) if isinstance(keys.amount, str) else keys.amount
    if amount == "" or (amount in schema.COLUMNS and amount not in schema.AMOUNTS):
        raise ValuationError(f"{where}.amount: '{keys.amount}' is not a column of amounts")
    if amount == REFUND and (keys.pays != "death" or keys.change != "level"):
        raise ValuationError(f"{where}: premiums can be refunded only on death, and without a change")
    if keys.pays == "maturity":
        if keys.at is None or keys.start is not None or keys.stop is not None or keys.change != "level":
            raise ValuationError(f"{where}: a maturity takes 'at', and no start, stop or change")
        start = stop = _read_time(keys.at, f"{where}.at")
    elif keys.at is not None:
        raise ValuationError(f"{where}: only a maturity takes 'at'; use start and stop")
    else:
        start = _read_time(keys.start or 0, f"{where}.start")
        stop = FOR_LIFE if keys.stop is None else _read_time(keys.stop, f"{where}.stop")
        if start.columns == stop.columns and stop.years <= start.years:
            raise ValuationError(f"{where}: it stops before it starts")
    if start == FOR_LIFE or (keys.change == "decreasing" and stop == FOR_LIFE):
        raise ValuationError(f"{where}: 'life' can only be the stop of a leg that does not decrease")
    name = keys.name or (
        "refund" if amount == REFUND else amount if amount in schema.AMOUNTS[1:] else keys.pays
    )
    _check_name(str(name), f"{where}.name")
    return ProductLeg(str(name), keys.pays, amount, keys.status, start, stop, keys.change, _rate(keys, where))


def _rate(keys: _LegKeys, where: str) -> float:
    if keys.rate is None:
        if keys.change == "compounding":
            raise ValuationError(f"the key '{where}.rate' is missing")
        return 1.0 if keys.change == "increasing" else 0.0
    if keys.change == "level":
        raise ValuationError(f'{where}: a rate needs a change, such as change = "compounding"')
    if keys.change != "compounding" and (keys.rate < 0 or 0 < keys.rate < 1e-4):
        raise ValuationError(f"{where}.rate must be 0, or at least 0.0001")
    return keys.rate


def _read_time(text: int | str, where: str) -> Time:
    parts = [part.strip() for part in str(text).lower().split("+")]
    if parts == ["life"]:
        return FOR_LIFE
    numbers = [part for part in parts if part not in _TIME_COLUMNS]
    if (
        not all(re.fullmatch(r"[0-9]{1,3}", part) for part in numbers)
        or sum(map(int, numbers)) > schema.MAX_TERM
    ):
        forms = f"whole years up to {schema.MAX_TERM}, term, deferral, a sum of those, or life"
        raise ValuationError(f"{where}: cannot read '{text}'; write {forms}")
    return Time(float(sum(map(int, numbers))), tuple(sorted(part for part in parts if part in _TIME_COLUMNS)))


def _check_name(name: str, where: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValuationError(f"{where}: a name starts with a letter, and has only a-z, 0-9 and underscores")


def _check_status(text: str | None, product: _ProductKeys, where: str, *, may_name_status: bool) -> None:
    lives = product.lives or schema.MAX_LIVES
    try:
        parse_status(
            "1" if text is None else text, lives, {"status": always(lives)} if may_name_status else {}
        )
    except ValueError as error:
        raise ValuationError(f"{where} {error}") from None
