"""Every assumption of a valuation, with its tables loaded."""

import datetime
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from kernels.commutation import commutation
from kernels.inputs import Commutation, Floats
from portfolios.columns.schema import LIVES, WORDS
from portfolios.columns.vocabulary import STANDINGS
from valuation.basis import gross
from valuation.basis.cases import OPTIONAL_COLUMNS, Cases, Condition
from valuation.basis.curves import Curve
from valuation.basis.factor_tables import FactorTable
from valuation.contracts.products import Product
from valuation.keys import Factor
from valuation.mortality.rate_book import RateBook
from valuation.mortality.table import Table


@dataclass(frozen=True)
class Mortality:
    cases: Cases[dict[str, Table]]  # each by sex
    book: RateBook  # case i has its male table at 2i and its female one at 2i + 1

    def describe(self) -> Any:
        return self.cases.describe(lambda tables: {sex: table.describe() for sex, table in tables.items()})


@dataclass(frozen=True)
class EventRates:
    tables: Mortality
    cause_of_death: bool


class DependenceKeys(msgspec.Struct, frozen=True):
    common_shock: Annotated[float, msgspec.Meta(ge=0, le=10)] = 0.0
    together: tuple[Factor, Factor] = (1.0, 1.0)
    widowed: tuple[Factor, Factor] = (1.0, 1.0)


@dataclass(frozen=True)
class Nonforfeiture:
    law: str
    interest: Cases[float] | None  # None: as the policy is valued
    mortality: Mortality | None
    products: tuple[str, ...] | None  # None: those that say so themselves


