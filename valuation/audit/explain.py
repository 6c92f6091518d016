"""One policy for an auditor: its inputs, its assumptions, its figures, and the workings behind them."""

import datetime
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from kernels.inputs import Steps
from portfolios.errors import ValuationError, printable
from portfolios.reading.pieces import Piece
from portfolios.rows.batch import Batch, Rows
from valuation.audit import workings
from valuation.audit.basis_used import basis_used
from valuation.audit.workings import one
from valuation.basis.model import Basis
from valuation.binding import lives
from valuation.binding.policies import Request
from valuation.binding.timeline import AT_ISSUE
from valuation.contracts.status import state_name
from valuation.engine.batch import Workings, value_batch
from valuation.methods.net import Valued
from valuation.methods.schedule import schedule
from valuation.runs.archive import plain_rows
from valuation.runs.data_frames import Frame, FramePortfolio
from valuation.runs.requests import check_step
from valuation.runs.tally import describe_reject


@dataclass(frozen=True)
class Explanation:
    inputs: dict[str, Any]  # the row's cells that are not empty
    basis: dict[str, Any]  # the part that applies to it
    duration: float  # below 0 before issue
    alive: str  # who is, and the events that have happened, as the schedule names them
    events: str
    chances: dict[str, float]  # of each set of survivors, where deaths may be unreported
    result: dict[str, Any]  # the policy's row of a run
    warnings: list[str]
    legs: list[str]  # the benefits, and then the premiums
    is_monthly: bool  # whether anything happens between its anniversaries
    years: pl.DataFrame
    months: pl.DataFrame
    schedule: pl.DataFrame

    def table(self, step: str) -> pl.DataFrame:
        return self.months if step == "month" else self.years


def explain(
    frame: Frame,
    basis: Basis,
    policy: str | int,
    date: datetime.date | str | None = None,
    *,
    step: Literal["year", "month"] = "year",
) -> pl.DataFrame:
    """The workings of the policy with this id, as `valuation explain --csv` writes them.

    There is a row for each policy year, or month, from 0. Each leg's present values add up to the figures
    of `value`, for one policy whatever its `count`. docs/explain.md lists the columns. If the policy's row
    is bad, or is not the only one with its id, ValuationError is raised.

    A year into a three-year endowment of 1,000, the reserve is the benefits less the premiums:

    >>> import polars as pl, valuation
    >>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
    >>> book = pl.DataFrame({"policy_id": ["A1"], "product": "endowment", "age_1": 40, "term": 3})
    >>> years = valuation.explain(book.with_columns(sum_assured=1000, duration=1), basis, "A1")
    >>> years.select(pl.col("pv_death_now", "pv_maturity_now", "pv_premium_now").sum().round(2)).row(0)
    (1.09, 905.97, 590.01)
    >>> round(years["reserve"][1], 2)
    317.04
    """
    check_step(step, cashflows=True)
    portfolio, policy_id = FramePortfolio(frame, basis, date), str(policy)
    rows = _rows_with(portfolio.ids(), policy_id).tolist()
    _require_one(policy_id, [f"row {row + 1}" for row in rows])
    explanation = explanation_of(portfolio.row(rows[0]), portfolio.request)
    for message in (*portfolio.warnings, *explanation.warnings):
        warnings.warn(printable(message), stacklevel=2)
    return explanation.table(step)


def find_policy(pieces: Sequence[Piece], policy_id: str) -> Batch:
    """The batch of the one row with this id."""
    places, left_out = [], 0
    for piece in pieces:
        batch = piece.read("policy_id")
        places += [piece.row(int(place)) for place in batch.place_read(_rows_with(batch, policy_id))]
        left_out += batch.left_out
    rows = [f"{place.files[0].rows.name}, row {place.first_row + 1}" for place in places]
    _require_one(policy_id, rows, " among the rows that the layout's where lets in" if left_out else "")
    return places[0].read()


def _rows_with(batch: Batch, policy_id: str) -> Rows:
    """The first two at most."""
    found = (batch.frame["policy_id"].cast(pl.String) == policy_id).arg_true()
    return found.head(2).to_numpy().astype(np.intp)


def _require_one(policy_id: str, rows: Sequence[str], among: str = "") -> None:
    if not rows:
        raise ValuationError(f"there is no policy {policy_id!r}{among}")
    if len(rows) > 1:
        raise ValuationError(f"the id {policy_id!r} is not unique: it is in {rows[0]} and {rows[1]}")


def explanation_of(batch: Batch, request: Request) -> Explanation:
    """The batch has the policy's row alone."""
    found: list[Workings] = []
    figures = value_batch(batch, request, found.append)
    if (rejects := batch.rejects()) is not None:
        raise ValuationError(describe_reject(rejects.row(0, named=True)))
    valued, gross = found[0].net, found[0].gross
    alive = state_name(int(one(lives.living(valued.people))))
    happenings = zip(valued.policies.contract.events, valued.cohort.events, strict=True)
    events = " ".join(happening.word for happening, event in happenings if not one(event.spared))

    anniversaries = schedule(valued)
    if "events" not in anniversaries:
        anniversaries = anniversaries.with_columns(events=pl.lit(""))
    as_now = anniversaries.filter(alive=alive, events=events).select(
        "year", "reserve", *(["surrender_value"] if valued.surrender else [])
    )
    years, months = workings.tables(valued, gross)
    on_anniversaries = as_now.select(pl.exclude("year"), month=12 * pl.col("year"))
    cells = plain_rows(batch, request.basis).row(0, named=True)
    return Explanation(
        inputs={name: cell for name, cell in cells.items() if cell is not None},
        basis=basis_used(valued, gross=gross is not None),
        duration=one(valued.duration),
        alive=alive,
        events=events,
        chances=_chances(valued),
        result=figures.frame.row(0, named=True),
        warnings=[notice for notice in batch.notices if notice != AT_ISSUE],
        legs=[leg.name for leg in workings.named_legs(valued)],
        is_monthly=_is_monthly(valued),
        years=_gross_last(years.join(as_now, on="year", how="left", maintain_order="left")),
        months=_gross_last(months.join(on_anniversaries, on="month", how="left", maintain_order="left")),
        schedule=anniversaries,
    )


def _gross_last(table: pl.DataFrame) -> pl.DataFrame:
    gross = [name for name in workings.GROSS_COLUMNS if name in table]
    return table.select(pl.exclude(gross), *gross)


def _chances(valued: Valued) -> dict[str, float]:
    chances, everyone = valued.cohort.chances, (1 << len(valued.people)) - 1
    if chances is None or np.count_nonzero(chances) == 1:
        return {}
    return {state_name(int(state) & everyone): one(chances[state]) for state in np.flatnonzero(chances)[::-1]}


def _is_monthly(valued: Valued) -> bool:
    legs = [flow.leg for flow in valued.cover.flows]
    within_years = any(leg.timing.frequency > 1 or leg.steps == Steps.MONTHLY for leg in legs)
    return within_years or valued.policies.basis.counts_months or bool(one(valued.cohort.in_months))
