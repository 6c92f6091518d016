"""Two archived runs, and the steps between them."""

import math
from fractions import Fraction

import polars as pl

from tests.support import manifest, run
from valuation.movement.analysis import analyse
from valuation.runs.run_folder import StoredRun

DATES = ("2025-12-31", "2026-12-31")


def two_runs(folder, old, new, basis, new_basis=None, dates=DATES, **options):
    outs = []
    for name, rows, keys, date in zip(
        ("old", "new"), (old, new), (basis, new_basis or basis), dates, strict=True
    ):
        (folder / name).mkdir(exist_ok=True)
        for table in folder.glob("*.csv"):
            (folder / name / table.name).write_bytes(table.read_bytes())
        outs.append(run(folder / name, rows, keys, date=date, archive=True, **options))
    return outs


def steps_between(old, new):
    """The table, and its totals by reserve and step. Nothing but rounding may have gone to make it add up."""
    analysis = analyse(StoredRun.open(str(old)), StoredRun.open(str(new)))
    names = analysis.table["step"].unique(maintain_order=True)
    totals = {}
    for reserve, steps in analysis.totals.items():
        assert [float(steps[0]), float(steps[-1])] == [manifest(out)["totals"][reserve] for out in (old, new)]
        assert abs(sum(steps[:-1]) - steps[-1]) <= sum(map(abs, steps)) / 10**7 + Fraction(1, 10**9)
        totals[reserve] = dict(zip(names, map(float, steps), strict=True))
    assert not any("no longer" in note for note in analysis.notes)
    return analysis.table, totals


def assert_adds_up(table):
    """In every group, to the last bit of its smallest step."""
    groups = [name for name in table.columns if name not in ("step", "reserve", "gross_reserve")]
    for steps in table.partition_by(groups):
        for column in steps.select(pl.col(pl.Float64)).drop(groups, strict=False):
            opening, *between, closing = column
            if opening is not None:
                smallest = min(map(abs, filter(None, between)), default=0.0)
                assert abs(math.fsum([*between, opening - closing])) <= math.ulp(smallest) / 2
