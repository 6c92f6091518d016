"""Value archived rows again, before floors: at the old date with what was expected, or at the new one."""

import datetime
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from kernels.inputs import MAX_YEARS, Column, Floats
from kernels.projection import Payment
from portfolios.reading.frames import FrameSource
from portfolios.rows.decoding import Decoded
from valuation.binding import calendar, timeline
from valuation.binding.policies import Policies, Request
from valuation.binding.sorting import sort_by_contract
from valuation.binding.truths import some
from valuation.engine.batch import each_contract
from valuation.methods.expenses import expense_legs
from valuation.methods.gross import gross_of
from valuation.methods.net import Valued, value_net
from valuation.methods.roll_forward import EXPENSES, Reserve, roll_forward

NET, GROSS = "reserve", "gross_reserve"
STATE = "state"  # who is alive, and which events have not happened

Found = dict[str | tuple[str, str], Column]
Figures = dict[str | tuple[str, str], Floats]
"""By reserve, or by reserve and figure. NaN on a row that the basis cannot value."""


class OtherDate(NamedTuple):
    """The date of the other run, as seen from some rows."""

    day: datetime.date | None
    years_ahead: Floats  # by row; NaN where that follows from its issue date

    def duration(self, valued: Valued) -> Column:
        policies = valued.policies
        duration = valued.duration + policies.take(self.years_ahead)
        if self.day and some(dated := np.isnan(duration)):
            by_dates = timeline.years_since_issue(policies, calendar.day_number(self.day))
            duration = np.where(dated, by_dates, duration)
        return timeline.to_near_months(duration)


def opening_figures(rows: pl.DataFrame, request: Request, later: OtherDate) -> Figures:
    """Each reserve, with `floored`, `held`, and the fields of roll_forward's Expected."""

    def work(policies: Policies) -> Found:
        valued = value_net(policies)
        reserves = {NET: Reserve.net(valued)}
        found: Found = {STATE: np.asarray(valued.cohort.state), NET: _net_reserve(valued)}
        duration = np.minimum(later.duration(valued), MAX_YEARS)
        later_costs: dict[str, list[Payment]] = {NET: [], GROSS: []}
        if request.gross:
            loaded = gross_of(valued)
            reserves[GROSS] = Reserve.gross(loaded)
            found[GROSS] = reserves[GROSS].value()
            if request.basis.has_dated_costs:
                years = duration - valued.duration
                costs = expense_legs(policies, valued.cover, duration, today=later.day, years_past=years)
                payments = Reserve.gross(replace(loaded, costs=costs)).payments
                later_costs[GROSS] = [payment for payment in payments if payment.item == EXPENSES]
        for name, reserve in reserves.items():
            floored = np.where(reserve.held, valued.floored(found[name], net=name == NET), 0.0)
            figures = roll_forward(reserve, found[name], duration, later_costs[name])._asdict()
            figures |= {"floored": floored, "held": reserve.held}
            found |= {(name, figure): values for figure, values in figures.items()}
        return found

    return _by_row(rows, request, work)


def closing_figures(
    rows: pl.DataFrame, request: Request, earlier: OtherDate, *, old_curve: bool, old_costs: bool
) -> Figures:
    """A curve, or costs, from the old basis count their time from the earlier date."""

    def work(policies: Policies) -> Found:
        valued = value_net(policies)
        found: Found = {STATE: np.asarray(valued.cohort.state), NET: _net_reserve(valued)}
        if request.gross:
            loaded, years = gross_of(valued), valued.duration - earlier.duration(valued)
            if old_costs:
                costs = expense_legs(policies, valued.cover, valued.duration, years_past=years)
                loaded = replace(loaded, costs=costs)
            reserve = Reserve.gross(loaded).on_earlier_curve(years if old_curve else 0.0)
            found[GROSS] = reserve.value()
        return found

    return _by_row(rows, request, work)


def _net_reserve(valued: Valued) -> Column:
    figures = valued.figures()
    return figures["pv_benefits"] - figures["pv_premiums"]


def _by_row(rows: pl.DataFrame, request: Request, work: Callable[[Policies], Found]) -> Figures:
    figures: Figures = defaultdict(lambda: np.full(rows.height, np.nan))
    if rows.is_empty():
        return figures
    # As a column that is kept, `standing` may have a meaning of the user's own.
    kept = [name for name in rows.columns if name == "standing"]
    columns = Decoded(FrameSource(rows, "the archive", request.basis.columns(), (), kept).read())
    results = each_contract(
        sort_by_contract(columns, request), request, lambda policies: (policies.rows, work(policies))
    )
    for places, found in results:
        for name, values in found.items():
            figures[name][places] = values
    return figures