@dataclass(frozen=True)
class Assumptions:
    """A basis as the engine reads it."""

    interest: Cases[float]
    mortality: Mortality
    death_benefit: str
    fractional: str
    age: str | None
    reserve_method: str
    zillmer_rate: float | None
    floor: str
    gross_floor: str
    due_today: str
    new_business: str
    unreported_deaths: bool
    products: Mapping[str, Product]
    own_products: Mapping[str, Any]
    nonforfeiture: Nonforfeiture | None
    expenses: Cases[gross.Expenses] | None
    lapses: Cases[gross.LapseRates] | None
    curve: Curve | None
    sensitivities: Mapping[str, gross.Shock]
    tables: Mapping[str, FactorTable]
    events: Mapping[str, EventRates]
    dependence: Cases[DependenceKeys] | None
    warnings: tuple[str, ...] = ()  # about the basis and its files

    @functools.cached_property
    def commutation(self) -> Commutation | None:
        """Columns for the policies on the basis's one rate of interest and its tables as they stand."""
        book, rates = self.mortality.book, set(self.interest.assumptions)
        return (
            None
            if book.improves or len(rates) > 1
            else commutation(book.year(0).rates, float(np.log1p(rates.pop())))
        )

    @property
    def is_gross(self) -> bool:
        """Whether any assumption is one that only a gross premium valuation uses."""
        return any((self.expenses, self.lapses, self.curve, self.sensitivities))

    @functools.cached_property
    def has_maintenance(self) -> bool:
        return bool(self.expenses and any(case.maintenance for case in self.expenses.assumptions))

    @property
    def has_dated_costs(self) -> bool:
        cases = self.expenses.assumptions if self.expenses else ()
        return any(isinstance(case.inflation_from, datetime.date) for case in cases)

    @functools.cached_property
    def counts_months(self) -> bool:
        """Whether it has something happen in every policy month, so that durations count calendar months."""
        lapses = self.lapses.assumptions if self.lapses else ()
        monthly_lapses = any(case.timing == "monthly" for case in lapses)
        return self.death_benefit.endswith("_month") or monthly_lapses or self.has_maintenance

    @functools.cached_property
    def curves(self) -> dict[float, Floats]:
        """The curve's force in each month, by the shock to interest; empty without a curve."""
        shifts = {0.0, *(shock.interest for shock in self.sensitivities.values())}
        return {shift: self.curve.monthly_forces(shift) for shift in shifts} if self.curve else {}

    @property
    def has_surrender_tables(self) -> bool:
        return any(product.surrender_table for product in self.products.values())

    def law_applies_to(self, product: Product) -> bool:
        law = self.nonforfeiture
        if law is None or product.surrender:
            return False
        return product.follows_the_law if law.products is None else product.name in law.products

    def all_cases(self) -> list[Cases[Any]]:
        found: list[Cases[Any] | None] = [self.interest, self.mortality.cases, self.expenses, self.lapses]
        if surrender := self.nonforfeiture:
            found += [surrender.interest, surrender.mortality.cases if surrender.mortality else None]
        found += [self.dependence, *(event.tables.cases for event in self.events.values())]
        return [cases for cases in found if cases]

    def conditions(self) -> list[Condition]:
        return [test for cases in self.all_cases() for case in cases.conditions for test in case]

    def required_columns(self) -> list[str]:
        """Portfolio columns without which no policy can find its assumptions."""
        for_some = [self.dependence, *(event.tables.cases for event in self.events.values())]
        for_all = [cases for cases in self.all_cases() if not any(cases is other for other in for_some)]
        named = [column for cases in for_all for column in cases.columns()]
        optional = OPTIONAL_COLUMNS.union(self.event_columns())
        if any(test.column == "standing" and test.words - set(STANDINGS) for test in self.conditions()):
            optional -= {"standing"}  # it holds classes of the user's own
        return [column for column in named if column not in optional]

    def amount_columns(self) -> list[str]:
        return sorted({column for product in self.products.values() for column in product.amounts})

    def columns(self) -> dict[str, bool]:
        """Each column that the basis names, and whether it must hold numbers."""
        tests = sorted(self.conditions(), key=lambda test: bool(test.ranges))
        named = dict.fromkeys(
            [*self.event_columns(), *(name for t in self.tables.values() for name in t.by)], False
        )
        named |= {test.column_of(life): bool(test.ranges) for test in tests for life in LIVES}
        for quantity in (each for product in self.products.values() for each in product.quantities):
            for name, numeric in quantity.named_columns().items():
                named[name] = named.get(name, False) or (numeric and name not in WORDS)
        return named | ({"issue_year": True} if self._improves() else {})

    def event_columns(self) -> list[str]:
        """Those that say whether an event has happened."""
        events = [name for name, event in self.events.items() if not event.cause_of_death]
        return [f"{name}_{life}" for name in events for life in LIVES]

    def _improves(self) -> bool:
        own = self.nonforfeiture.mortality if self.nonforfeiture else None
        tables = (self.mortality, own, *(event.tables for event in self.events.values()))
        return any(each and each.book.improves for each in tables)

    def describe(self) -> dict[str, Any]:
        """The basis as resolved, with its defaults filled in and a hash of each table."""
        surrender = self.nonforfeiture
        settings = (
            "death_benefit",
            "fractional",
            "age",
            "reserve_method",
            "zillmer_rate",
            "floor",
            "gross_floor",
            "due_today",
            "new_business",
            "unreported_deaths",
        )
        return {
            "interest": self.interest.describe(float),
            **{name: getattr(self, name) for name in settings},
            "mortality": self.mortality.describe(),
            "products": dict(self.own_products),
            "nonforfeiture": surrender
            and {
                "law": surrender.law,
                "interest": surrender.interest and surrender.interest.describe(float),
                "mortality": surrender.mortality and surrender.mortality.describe(),
                "products": surrender.products and list(surrender.products),
            },
            "expenses": self.expenses and self.expenses.describe(_plain),
            "lapses": self.lapses and self.lapses.describe(_plain),
            "curve": _plain(self.curve),
            "sensitivities": _plain(self.sensitivities),
            "tables": {name: table.describe() for name, table in self.tables.items()},
            "events": {
                name: {"tables": event.tables.describe(), "cause_of_death": event.cause_of_death}
                for name, event in self.events.items()
            },
            "dependence": self.dependence and self.dependence.describe(_plain),
        }


def _plain(assumption: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(assumption))
