"""The keys of a basis file, read into assumptions."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import msgspec

from portfolios.columns import schema
from portfolios.errors import ValuationError, suggestion
from valuation.basis import gross
from valuation.basis.assumptions import Assumptions, DependenceKeys, EventRates, Mortality, Nonforfeiture
from valuation.basis.cases import Assumption, Cases, read_cases
from valuation.basis.doubts import gathered_doubts, warn
from valuation.basis.factor_tables import read_factor_tables
from valuation.basis.rates import checked_interest
from valuation.basis.tables import read_table
from valuation.basis.yearly_files import read_curve
from valuation.contracts.legs import DEATH, Known, check_name
from valuation.contracts.products import LAW_NEEDS, Product, read_products
from valuation.keys import Share, read_section
from valuation.mortality.rate_book import RateBook
from valuation.mortality.table import Table


class _BasisKeys(msgspec.Struct):
    interest: Any
    mortality: Any
    death_benefit: Literal[
        "end_of_year", "mid_year", "moment_of_death", "start_of_month", "mid_month", "end_of_month"
    ] = "end_of_year"
    fractional: Literal["udd", "woolhouse", "constant_force"] = "udd"
    age: Literal["last_birthday", "nearest_birthday"] | None = None
    reserve_method: Literal["net_level", "fpt", "crvm", "illinois", "new_jersey", "canadian", "zillmer"] = (
        "net_level"
    )
    zillmer_rate: Share | None = None
    floor: Literal["none", "zero", "surrender_value"] = "none"
    gross_floor: Literal["none", "zero", "surrender_value"] | None = None
    due_today: Literal["unpaid", "paid", "premiums_paid"] = "unpaid"
    new_business: Literal["excluded", "included"] = "excluded"
    unreported_deaths: bool = False
    products: dict[str, Any] = {}
    nonforfeiture: Any = None
    expenses: Any = None
    lapses: Any = None
    curve: Any = None
    sensitivities: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    events: dict[str, Any] = {}
    dependence: Any = None


class _InterestKeys(msgspec.Struct):
    rate: float


class _MortalityKeys(msgspec.Struct):
    male: Any = None
    female: Any = None
    unisex: Any = None


class _NonforfeitureKeys(msgspec.Struct):
    law: Literal["1941", "1980"]
    interest: Any = None
    mortality: Any = None
    products: list[str] | None = None


def read_assumptions(data: Mapping[str, Any], folder: Path) -> Assumptions:
    with gathered_doubts() as doubts:
        assumptions = _read_keys(data, folder)
    return replace(assumptions, warnings=tuple(doubts))


def _read_keys(data: Mapping[str, Any], folder: Path) -> Assumptions:
    keys = read_section(_BasisKeys, data, "")
    if (keys.reserve_method == "zillmer") != (keys.zillmer_rate is not None):
        raise ValuationError('reserve_method = "zillmer" and zillmer_rate go together')
    if keys.dependence is not None and keys.fractional != "constant_force":
        raise ValuationError('[dependence] is stated in forces, so it needs fractional = "constant_force"')
    events = {name.lower(): _read_event(each, name.lower(), folder) for name, each in keys.events.items()}
    if len(events) < len(keys.events):
        raise ValuationError("events: two names differ only in their capital letters")
    known = Known(
        tuple(name for name, event in events.items() if not event.cause_of_death),
        tuple(name for name, event in events.items() if event.cause_of_death),
        tuple(keys.tables),
    )
    products = read_products(keys.products, known)
    curve = None if keys.curve is None else read_curve(keys.curve, folder)
    read_lapses = functools.partial(gross.read_lapses, folder=folder)
    assumptions = Assumptions(
        interest=_read_interest(keys.interest, "interest"),
        mortality=_read_mortality(keys.mortality, "mortality", folder),
        death_benefit=keys.death_benefit,
        fractional=keys.fractional,
        age=keys.age,
        reserve_method=keys.reserve_method,
        zillmer_rate=keys.zillmer_rate,
        floor=keys.floor,
        gross_floor=keys.gross_floor or keys.floor,
        due_today=keys.due_today,
        new_business=keys.new_business,
        unreported_deaths=keys.unreported_deaths,
        products=products,
        own_products=keys.products,
        nonforfeiture=_read_nonforfeiture(keys.nonforfeiture, products, folder),
        expenses=_optional_cases(keys.expenses, "expenses", gross.read_expenses),
        lapses=_optional_cases(keys.lapses, "lapses", read_lapses),
        curve=curve,
        sensitivities=gross.read_sensitivities(keys.sensitivities, curve),
        tables=read_factor_tables(keys.tables, folder),
        events=events,
        dependence=_optional_cases(keys.dependence, "dependence", _read_couple),
    )
    has_values = assumptions.nonforfeiture or assumptions.has_surrender_tables
    for key in ("floor", "gross_floor"):
        if getattr(keys, key) == "surrender_value" and not has_values:
            raise ValuationError(
                f'{key} = "surrender_value" needs a [nonforfeiture] table, or a surrender table'
            )
    _check_conditions(assumptions)
    return assumptions


def _optional_cases(
    data: Any, name: str, read_one: Callable[[Any, str], Assumption]
) -> Cases[Assumption] | None:
    return None if data is None else read_cases(data, name, read_one)


def _check_conditions(assumptions: Assumptions) -> None:
    """A misspelt product would otherwise fall through to a later case."""
    products = assumptions.products
    for cases in assumptions.all_cases():
        named = {
            word
            for case in cases.conditions
            for test in case
            if test.column == "product"
            for word in test.words
        }
        for word in sorted(map(str, named - set(products))):
            raise ValuationError(f"{cases.name}.when: unknown product '{word}'; {suggestion(word, products)}")


def _read_interest(data: Any, name: str) -> Cases[float]:
    def read_rate(keys: Any, where: str) -> float:
        if isinstance(keys, Mapping):
            return checked_interest(read_section(_InterestKeys, keys, where).rate, f"{where}.rate")
        if isinstance(keys, bool) or not isinstance(keys, int | float):
            raise ValuationError(f"{where} = {keys!r:.60}: expected a number, such as 0.05")
        return checked_interest(float(keys), where)

    return read_cases(data, name, read_rate)


def _read_mortality(data: Any, name: str, folder: Path, *, closed: bool = True) -> Mortality:
    """An event's tables are not `closed`: past their last age the rate is 0."""

    def read_tables(keys: Any, where: str) -> dict[str, Table]:
        given = {
            sex: table
            for sex, table in msgspec.structs.asdict(read_section(_MortalityKeys, keys, where)).items()
            if table is not None
        }
        if set(given) not in ({"male", "female"}, {"unisex"}):
            raise ValuationError(f"{where} needs the keys male and female, or else only unisex")
        return {
            sex: read_table(table, sex, folder, f"{where}.{sex}", closed=closed)
            for sex, table in given.items()
        }

    cases = read_cases(data, name, read_tables, by_life=True)
    slots = [case.get(sex) or case["unisex"] for case in cases.assumptions for sex in ("male", "female")]
    return Mortality(cases, RateBook(slots))


