"""The keys of a basis file, read into assumptions."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import msgspec

from portfolios.errors import ValuationError, suggestion
from valuation.basis import gross
from valuation.basis.assumptions import Assumptions, Mortality, Nonforfeiture
from valuation.basis.cases import Cases, read_cases
from valuation.basis.doubts import gathered_doubts
from valuation.basis.rates import checked_interest
from valuation.basis.tables import read_table
from valuation.basis.yearly_files import read_curve
from valuation.contracts.products import read_products
from valuation.keys import Share, read_section
from valuation.mortality.rate_book import RateBook
from valuation.mortality.table import Table


class _BasisKeys(msgspec.Struct):
    interest: Any
    mortality: Any
    death_benefit: Literal["end_of_year", "mid_year", "moment_of_death"] = "end_of_year"
    fractional: Literal["udd", "woolhouse"] = "udd"
    age: Literal["last_birthday", "nearest_birthday"] | None = None
    reserve_method: Literal["net_level", "fpt", "crvm", "illinois", "new_jersey", "canadian", "zillmer"] = (
        "net_level"
    )
    zillmer_rate: Share | None = None
    floor: Literal["none", "zero", "surrender_value"] = "none"
    due_today: Literal["unpaid", "paid"] = "unpaid"
    products: dict[str, Any] = {}
    nonforfeiture: Any = None
    expenses: Any = None
    lapses: Any = None
    curve: Any = None
    sensitivities: dict[str, Any] = {}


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


def read_assumptions(data: Mapping[str, Any], folder: Path) -> Assumptions:
    with gathered_doubts() as doubts:
        assumptions = _read_keys(data, folder)
    return replace(assumptions, warnings=tuple(doubts))


def _read_keys(data: Mapping[str, Any], folder: Path) -> Assumptions:
    keys = read_section(_BasisKeys, data, "")
    if (keys.reserve_method == "zillmer") != (keys.zillmer_rate is not None):
        raise ValuationError('reserve_method = "zillmer" and zillmer_rate go together')
    if keys.floor == "surrender_value" and keys.nonforfeiture is None:
        raise ValuationError('floor = "surrender_value" needs a [nonforfeiture] table')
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
        due_today=keys.due_today,
        products=read_products(keys.products),
        own_products=keys.products,
        nonforfeiture=None if keys.nonforfeiture is None else _read_nonforfeiture(keys.nonforfeiture, folder),
        expenses=None
        if keys.expenses is None
        else read_cases(keys.expenses, "expenses", gross.read_expenses),
        lapses=None if keys.lapses is None else read_cases(keys.lapses, "lapses", read_lapses),
        curve=curve,
        sensitivities=gross.read_sensitivities(keys.sensitivities, curve),
    )
    _check_conditions(assumptions)
    return assumptions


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


def _read_nonforfeiture(data: Any, folder: Path) -> Nonforfeiture:
    keys = read_section(_NonforfeitureKeys, data, "nonforfeiture")
    return Nonforfeiture(
        keys.law,
        None if keys.interest is None else _read_interest(keys.interest, "nonforfeiture.interest"),
        None
        if keys.mortality is None
        else _read_mortality(keys.mortality, "nonforfeiture.mortality", folder),
    )
