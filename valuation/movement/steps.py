"""The steps by which the policies of one share lead from their old reserves to their new ones."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from kernels.inputs import Floats
from portfolios.columns import schema, vocabulary
from portfolios.errors import ValuationError, printable
from valuation.binding import calendar
from valuation.binding.policies import Request
from valuation.movement import pairing
from valuation.movement.archived_rows import RunShare
from valuation.movement.bases import OTHER, Stage
from valuation.movement.pairing import Flags, Partners
from valuation.movement.revaluing import (
    GROSS,
    NET,
    STATE,
    Figures,
    OtherDate,
    closing_figures,
    opening_figures,
)

STEPS = (
    "opening",
    *(EXPECTED := ("premiums", "expenses", "benefits", "interest")),
    *("deaths", "lapses", "other_exits", "alterations", "new_business"),
    *("mortality_basis", "lapse_basis", "expense_basis", "interest_basis", OTHER),
    *("floor", "rejected", "closing"),
)

_ROUNDING = 1e-9  # of a reserve
_NEGLIGIBLE = 1e-5  # in money; a reserve near 0 is the difference of far larger values


@dataclass(frozen=True)
class Close:
    """What all the shares have in common."""

    old: Request
    new: Request
    rolled: Stage  # the old basis at the new date
    changes: list[Stage]

    @property
    def reserves(self) -> tuple[str, ...]:
        return (NET, GROSS) if self.new.gross else (NET,)

    @property
    def years(self) -> float:
        """Between the two dates, by calendar months."""
        if not (self.old.date and self.new.date):
            return 0.0
        return float(calendar.months_between(*map(calendar.day_number, (self.old.date, self.new.date)))) / 12


class StepAmounts(NamedTuple):
    """An amount for each row of one run, which counts in that row's group."""

    reserve: str
    step: str
    of_old_rows: bool
    amounts: Floats  # weighted by count


