"""The analysis of movement: the steps between two archived runs, added up by group."""

import tempfile
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from kernels.exact_sums import ExactSums
from portfolios.errors import ValuationError
from valuation.basis.model import assumptions_of
from valuation.binding.policies import Request
from valuation.movement import rounding
from valuation.movement.archived_rows import ArchivedRows, RunShare
from valuation.movement.bases import stages
from valuation.movement.revaluing import GROSS, NET
from valuation.movement.shares import id_type
from valuation.movement.steps import STEPS, Close, ShareSteps
from valuation.runs.archive import Archive
from valuation.runs.groups import GroupRegister
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import check_total
from valuation.runs.workers import Threads

SHARE_ROWS = 3 << 16  # a share then takes about as much memory as a batch of a run

Sums = dict[tuple[str, str], ExactSums]  # by reserve and step, with a cell for each group


@dataclass(frozen=True)
class Analysis:
    table: pl.DataFrame  # a row for each step and group
    totals: dict[str, list[Fraction]]  # of each reserve that both runs have, by STEPS
    notes: list[str]


class _ShareSums(NamedTuple):
    groups: pl.DataFrame
    sums: Sums
    restated: int


def obstacle(old: StoredRun, new: StoredRun) -> str | None:
    """Why the movement between two runs cannot be analysed, and what to do."""
    if lacking := [run.folder for run in (old, new) if not run.manifest.get("archive")]:
        return (
            f"{' and '.join(dict.fromkeys(lacking))}: the steps need a run's portfolio and basis, which"
            " only an archive keeps; value the portfolio again with --archive"
        )
    before, after = (run.manifest["valuation_date"] for run in (old, new))
    if bool(before) != bool(after):
        undated = new if before else old
        return f"{undated.folder} has no valuation date, but the other run has; value it again with --date"
    if before and after < before:
        return f"the steps lead forward in time, but {after} is before {before}; name the earlier run first"
    return None


def analyse(old: StoredRun, new: StoredRun) -> Analysis:
    if reason := obstacle(old, new):
        raise ValuationError(reason)
    archives = Archive.open(old), Archive.open(new)
    close, key = _close(*archives), id_type(old, new)
    named = [*close.old.basis.columns(), *close.new.basis.columns()]
    by = {name: new.scan("totals").collect_schema()[name] for name in archives[1].by}
    shares = max(run.manifest["rows"]["valued"] for run in (old, new)) // SHARE_ROWS + 1
    groups, restated = GroupRegister(), 0
    sums: Sums = defaultdict(ExactSums)
    with tempfile.TemporaryDirectory(prefix="valuation-") as scratch, Threads() as threads:

        def split(archive: Archive, name: str) -> ArchivedRows:
            return ArchivedRows(archive, named, by, key, Path(scratch, name), shares)

        before, after = threads.map(split, archives, ("old", "new"))
        for share in threads.map(lambda n: _add_up(close, before.take(n), after.take(n)), range(shares)):
            places = groups.numbers(share.groups)
            restated += share.restated
            for step, own in share.sums.items():
                sums[step].merge(own, places)

    exact = {name: [sums[name, step].sums() for step in STEPS] for name in close.reserves}
    for name, (opening, *_, closing) in exact.items():
        check_total(old, name, list(opening.values()))
        check_total(new, name, list(closing.values()))
    totals = {name: [sum(cells.values(), Fraction()) for cells in steps] for name, steps in exact.items()}
    ungrouped = [name for name in by if name not in before.group_columns]
    return Analysis(_table(groups.keys, exact), totals, _notes(close, ungrouped, restated))


def _close(old: Archive, new: Archive) -> Close:
    before, after = assumptions_of(old.basis), assumptions_of(new.basis)
    gross = all(GROSS in archive.run.manifest["totals"] for archive in (old, new))
    same_engine = old.run.manifest["engine_version"] == new.run.manifest["engine_version"]
    rolled, changes = stages(before, after, same_engine=same_engine)
    return Close(Request(before, old.date, gross), Request(after, new.date, gross), rolled, changes)


def _add_up(close: Close, old: RunShare, new: RunShare) -> _ShareSums:
    steps, groups = ShareSteps(close, old, new), GroupRegister()
    lent = steps.successors.rows(new.groups.drop(old.groups.columns))
    old_cells = groups.numbers(old.groups.with_columns(lent).select(new.groups.columns))
    new_cells = groups.numbers(new.groups)
    sums: Sums = defaultdict(lambda: ExactSums(groups.keys.height))
    for reserve, step, of_old_rows, amounts in steps.entries():
        if amounts.any():
            sums[reserve, step].add(old_cells if of_old_rows else new_cells, amounts)
    return _ShareSums(groups.keys, sums, steps.restated)


def _table(groups: pl.DataFrame, exact: dict[str, list[dict[int, Fraction]]]) -> pl.DataFrame:
    """Step by step, with every group in each."""
    keys = groups.with_row_index("place ").sort(groups.columns, nulls_last=True)
    table = pl.DataFrame({"step": STEPS}).join(keys.drop("place "), how="cross", maintain_order="left_right")
    for name in (NET, GROSS):
        if name in exact:
            by_group = [
                _adding_up([cells.get(place, Fraction()) for cells in exact[name]])
                for place in keys["place "]
            ]
            table = table.with_columns(pl.Series(name, np.transpose(by_group).reshape(-1)))
        else:
            table = table.with_columns(pl.lit(None, pl.Float64).alias(name))
    return table


def _adding_up(steps: list[Fraction]) -> list[float]:
    opening, closing = float(steps[0]), float(steps[-1])
    between, left = rounding.in_floats(steps[1:-1], opening, closing)
    if left:  # the smallest step has the most room for the change's last bits
        between[between.index(min(filter(None, between), key=abs, default=0.0))] += left
    return [opening, *between, closing]


def _notes(close: Close, ungrouped: list[str], restated: int) -> list[str]:
    notes = []
    if close.new.date is None:
        notes.append(
            "The runs have no valuation dates, so each policy is rolled forward to its new duration, and one"
            " that is gone leaves at its opening reserve."
        )
    if ungrouped:
        notes.append(
            f"The old run did not keep {', '.join(ungrouped)}, so its policies are grouped as in the new run,"
            " and those that are gone have no group."
        )
    if restated:
        notes.append(
            f"Rows whose archive no longer gives their stored reserve: {restated:,}. Has the engine or the"
            " folder changed since? The difference is in other_basis."
        )
    return notes
