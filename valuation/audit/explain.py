"""One policy year by year, from the same kernels that a run uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from kernels.inputs import Cohort, Column, Floats, Leg, Life
from kernels.packing import horizon
from kernels.recursion import present_values
from portfolios.errors import ValuationError
from portfolios.reading.pieces import Piece
from portfolios.rows.batch import Batch
from valuation.binding import lives
from valuation.binding.cover import Flow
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
    figures = value_batch(batch, request, workings.append, groups.of_rows)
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
    same_people = anniversaries.filter(pl.col("alive") == alive).select(
        "year", "reserve", *["surrender_value"] * bool(valued.surrender)
    )
    years = _years(valued).join(same_people, on="year", how="left", maintain_order="left")
    cashflows = None
    if gross:
        sums = Cashflows(request)
        sums.add(workings[0], groups, weighted=False)
        cashflows = sums.table().drop("product")
    return Explanation(facts, figures.frame.row(0, named=True), years, anniversaries, cashflows)


def _one(column: Column) -> float:
    return float(np.ravel(column)[0])


def _years(valued: Valued) -> pl.DataFrame:
    """Each policy year is valued as a policy of its own, whose legs are cut down to that year."""
    cohort, flows = valued.cohort, valued.cover.flows
    year = np.arange(float(horizon(cohort, [flow.leg for flow in flows])))
    by_year = Cohort(
        len(year),
        cohort.rates,
        tuple(Life(*map(_one, life)) for life in cohort.lives),
        _one(cohort.force),
        _one(cohort.duration),
        _one(cohort.gate),
        cohort.due_paid,
    )
    ahead = year >= by_year.duration
    columns: dict[str, Any] = {"year": year.astype(np.int64)}
    for number, (life, person) in enumerate(zip(by_year.lives, valued.people, strict=True), 1):
        places = (life.first_rate + np.minimum(year, life.last_year)).astype(int)
        rate = np.minimum(life.rating * cohort.rates[places], 1.0)
        columns[f"age_{number}"] = (_one(person.age) + year).astype(np.int64)
        columns[f"q_{number}"] = rate
        columns[f"survival_{number}"] = np.cumprod(np.append(1.0, 1 - rate[:-1]))
    columns["discount"] = np.exp(-by_year.force * year)
    columns["discount_now"] = np.where(ahead, np.exp(-by_year.force * (year - by_year.duration)), np.nan)

    active = _one(valued.state) == IN_FORCE
    for name, flow, legs in _named_legs(valued):
        holding = Leg(flow.leg.terms, ON_ANNIVERSARY, year, year + 1)
        chance, chance_now = present_values(replace(by_year, force=0.0, due_paid=False), [holding])
        at_issue, now = present_values(by_year, [_only(leg, year) for leg in legs])
        shown = year >= by_year.gate * flow.gated  # before the gate, a gated status has no meaning
        columns[f"{name}_amount"] = sum(_amounts(leg, year) for leg in legs)
        columns[f"{name}_status"] = np.where(shown, chance[0], np.nan)
        columns[f"{name}_status_now"] = np.where(shown & ahead, chance_now[0] * active, np.nan)
        columns[f"pv_{name}"] = at_issue.sum(axis=0)
        columns[f"pv_{name}_now"] = now.sum(axis=0) * active
    return pl.DataFrame(columns, nan_to_null=True)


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


def _only(leg: Leg, year: Floats) -> Leg:
    start, stop = np.maximum(_one(leg.start), year), np.minimum(_one(leg.stop), year + 1)
    return Leg(leg.terms, leg.timing, start, stop, *map(_one, (leg.level, leg.slope, leg.growth)))


def _amounts(leg: Leg, year: Floats) -> Floats:
    return np.where(
        (leg.start <= year) & (year < leg.stop), (leg.level + leg.slope * year) * leg.growth**year, 0.0
    )