class ShareSteps:
    def __init__(self, close: Close, old: RunShare, new: RunShare) -> None:
        self._close, self._old, self._new = close, old, new
        old_ids, new_ids = old.rows["policy_id"], new.rows["policy_id"]
        self.successors, self.predecessors = Partners(old_ids, new_ids), Partners(new_ids, old_ids)
        self._rejected_now = ~self.successors.found & old_ids.is_in(new.rejected.implode()).to_numpy()
        self._rejected_then = ~self.predecessors.found & new_ids.is_in(old.rejected.implode()).to_numpy()
        self._new_rows = new.rows.with_columns(self._borrowed_columns())
        self._successor_rows = self.successors.rows(self._new_rows)

        # A row that states its duration moves on to the one that it states next.
        then, now = pairing.stated_durations(old.rows), pairing.stated_durations(new.rows)
        stated_next = self.successors.figures(now)
        self._follows = (stated_next >= then) | (np.isnan(then) & np.isnan(stated_next))
        self._later_durations = np.where(stated_next >= then, stated_next, then + close.years)
        self._years = self._later_durations - then
        since = now - self.predecessors.figures(then)
        self._years_ago = np.where(np.isnan(now), np.nan, np.where(since >= 0, since, close.years))

        self._opening = opening_figures(old.rows, close.old, OtherDate(close.new.date, self._years))
        self._rolled = self._value(close.rolled, self._new_rows, self._years_ago)
        self._untouched, self._bereaved = self._without_alterations()
        self._stages = [self._value(stage, self._new_rows, self._years_ago) for stage in close.changes[:-1]]
        self._closing = self._before_floors()
        self.restated = 0  # rows whose stored reserve is not what their archive gives now

    def entries(self) -> Iterator[StepAmounts]:
        for reserve in self._close.reserves:
            for of_old_rows, share, steps in (
                (True, self._old, self._of_old_rows),
                (False, self._new, self._of_new_rows),
            ):
                counts = share.stored["count"].to_numpy()
                for step, amounts in steps(reserve):
                    yield StepAmounts(reserve, step, of_old_rows, amounts * counts)

    def _of_old_rows(self, reserve: str) -> Iterator[tuple[str, Floats]]:
        """From the stored reserve down to nothing. What a policy still holds leaves by `alterations`."""
        stored, opening = self._old.stored[reserve].to_numpy(), self._opening
        yield "opening", stored
        yield "rejected", np.where(self._rejected_now, -stored, 0.0)
        counted = ~self._rejected_now
        held = counted & (opening[reserve, "held"] == 1)

        def where(chosen: Flags, amounts: Floats) -> Floats:
            return np.where(held & chosen, amounts, 0.0)

        self._check(reserve, where(held, opening[reserve, "shortfall"]))
        yield (
            OTHER,
            self._restatement(np.where(counted, stored, 0.0), where(held, opening[reserve, "floored"])),
        )
        yield "floor", where(held, opening[reserve] - opening[reserve, "floored"])
        for step in EXPECTED:
            yield step, where(held, opening[reserve, step])

        # Each exit releases the reserve of a policy to which nothing happened. First, those expected.
        untouched, bereaved = self._untouched[reserve], self._bereaved[reserve]
        expected_lapses = opening[reserve, "lapsing"] * untouched
        expected_deaths = untouched - expected_lapses - opening[reserve, "closing"]
        died, lapsed, left = self._exits
        stays = ~(died | lapsed | left)
        yield (
            "deaths",
            where(held, expected_deaths) - where(died, untouched) + where(stays, bereaved - untouched),
        )
        yield "lapses", where(held, expected_lapses) - where(lapsed, untouched)
        yield "other_exits", where(left, -untouched)
        yield "alterations", where(stays, -bereaved)

    def _of_new_rows(self, reserve: str) -> Iterator[tuple[str, Floats]]:
        """From nothing up to the stored reserve."""
        stored, counted = self._new.stored[reserve].to_numpy(), ~self._rejected_then
        yield "closing", stored
        yield "rejected", np.where(counted, 0.0, stored)
        changes, closing = self._close.changes, np.where(counted, self._closing[reserve], 0.0)
        yield "floor", np.where(counted, stored, 0.0) - closing

        # A row enters on the first basis that can value it, and passes over any later one that cannot.
        values = [np.where(counted, figures[reserve], 0.0) for figures in (self._rolled, *self._stages)]
        value = closing
        for earlier in reversed(values):
            value = np.where(np.isnan(earlier), value, earlier)
        was_to_start = (self._old.stored["state"] == "not_started").to_numpy()
        was_held = self._opening[reserve, "held"] == 1
        is_new = self.predecessors.figures(was_to_start & ~was_held, default=1.0) == 1
        yield "new_business", np.where(is_new, value, 0.0)
        yield "alterations", np.where(is_new, 0.0, value)
        for stage, later in zip(changes, [*values[1:], closing], strict=False):
            later = np.where(np.isnan(later), value, later)
            yield stage.step, later - value
            value = later
        if not changes:
            yield OTHER, self._restatement(value, closing)

    def _value(self, stage: Stage, rows: pl.DataFrame, years_ago: Floats) -> Figures:
        request, earlier = (
            self._close.new._replace(basis=stage.basis),
            OtherDate(self._close.old.date, -years_ago),
        )
        return closing_figures(rows, request, earlier, old_curve=stage.old_curve, old_costs=stage.old_costs)

    def _borrowed_columns(self) -> pl.DataFrame:
        """An archive has only the columns that its basis names, so the old rows lend the others."""
        old, close = self._old.rows, self._close
        lacking = set(close.old.basis.columns()) - {
            *self._new.rows.columns,
            *schema.COLUMNS,
            *close.new.basis.columns(),
        }
        return self.predecessors.rows(old.select(name for name in old.columns if name in lacking))

    @functools.cached_property
    def _exits(self) -> tuple[Flags, Flags, Flags]:
        """The old rows that died, that lapsed, and that left otherwise."""
        rows = self._successor_rows
        died, lapsed = pairing.has_standing(rows, "died"), pairing.has_standing(rows, "lapsed", "surrendered")
        exited = pairing.has_standing(rows, *vocabulary.EXITS) | ~self.successors.found
        return died, lapsed, exited & ~died & ~lapsed

    def _changed_rows(self) -> Flags:
        """The old rows whose successor, if there is one, is more than the same row grown older."""
        read = {*schema.COLUMNS, *self._close.old.basis.columns()}
        return (
            ~self._follows
            | self._changed_state()
            | pairing.differ(self._old.rows, self._successor_rows, read)
        )

    def _changed_state(self) -> Flags:
        """Also where the old basis cannot value the successor."""
        return np.not_equal(self.successors.figures(self._rolled[STATE]), self._opening[STATE])

    def _without_alterations(self) -> tuple[Figures, Figures]:
        """The old rows at the new date: if nothing had happened, and after only their deaths and events."""
        close, state = self._close, self._opening[STATE]
        untouched: Figures = {name: self.successors.figures(self._rolled[name]) for name in close.reserves}
        changed = np.flatnonzero(self._changed_rows() & ~np.isnan(state))
        rows = pairing.aged(self._old.rows[changed], self._later_durations[changed], state[changed])
        found = self._value(close.rolled, rows, self._years[changed])
        for name, values in untouched.items():
            values[changed] = np.nan_to_num(found[name])  # nothing, past the end of its table

        is_struck = (self._changed_state() & ~np.any(self._exits, axis=0))[changed]
        struck, events = changed[is_struck], close.old.basis.event_columns()
        rows = pairing.with_fates(rows.filter(is_struck), self._successor_rows[struck], events)
        found = self._value(close.rolled, rows, self._years[struck])
        # A life that comes back is an alteration.
        before = state[struck].astype(int)
        after = np.where(np.isnan(found[STATE]), before, found[STATE]).astype(int)
        has_lost = (after != before) & (after & ~before == 0)
        bereaved = {name: values.copy() for name, values in untouched.items()}
        for name, values in bereaved.items():
            values[struck[has_lost]] = found[name][has_lost]
        return untouched, bereaved

    def _before_floors(self) -> Figures:
        """The new run's reserves. Only those that stand on a floor need to be valued again."""
        close, stored = self._close, self._new.stored
        figures: Figures = {name: stored[name].to_numpy().copy() for name in close.reserves}
        floor = stored.get_column("surrender_value", default=pl.Series([0.0])).fill_null(0.0)
        on_floor = {
            name: ((stored[name] == 0) | (stored[name] == floor)).to_numpy() for name in close.reserves
        }
        has_reserve = stored["state"].is_in(["in_force", "not_started"]).to_numpy()
        basis = close.new.basis
        if basis.floor == basis.gross_floor == "none" and basis.reserve_method != "crvm":
            return figures
        rows = np.flatnonzero(has_reserve & np.any(list(on_floor.values()), axis=0))
        as_run = Stage(OTHER, basis, old_costs=False, old_curve=False)
        found = self._value(as_run, self._new.rows[rows], self._years_ago[rows])
        for name, values in figures.items():
            values[rows] = np.where(
                on_floor[str(name)][rows], np.fmin(found[name], values[rows]), values[rows]
            )
        return figures

    def _restatement(self, before: Floats, after: Floats) -> Floats:
        """The difference between two figures that one version of the engine would find equal."""
        differs = np.abs(after - before) > _ROUNDING * np.abs(before) + _NEGLIGIBLE
        self.restated = max(self.restated, int(differs.sum()))
        return np.where(differs, after - before, 0.0)

    def _check(self, reserve: str, shortfall: Floats) -> None:
        if len(wrong := np.flatnonzero(shortfall != 0)):
            policy = printable(str(self._old.rows["policy_id"][int(wrong[0])]))
            raise ValuationError(
                f"policy {policy}: its expected premiums, expenses, benefits and interest miss its expected"
                f" closing {reserve} by {shortfall[wrong[0]]:.6g}, so no steps are given; this is a fault"
                " of the engine, and compare still works without --steps"
            )
