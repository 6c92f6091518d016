"""Turn a caller's arguments into what is asked of each batch."""

import datetime
from collections.abc import Iterable, Sequence

from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR, column_name
from portfolios.errors import UsageError, ValuationError
from portfolios.reading.plan import Plan
from valuation.basis.assumptions import Assumptions
from valuation.binding.policies import Request
from valuation.engine.batch import LEADING_COLUMNS, figure_columns


def valuation_date(given: datetime.date | str | None) -> datetime.date | None:
    try:
        day = datetime.date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise UsageError(f"the valuation date '{given}' is not a date written as YYYY-MM-DD") from None
    if not isinstance(day, datetime.date | None):
        raise UsageError(f"the valuation date {given!r} must be a date, or text written as YYYY-MM-DD")
    if day is not None and not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise UsageError(f"the valuation date must lie in the years {FIRST_YEAR} to {LAST_YEAR}")
    return day.date() if isinstance(day, datetime.datetime) else day


def kept_columns(keep: str | Iterable[str]) -> tuple[str, ...]:
    """Names in lower snake case, without those that every result has anyway."""
    names = map(column_name, keep.split(",") if isinstance(keep, str) else keep)
    return tuple(
        name
        for name in dict.fromkeys(names)
        if name not in ("", "policy_id", "product", "count", "gross_premium")
    )


def make_request(
    basis: Assumptions,
    plans: Sequence[Plan],
    date: datetime.date | str | None,
    keep: tuple[str, ...] = (),
) -> Request:
    gross = basis.is_gross or any(plan.has("gross_premium") for plan in plans)
    request = Request(basis, valuation_date(date), gross)
    for name in keep:
        if name in (*LEADING_COLUMNS, "state", *figure_columns(request), "run_id"):
            raise ValuationError(
                f"--keep: the results have a column '{name}' of their own; rename it with a layout"
            )
    return request
