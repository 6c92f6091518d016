"""The assumptions of a gross premium valuation: expenses, lapses, and shocks to the basis."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from kernels.inputs import MAX_YEARS
from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR
from portfolios.errors import ValuationError
from valuation.basis.curves import Curve
from valuation.basis.rates import checked_interest
from valuation.basis.yearly_files import YearlyKeys, read_lapse_rates
from valuation.keys import Factor, Money, Share, read_section

MAX_SENSITIVITIES = 100
ISSUE, VALUATION_DATE = "issue", "valuation_date"

_PremiumShare = Annotated[float, msgspec.Meta(ge=0, le=3)]


class Expenses(msgspec.Struct, frozen=True):
    initial: Money = 0.0
    initial_sum_share: Share = 0.0
    initial_premium_share: _PremiumShare = 0.0
    renewal: Money = 0.0
    renewal_premium_share: Share = 0.0
    claim: Money = 0.0
    inflation: float = 0.0
    maintenance: Money = 0.0
    commission: Annotated[tuple[_PremiumShare, ...], msgspec.Meta(max_length=MAX_YEARS)] = ()
    inflation_from: Any = ISSUE  # or VALUATION_DATE, or a date

    def premium_shares(self, years: int) -> list[float]:
        """By policy year from 1."""
        commission = self.commission or (0.0,)
        shares = [self.initial_premium_share, *[self.renewal_premium_share] * (years - 1)]
        return [share + commission[min(year, len(commission) - 1)] for year, share in enumerate(shares)]


class Shock(msgspec.Struct, frozen=True):
    interest: Annotated[float, msgspec.Meta(ge=-0.2, le=0.2)] = 0.0  # added; the others multiply
    mortality: Annotated[float, msgspec.Meta(gt=0, le=1000)] = 1.0
    lapses: Factor = 1.0
    expenses: Factor = 1.0
    events: Factor = 1.0


@dataclass(frozen=True)
class LapseRates:
    rates: tuple[float, ...]  # by policy year; the last continues
    forfeit: bool  # whether a policy with no surrender value lapses for nothing
    timing: str = "anniversary"


class _LapseKeys(YearlyKeys, kw_only=True):
    forfeit: bool = False
    timing: Literal["anniversary", "monthly"] = "anniversary"


def read_expenses(data: Any, where: str) -> Expenses:
    expenses = read_section(Expenses, data, where)
    checked_interest(expenses.inflation, f"{where}.inflation")
    origin = _inflation_origin(expenses.inflation_from, f"{where}.inflation_from")
    return msgspec.structs.replace(expenses, inflation_from=origin)


def _inflation_origin(given: object, where: str) -> str | datetime.date:
    text = str(given).strip().lower()
    if text in (ISSUE, VALUATION_DATE):
        return text
    try:
        day = datetime.date.fromisoformat(text) if isinstance(given, str | datetime.date) else None
    except ValueError:
        day = None
    if day is None or not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValuationError(
            f'{where} = {given!s:.60}: write "issue", "valuation_date" or a date such as 2026-12-31'
        )
    return day


def read_lapses(data: Any, where: str, folder: Path) -> LapseRates:
    keys = read_section(_LapseKeys, data, where)
    return LapseRates(read_lapse_rates(keys, where, folder), keys.forfeit, keys.timing)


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
