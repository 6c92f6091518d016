"""Every assumption of a valuation, with its tables loaded."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from kernels.commutation import commutation
from kernels.inputs import Commutation
from portfolios.columns.schema import LIVES
from valuation.basis import gross
from valuation.basis.cases import OPTIONAL_COLUMNS, Cases, Condition
from valuation.basis.curves import Curve
from valuation.contracts.products import Product
from valuation.mortality.rate_book import RateBook
from valuation.mortality.table import Table


@dataclass(frozen=True)
class Mortality:
    cases: Cases[dict[str, Table]]  # each by sex
    book: RateBook  # case i has its male table at 2i and its female one at 2i + 1

    def describe(self) -> Any:
        return self.cases.describe(lambda tables: {sex: table.describe() for sex, table in tables.items()})


@dataclass(frozen=True)
class Nonforfeiture:
    law: str
    interest: Cases[float] | None  # None: as the policy is valued
    mortality: Mortality | None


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
    due_today: str
    products: Mapping[str, Product]
    own_products: Mapping[str, Any]
    nonforfeiture: Nonforfeiture | None
    expenses: Cases[gross.Expenses] | None
    lapses: Cases[gross.LapseRates] | None
    curve: Curve | None
    sensitivities: Mapping[str, gross.Shock]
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

    def all_cases(self) -> list[Cases[Any]]:
        found: list[Cases[Any] | None] = [self.interest, self.mortality.cases, self.expenses, self.lapses]
        if surrender := self.nonforfeiture:
            found += [surrender.interest, surrender.mortality.cases if surrender.mortality else None]
        return [cases for cases in found if cases]

    def conditions(self) -> list[Condition]:
        return [test for cases in self.all_cases() for case in cases.conditions for test in case]

    def required_columns(self) -> list[str]:
        """Portfolio columns without which no policy can find its assumptions."""
        named = [column for cases in self.all_cases() for column in cases.columns()]
        return [column for column in named if column not in OPTIONAL_COLUMNS]

    def amount_columns(self) -> list[str]:
        return sorted({column for product in self.products.values() for column in product.amounts})

    def columns(self) -> dict[str, bool]:
        """Each column that the basis names, and whether it must hold numbers."""
        tests = sorted(self.conditions(), key=lambda test: bool(test.ranges))
        named = {test.column_of(life): bool(test.ranges) for test in tests for life in LIVES}
        return named | dict.fromkeys(self.amount_columns() + ["issue_year"] * self._improves(), True)

    def _improves(self) -> bool:
        own = self.nonforfeiture.mortality if self.nonforfeiture else None
        return self.mortality.book.improves or bool(own and own.book.improves)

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
            "due_today",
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
            },
            "expenses": self.expenses and self.expenses.describe(_plain),
            "lapses": self.lapses and self.lapses.describe(_plain),
            "curve": _plain(self.curve),
            "sensitivities": _plain(self.sensitivities),
        }


def _plain(assumption: object) -> Any:
    return msgspec.json.decode(msgspec.json.encode(assumption))
