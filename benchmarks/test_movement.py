"""The analysis of movement, against a gross run of the same policies."""

from datetime import date

import polars as pl

from benchmarks import processes, samples
from benchmarks.processes import work
from benchmarks.report import Row
from benchmarks.test_features import BASES, TODAY, with_dates

POLICIES = 2_000_000


def test_steps(ratios, size, out):
    """A month on, 1% have lapsed, 0.1% have died, 1% are new, and the expenses are higher."""
    policies, fate = min(POLICIES, size.on_disk), samples.uniform(9)
    charged = pl.col("sum_assured") / pl.col("term").fill_null(50)
    standing = pl.when(fate < 0.01).then(pl.lit("lapsed")).when(fate < 0.011).then(pl.lit("died"))

    def book(rows):
        return with_dates(rows).with_columns(gross_premium=charged)

    earlier = samples.varied_file(policies, "earlier", lambda rows: book(rows).filter(fate < 0.99))
    later = samples.varied_file(policies, "later", lambda rows: book(rows).with_columns(standing=standing))
    basis = (BASES / "gross.toml").read_text().replace('"../..', f'"{BASES.as_posix()}/../..')
    (out / "dearer.toml").write_text(basis.replace("renewal = 150_000", "renewal = 180_000"))
    old = processes.valuation_run(earlier, out / "old", "--date", TODAY, basis=BASES / "gross.toml")
    new = processes.valuation_run(later, out / "new", "--date", date(2027, 1, 31), basis=out / "dearer.toml")
    processes.run([*old, "--archive"])
    processes.run([*new, "--archive"])

    steps = processes.valuation("compare", out / "old", out / "new", "--steps", "--out", out / "movement")
    peak = processes.peak_gigabytes(steps)
    assert pl.read_parquet(out / "movement/steps").filter(step="expense_basis")["gross_reserve"].sum() > 0
    gross = processes.valuation_run(earlier, out / "gross", "--date", TODAY, basis=BASES / "gross.toml")
    measure = f"compare --steps on {policies:,} policies against a gross run"
    ratios.slowdown(measure, work(steps), work(gross), at_most=5)
    ratios.record(Row("  its peak memory", peak, unit="GB", at_most=1.5))
