"""One policy year by year, from the same kernels that a run uses."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kernels.inputs import Cohort, Column, Floats, Leg
from kernels.packing import horizon
from kernels.projection import Discount, Payment, Projection
from portfolios.errors import ValuationError
from portfolios.reading.pieces import Piece
from portfolios.rows.batch import Batch
from valuation.binding import lives
from valuation.binding.flows import Flow
from valuation.binding.policies import Request
from valuation.binding.state import IN_FORCE
from valuation.contracts.contract import ON_ANNIVERSARY
from valuation.contracts.status import state_name
from valuation.engine.batch import Workings, value_batch
from valuation.methods.net import Valued
from valuation.methods.schedule import schedule
from valuation.runs.cashflows import Cashflows
from valuation.runs.groups import groups_of
from valuation.runs.tally import describe_reject


@dataclass(frozen=True)
class Explanation:
    facts: dict[str, Any]
    result: dict[str, Any]  # the policy's row of a run
    years: pl.DataFrame  # the columns whose names start with pv_ add up to the result's figures
    schedule: pl.DataFrame
    cashflows: pl.DataFrame | None  # of the gross valuation, for one policy


def find_policy(pieces: Sequence[Piece], policy_id: str) -> Batch:
    """The batch of the one row with this id."""
    places, left_out = [], 0
    for piece in pieces:
        batch = piece.read("policy_id")
        found = (batch.frame["policy_id"].cast(pl.String) == policy_id).arg_true().head(2).cast(pl.Int64)
        places += [piece.row(int(place)) for place in batch.place_read(found.to_numpy())]
        left_out += batch.left_out
    if not places:
        among = " among the rows that the layout's where lets in" if left_out else ""
        raise ValuationError(f"there is no policy {policy_id!r}{among}")
    if len(places) > 1:
        rows = " and ".join(f"{place.files[0].rows.name}, row {place.first_row + 1}" for place in places[:2])
        raise ValuationError(f"the id {policy_id!r} is not unique: it is in {rows}")
    return places[0].read()


def explain(batch: Batch, request: Request) -> Explanation:
    workings: list[Workings] = []
    groups = groups_of(batch, request)
    sums = Cashflows(request)
    unweighted = functools.partial(sums.totals_for, groups, weighted=False)
    figures = value_batch(batch, request, workings.append, groups.of_rows, unweighted)
    if (rejects := batch.rejects()) is not None:
        raise ValuationError(describe_reject(rejects.row(0, named=True)))
    valued, gross, basis = workings[0].net, workings[0].gross, request.basis
    alive = state_name(int(_one(lives.living(valued.people))))
    facts = {
        "duration": _one(valued.cohort.duration),
        "alive": alive or "nobody",
        "interest": _one(valued.interest),
        **{
            name: getattr(basis, name)
            for name in ("death_benefit", "fractional", "reserve_method", "floor", "due_today")
        },
    }
    anniversaries = schedule(valued)
    same_state = pl.col("alive") == alive
    if "events" in anniversaries:
        events = zip(valued.policies.contract.events, valued.cohort.events, strict=True)
        same_state &= pl.col("events") == " ".join(
            name.word for name, event in events if not _one(event.spared)
        )
    same_people = anniversaries.filter(same_state).select(
        "year", "reserve", *["surrender_value"] * bool(valued.surrender)
    )
    years = _years(valued).join(same_people, on="year", how="left", maintain_order="left")
    cashflows = sums.table().drop("product") if gross else None
    return Explanation(facts, figures.frame.row(0, named=True), years, anniversaries, cashflows)


def _one(column: Column) -> float:
    return float(np.ravel(column)[0])


def _years(valued: Valued) -> pl.DataFrame:
    cohort, flows = valued.cohort, valued.cover.flows
    year = np.arange(float(horizon(cohort, [flow.leg for flow in flows])))
    duration, force = _one(cohort.duration), _one(cohort.force)
    ahead = year >= duration
    columns: dict[str, Any] = {"year": year.astype(np.int64)}
    for number, (life, person) in enumerate(zip(cohort.lives, valued.people, strict=True), 1):
        places = (life.first_rate + np.minimum(year, life.last_year)).astype(int)
        rate = np.minimum(life.rating * cohort.rates[places], 1.0)
        columns[f"age_{number}"] = (_one(person.age) + year).astype(np.int64)
        columns[f"q_{number}"] = rate
        columns[f"survival_{number}"] = np.cumprod(np.append(1.0, 1 - rate[:-1]))
    columns["discount"] = np.exp(-force * year)
    columns["discount_now"] = np.where(ahead, np.exp(-force * (year - duration)), np.nan)

    active, issued = _one(valued.state) == IN_FORCE, cohort.at_issue()
    for name, flow, legs in _named_legs(valued):
        holding = [Leg(flow.leg.terms, ON_ANNIVERSARY, 0.0, len(year), gated=flow.leg.gated, stays_due=True)]
        shown = year >= _one(cohort.gate) * flow.leg.gated  # before the gate, a gated status has no meaning
        columns[f"{name}_amount"] = sum(_amounts(leg, year) for leg in legs)
        columns[f"{name}_status"] = np.where(shown, _by_year(issued, holding, 0.0, len(year)), np.nan)
        chance_now = _by_year(cohort, holding, 0.0, len(year))
        columns[f"{name}_status_now"] = np.where(shown & ahead, chance_now * active, np.nan)
        columns[f"pv_{name}"] = _by_year(issued, legs, force, len(year))
        columns[f"pv_{name}_now"] = _by_year(cohort, legs, force, len(year)) * active
    return pl.DataFrame(columns, nan_to_null=True)


def _by_year(cohort: Cohort, legs: list[Leg], force: float, years: int) -> Floats:
    """The present value of each policy year's payments."""
    payments = [Payment(leg, 0) for leg in legs]
    projection = Projection(cohort, payments, 1, period_months=12, by_policy_year=True)
    values = projection.cash_flows(Discount(force))[1].reshape(-1)
    return np.concatenate([np.zeros(int(_one(cohort.duration))), values, np.zeros(years)])[:years]


def _named_legs(valued: Valued) -> list[tuple[str, Flow, list[Leg]]]:
    """The contract's legs, each with the kernel's legs that make it up."""
    parts: dict[int, list[tuple[Flow, Leg]]] = {}
    for flow, leg in zip(valued.cover.benefits, valued.benefit_legs(), strict=True):
        parts.setdefault(flow.benefit, []).append((flow, leg))
    named = [("premium", valued.cover.premium, valued.premium_legs())]
    for number, pairs in parts.items():
        flow = pairs[0][0]
        name = (
            f"{flow.name}_leg_{number + 1}" if any(flow.name == taken for taken, _, _ in named) else flow.name
        )
        named.append((name, flow, [leg for _, leg in pairs]))
    return [*named[1:], named[0]]


def _amounts(leg: Leg, year: Floats) -> Floats:
    """In the first month of each policy year in which the leg runs."""
    time = np.maximum(year, leg.start)
    step = np.floor((time - leg.origin) * 12 / leg.steps + 1e-6)
    amount = (leg.level + leg.slope * step) * leg.growth**step + leg.constant
    return np.where((leg.start < year + 1) & (time < leg.stop), amount, 0.0)
