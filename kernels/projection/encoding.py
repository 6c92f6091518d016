"""Lay a cohort, its legs and its lapses out as the records that the projection's kernel reads."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import read_only
from kernels.inputs import AnyColumn, Cohort, Column, Dependence, Floats, Leg, When
from kernels.packing import Pool, lane_array
from kernels.projection import records
from kernels.projection.chain import Chain
from kernels.projection.formulas import NONE
from kernels.projection.payments import Discount, Lapses, SurrenderValues
from kernels.projection.records import Discounts, Inputs

_NOTHING = np.zeros(1)
_NO_LAPSES = Lapses(_NOTHING, 0.0, 0.0, 12.0, ())
_NO_VALUES = SurrenderValues(_NOTHING, 0.0, 0, 0)
_INDEPENDENT = Dependence(0.0, (1.0, 1.0), (1.0, 1.0))


def pack_inputs(
    pool: Pool,
    cohort: Cohort,
    legs: Sequence[Leg],
    lapses: Lapses | None,
    end: Column,
    watched: Column,
    restarts: bool,
) -> Inputs:
    lapses = lapses or _NO_LAPSES
    values, chain = lapses.values or _NO_VALUES, Chain.of(cohort)
    state = cohort.state
    if cohort.events:
        state = np.array([chain.standing_for(each) for each in range(cohort.states)]).take(state)
    columns = {
        "duration": cohort.duration,
        "watched": watched,
        "end": end,
        "gate": cohort.gate,
        "state": state,
        "common_shock": (cohort.dependence or _INDEPENDENT).common_shock,
        "lapse_first_rate": lapses.first_rate + len(lapses.rates) * (lapses.interval - 1),
        "lapse_last_year": lapses.last_year,
        "lapse_interval": lapses.interval,
        "value_first": values.first,
        "value_end": values.end,
    }
    policy = _references(pool, columns) | {
        "constant_force": cohort.constant_force,
        "restarts": restarts,
        "value_state_stride": values.state_stride,
        "value_last_year": values.last_year,
    }
    tables = {id(leg.table.figures): leg.table.figures for leg in legs if leg.table}
    table_starts = dict(zip(tables, np.cumsum([0, *map(len, tables.values())]).tolist(), strict=False))
    windows = [_references(pool, {"start": window.start, "stop": window.stop}) for window in lapses.windows]
    sources, starting = _sources(pool, cohort), _starting(pool, cohort, chain)
    leg_records = [_leg(pool, cohort, leg, table_starts) for leg in legs]
    return Inputs(
        pool.build(),
        _records([policy], records.POLICY),
        _records(sources, records.SOURCE),
        starting,
        _records(windows, records.WINDOW),
        _records(leg_records, records.LEG),
        read_only(cohort.rates),
        read_only(cohort.event_rates),
        read_only(values.figures),
        read_only(np.concatenate([*tables.values(), _NOTHING])),
    )


def pack_discounts(discounts: Sequence[Discount], policies: NDArray[np.intp], months: int) -> Discounts:
    forces = _in_lanes([discount.force for discount in discounts], policies)
    past = [discount.years_past for discount in discounts]
    rolled = any(years is not None for years in past)
    rows_past = [0.0 if years is None else years * (12 / months) for years in past] if rolled else []
    curves = [_NOTHING if discount.curve is None else discount.curve[::months] for discount in discounts]
    length = max(_changing_part(curve) for curve in curves)
    stacked = np.array([curve.take(np.arange(length), mode="clip") for curve in curves])
    growth = np.cumsum(np.pad(stacked, ((0, 0), (1, 0))) * (months / 12), axis=1).reshape(-1)
    return Discounts(
        forces, stacked, np.exp(stacked * (-months / 12)), _in_lanes(rows_past, policies), growth
    )


def _in_lanes(columns: Sequence[Column], policies: NDArray[np.intp]) -> Floats:
    packed = lane_array(len(columns), len(policies) // lane_array().size)
    for lanes, column in zip(packed, columns, strict=True):
        lanes.reshape(-1)[:] = np.take(column, policies) if np.ndim(column) else column
    return packed


def lapse_rates(lapses: Lapses | None, factor: float) -> Floats:
    """The yearly rates for an interval of 1 month, then of 2, and so on up to 12."""
    yearly = np.minimum((lapses or _NO_LAPSES).rates * factor, 1.0)
    shorter = 1 - (1 - yearly) ** (np.arange(1, 12)[:, None] / 12)
    return np.append(shorter, yearly)


def is_yearly(curve: Floats | None) -> bool:
    """Whether a curve's force changes only at whole years."""
    return curve is None or not (np.flatnonzero(np.diff(curve)) % 12 != 11).any()


def _changing_part(curve: Floats) -> int:
    return int(np.flatnonzero(np.diff(curve)).max(initial=-1)) + 2


def _references(pool: Pool, columns: Mapping[str, AnyColumn]) -> dict[str, int]:
    return {name: pool.add(values) for name, values in columns.items()}


def _records(rows: Sequence[Mapping[str, int]], kind: np.dtype[np.void]) -> NDArray[np.void]:
    """A field that a row lacks is 0."""
    return np.array([tuple(row.get(name, 0) for name in kind.names or ()) for row in rows], kind)


def _sources(pool: Pool, cohort: Cohort) -> list[dict[str, int]]:
    sources = []
    for number, life in enumerate(cohort.lives):
        columns = {"first_rate": life.first_rate, "last_year": life.last_year, "rating": life.rating}
        if couple := cohort.dependence:
            columns |= {"together": couple.together[number], "widowed": couple.widowed[number]}
        sources.append(_references(pool, columns) | {"is_life": True})
    for event in (*cohort.events, *cohort.causes):
        sources.append(_references(pool, {"first_rate": event.first_rate, "last_year": event.last_year}))
    return sources


def _starting(pool: Pool, cohort: Cohort, chain: Chain) -> NDArray[np.int64]:
    starting = np.full(cohort.states, NONE, np.int64)
    if cohort.chances is not None:
        for kept in chain.states:
            alike = [state for state in range(cohort.states) if chain.standing_for(state) == kept]
            starting[kept] = pool.add(cohort.chances[alike].sum(axis=0))
    return starting


def _leg(pool: Pool, cohort: Cohort, leg: Leg, table_starts: Mapping[int, int]) -> dict[str, int]:
    when, frequency, _ = leg.timing
    names = ("start", "stop", "origin", "level", "slope", "growth", "constant")
    columns = {name: getattr(leg, name) for name in names}
    columns["interval"] = 1 / frequency if leg.every is None else leg.every
    grows = bool(np.any(leg.growth != 1))
    fields = {
        "changes": grows or bool(np.any(leg.slope) or np.any(leg.constant)),
        "grows": grows,
        "step_months": leg.steps,
        "frequency": frequency,
        "in_advance": when == When.ADVANCE,
        "in_arrears": when == When.ARREARS,
        "is_paid": cohort.has_paid(leg),
        "is_observed": when == When.OBSERVED,
        "maturity": leg.maturity,
    }
    if table := leg.table:
        columns["table_first"] = table.first
        fields |= {
            "has_table": True,
            "table_start": table_starts[id(table.figures)],
            "table_last_year": table.last_year,
        }
    if premiums := leg.at_least:
        columns |= {"each_premium": premiums.each, "premium_count": premiums.instalments}
        fields["premium_months"] = 12 // premiums.frequency
    return _references(pool, columns) | fields