def _read_event(data: Any, name: str, folder: Path) -> EventRates:
    where = f"events.{name}"
    check_name(name, where)
    if name in (DEATH, "at_least", "exactly") or f"{name}_1" in schema.COLUMNS:
        raise ValuationError(f"{where}: {name}_1 already has a meaning, so give the event another name")
    cases = data if isinstance(data, list) else [data]
    causes = [case.get("cause_of_death", False) for case in cases if isinstance(case, Mapping)]
    if any(type(cause) is not bool or cause != causes[0] for cause in causes):
        raise ValuationError(f"{where}.cause_of_death must be true or false, and the same in every case")
    tables = [
        {key: value for key, value in case.items() if key != "cause_of_death"}
        if isinstance(case, Mapping)
        else case
        for case in cases
    ]
    mortality = _read_mortality(tables if isinstance(data, list) else tables[0], where, folder, closed=False)
    return EventRates(mortality, causes[0])


def _read_couple(data: Any, where: str) -> DependenceKeys:
    return read_section(DependenceKeys, data, where)


def _read_nonforfeiture(data: Any, products: Mapping[str, Product], folder: Path) -> Nonforfeiture | None:
    if data is None:
        return None
    keys = read_section(_NonforfeitureKeys, data, "nonforfeiture")
    names = None if keys.products is None else tuple(name.strip().lower() for name in keys.products)
    for name in names or ():
        if name not in products:
            raise ValuationError(
                f"nonforfeiture.products: unknown product '{name}'; {suggestion(name, products)}"
            )
        if not (products[name].suits_the_law or products[name].surrender):
            raise ValuationError(f"nonforfeiture.products: {name} {LAW_NEEDS}")
    for name, product in products.items():
        if names is None and product.nonforfeiture and not (product.suits_the_law or product.surrender):
            warn(
                f"products.{name} has no surrender value, unlike the product that it is like: the law"
                f' {LAW_NEEDS}. Give it a surrender table, or surrender = "none"'
            )
    return Nonforfeiture(
        keys.law,
        None if keys.interest is None else _read_interest(keys.interest, "nonforfeiture.interest"),
        None
        if keys.mortality is None
        else _read_mortality(keys.mortality, "nonforfeiture.mortality", folder),
        names,
    )
