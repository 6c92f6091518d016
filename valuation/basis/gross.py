"""The assumptions of a gross premium valuation: expenses, lapses, a yield curve, and shocks to them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from kernels.inputs import MAX_YEARS, Floats
from portfolios.errors import ValuationError
from portfolios.reading.number_tables import read_number_table
from valuation.basis.rates import checked_interest
from valuation.basis.series import FileKeys, index_column, only_other_column, read_series
from valuation.keys import Factor, Money, Share, read_section

MAX_SENSITIVITIES = 100

_YEAR_HEADINGS = ("year", "policy_year", "term", "maturity", "tenor", "duration", "years", "tahun")


class Expenses(msgspec.Struct, frozen=True):
    initial: Money = 0.0
    initial_sum_share: Share = 0.0
    initial_premium_share: Annotated[float, msgspec.Meta(ge=0, le=3)] = 0.0
    renewal: Money = 0.0
    renewal_premium_share: Share = 0.0
    claim: Money = 0.0
    inflation: float = 0.0


class Shock(msgspec.Struct, frozen=True):
    interest: Annotated[float, msgspec.Meta(ge=-0.2, le=0.2)] = 0.0  # added; the others multiply
    mortality: Annotated[float, msgspec.Meta(gt=0, le=1000)] = 1.0
    lapses: Factor = 1.0
    expenses: Factor = 1.0


@dataclass(frozen=True)
class LapseRates:
    rates: tuple[float, ...]  # by policy year; the last continues
    forfeit: bool  # whether a policy with no surrender value lapses for nothing


@dataclass(frozen=True)
class Curve:
    kind: str
    rates: tuple[float, ...]  # yearly effective, for terms of 1, 2, ... years
    extrapolation: str

    def shifted(self, shift: float) -> "Curve":
        return replace(self, rates=tuple(rate + shift for rate in self.rates))

    def forces(self) -> Floats:
        """The force of interest in each year from the valuation date. The last one continues."""
        given = np.log1p(self.rates)
        terms = np.arange(1, len(given) + 1)
        forward: Floats = np.diff(given * terms, prepend=0.0) if self.kind == "spot" else given
        return np.append(forward, forward.mean()) if self.extrapolation == "flat_spot" else forward

    def check(self, where: str) -> None:
        for term, rate in enumerate(self.rates, 1):
            checked_interest(rate, f"{where}: the rate for year {term}")
        for term, force in enumerate(self.forces(), 1):
            checked_interest(float(np.expm1(force)), f"{where}: the forward rate implied for year {term}")


class _YearlyKeys(FileKeys, kw_only=True):
    rates: list[float] | None = None
    file: str | None = None


class _LapseKeys(_YearlyKeys, kw_only=True):
    forfeit: bool = False


class _CurveKeys(_YearlyKeys, kw_only=True):
    kind: Literal["spot", "forward"]
    extrapolation: Literal["flat_forward", "flat_spot"] = "flat_forward"


def read_expenses(data: Any, where: str) -> Expenses:
    expenses = read_section(Expenses, data, where)
    checked_interest(expenses.inflation, f"{where}.inflation")
    return expenses


def read_lapses(data: Any, where: str, folder: Path) -> LapseRates:
    keys = read_section(_LapseKeys, data, where)
    rates = _yearly_rates(keys, where, folder, ("persistency", "retention", "cumulative"))
    for year, rate in enumerate(rates, 1):
        if not 0 <= rate <= 1:
            hint = f"; did you mean {rate / 100:.10g}?" if 1 < rate <= 100 else ""
            raise ValuationError(f"{where}: the rate {rate:g} for year {year} is not between 0 and 1{hint}")
    return LapseRates(rates, keys.forfeit)


def read_curve(data: Any, folder: Path) -> Curve:
    keys = read_section(_CurveKeys, data, "curve")
    other_kind = ("forward", "forwards", "fwd") if keys.kind == "spot" else ("spot", "zero")
    rates = _yearly_rates(keys, "curve", folder, (*other_kind, "factor", "factors", "df", "price", "par"))
    curve = Curve(keys.kind, rates, keys.extrapolation)
    curve.check("curve")
    return curve


def read_sensitivities(data: Mapping[str, Any], curve: Curve | None) -> dict[str, Shock]:
    if len(data) > MAX_SENSITIVITIES:
        raise ValuationError(f"there are more sensitivities than the limit of {MAX_SENSITIVITIES}")
    shocks = {name: read_section(Shock, keys, f"sensitivities.{name}") for name, keys in data.items()}
    for name, shock in shocks.items():
        if not re.fullmatch(r"\w[\w .%+-]{0,62}", name):
            raise ValuationError(f"sensitivities: the name {name!r:.80} needs letters and digits, at most 63")
        if curve:
            curve.shifted(shock.interest).check(f"sensitivities.{name}")
    return shocks


def _yearly_rates(keys: _YearlyKeys, where: str, folder: Path, unlike: Collection[str]) -> tuple[float, ...]:
    of_file = keys.column or keys.sheet or keys.decimal or keys.scale
    if (keys.rates is None) == (keys.file is None) or (of_file and keys.file is None):
        raise ValuationError(
            f"{where}: give either rates, or a file with perhaps its column, sheet, decimal and scale"
        )
    rates = keys.rates or []
    if keys.file is not None:
        try:
            table = read_number_table(
                folder / keys.file, sheet=keys.sheet, decimal=keys.decimal, scale=keys.scale
            )
            years = index_column(table, _YEAR_HEADINGS)
            first, values = read_series(table, years, keys.column or only_other_column(table, years, unlike))
        except ValuationError as error:
            raise ValuationError(f"{where}: {error}") from None
        if first != 1:
            raise ValuationError(f"{where}: {table.name} starts at {years} {first}, but must start at 1")
        if np.nanmax(table.numbers(years)) > len(values):
            raise ValuationError(f"{where}: {table.name} has no rate for {years} {len(values) + 1}")
        rates = values.tolist()
    if not 0 < len(rates) <= MAX_YEARS:
        raise ValuationError(f"{where} needs between 1 and {MAX_YEARS} yearly rates")
    return tuple(rates)
