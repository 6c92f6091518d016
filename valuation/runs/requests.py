"""Turn a caller's arguments into what is asked of each batch."""

import datetime
from collections.abc import Iterable, Sequence

from portfolios.columns.schema import FIRST_YEAR, LAST_YEAR, column_name
from portfolios.errors import UsageError, ValuationError
from portfolios.reading.plan import ReadingPlan
from valuation.basis.assumptions import Assumptions
from valuation.binding.policies import Request
from valuation.engine.batch import LEADING_COLUMNS, figure_columns
from valuation.runs.groups import ISSUE_YEAR
from valuation.runs.totals import SINGLE_PAY, SUM_ASSURED, TOTALLED

STEPS = ("year", "month")

_FLOWS = (
    "premiums",
    "death_benefits",
    "survival_benefits",
    "surrender_benefits",
    "other_benefits",
    "expenses",
)
# The columns that stand beside the `by` columns in some table: totals, cashflows, steps, or the warehouse's.
_BESIDE_GROUPS = (
    *("sensitivity", "policies", "rows", "count", *TOTALLED, SUM_ASSURED, SINGLE_PAY),
    *("year", "month", "policies_in_force", *_FLOWS, *(f"pv_{flow}" for flow in _FLOWS)),
    *("step", "run_id"),
)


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


def by_columns(by: str | Iterable[str]) -> tuple[str, ...]:
    """Names in lower snake case, without `product`, by which every run adds up anyway."""
    names = dict.fromkeys(map(column_name, by.split(",") if isinstance(by, str) else by))
    for name in names:
        if name in _BESIDE_GROUPS:
            raise UsageError(
                f"--by: the results have a column '{name}' of their own; give yours another name in a layout,"
                f' as in [columns] my_{name} = "{name}"'
            )
    return tuple(name for name in names if name not in ("", "product"))


def check_step(step: str | None, *, cashflows: bool) -> None:
    if step not in (None, *STEPS):
        raise UsageError(f"--step must be year or month, not {step!r}")
    if step == "month" and not cashflows:
        raise UsageError("--step month sets the periods of the cash flows, so it needs --cashflows")


def make_request(
    basis: Assumptions,
    plans: Sequence[ReadingPlan],
    date: datetime.date | str | None,
    keep: tuple[str, ...] = (),
    by: tuple[str, ...] = (),
) -> Request:
    gross = basis.is_gross or any(plan.has("gross_premium") for plan in plans)
    request = Request(basis, valuation_date(date), gross, by=by)
    if request.date is None and basis.has_dated_costs:
        raise ValuationError("expenses.inflation_from is a date, so the valuation needs a date too (--date)")
    dated_by = [ISSUE_YEAR, "issue_date", *(("duration", "duration_months") if request.date else ())]
    if ISSUE_YEAR in by and not any(plan.has(name) for plan in plans for name in dated_by):
        raise ValuationError("--by issue_year needs the column issue_date, or a duration and --date")
    for name in keep:
        if name in (*LEADING_COLUMNS, "state", *figure_columns(request), "run_id"):
            raise ValuationError(
                f"--keep: the results have a column '{name}' of their own; rename it with a layout"
            )
    return request
