"""The movement of the total reserve from one run to another."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl

from valuation.movement import rounding
from valuation.movement.analysis import Analysis, analyse
from valuation.movement.matching import PARTS, pairs
from valuation.reports.settings import Change, changes
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import Sums, blocks, check_total

_MOVERS = 10


@dataclass(frozen=True)
class Figure:
    """One total in both manifests, and the exact change in each part."""

    old: float
    new: float
    parts: list[Fraction]

    def cents(self) -> list[int]:
        """The old total, the parts and the new total."""
        parts = rounding.in_cents(self.parts, self.old, self.new)
        return [rounding.cents(self.old), *parts, rounding.cents(self.new)]


@dataclass(frozen=True)
class Movement:
    old: StoredRun
    new: StoredRun
    rows: list[int]  # in each of PARTS
    figures: dict[str, Figure]  # the reserve, and the gross reserve if both runs have it
    movers: pl.DataFrame
    changes: list[Change]
    notes: list[str]
    steps: Analysis | None = None

    def step_figures(self) -> dict[str, Figure]:
        """With the steps between the opening and the closing as their parts."""
        totals = self.steps.totals if self.steps else {}
        return {name: replace(self.figures[name], parts=steps[1:-1]) for name, steps in totals.items()}


def compare(
    old: StoredRun,
    new: StoredRun,
    on_policies: Callable[[pl.DataFrame], None] | None = None,
    *,
    steps: bool = False,
) -> Movement:
    """`on_policies` sees every policy's row, a share at a time."""
    analysis = analyse(old, new) if steps else None
    gross = ["gross_reserve" in run.manifest["totals"] for run in (old, new)]
    names = ["reserve", *["gross_reserve"] * all(gross)]
    sums, rows = Sums(len(PARTS)), np.zeros(len(PARTS), np.int64)
    movers: list[pl.DataFrame] = []
    with tempfile.TemporaryDirectory(prefix="valuation-") as scratch:
        for share in pairs(old, new, names, Path(scratch)):
            parts = share["part"].to_physical().to_numpy()
            rows += np.bincount(parts, minlength=len(PARTS))
            for column in share.select(f"{side}_{name}" for side in ("old", "new") for name in names):
                sums.add(parts, column)
            movers = [_largest(pl.concat([*movers, _largest(share)]))]
            if on_policies and share.height:
                on_policies(share)
    figures = {name: _figure(old, new, name, sums) for name in names}
    notes = _notes(old, new, rows.tolist())
    if any(gross) and not all(gross):
        notes.append("Only one run has a gross reserve, so it is not compared.")
    notes += analysis.notes if analysis else []
    changed = changes(old.manifest, new.manifest)
    return Movement(old, new, rows.tolist(), figures, movers[0], changed, notes, analysis)


def _figure(old: StoredRun, new: StoredRun, name: str, sums: Sums) -> Figure:
    before, after = sums[f"old_{name}"], sums[f"new_{name}"]
    check_total(old, name, before)
    check_total(new, name, after)
    parts = [later - earlier for earlier, later in zip(before, after, strict=True)]
    return Figure(old.manifest["totals"][name], new.manifest["totals"][name], parts)


def _largest(policies: pl.DataFrame) -> pl.DataFrame:
    """Ties go by id, so the list does not depend on how the ids were shared out."""
    size = pl.col("reserve_change").abs()
    contenders = policies.filter(size > 0, size >= size.top_k(_MOVERS).min())
    return contenders.sort(size, "policy_id", descending=[True, False]).head(_MOVERS)


def _notes(old: StoredRun, new: StoredRun, rows: Sequence[int]) -> list[str]:
    """What could make the split mislead."""
    by_part, notes = dict(zip(PARTS, rows, strict=True)), []
    if not by_part["continuing"] + by_part["alive_changed"]:
        notes.append("No policy was valued in both runs. Do they use the same ids?")
    dates = [run.manifest["valuation_date"] for run in (old, new)]
    if all(dates) and dates[1] < dates[0]:
        notes.append("The new run has an earlier valuation date than the old one.")
    for name, run, taken_for in (("old", old, "new policies"), ("new", new, "exits")):
        if nameless := sum(_nameless(block) for block in blocks(run, "rejects", ["policy_id"])):
            notes.append(
                f"Rejected rows without an id in the {name} run: {nameless:,}. "
                f"If the other run valued them, they count as {taken_for}."
            )
    return notes


def _nameless(rejects: pl.DataFrame) -> int:
    return int((rejects["policy_id"].cast(pl.String).fill_null("").str.strip_chars() == "").sum())
