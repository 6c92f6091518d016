"""What a column mapped by mistake costs: a different bad word in every row."""

import polars as pl
import pytest

from benchmarks import processes, samples
from benchmarks.processes import work
from benchmarks.report import Row

ROWS = 200_000
# The status of a run that rejects rows would count as a failure.
_EXPECT_REJECTS = "import sys; from valuation.cli import main; sys.exit(main(sys.argv[1:]) != 3)"


@pytest.mark.parametrize("column", ["product", "status"])
def test_distinct_bad_words(ratios, size, out, column):
    rows = min(ROWS, size.on_disk)
    first, name = pl.int_range(pl.len()) == 0, pl.format("holder {}", "policy_id")
    spoiled = pl.when(first).then(column).otherwise(name).alias(column)
    bad = samples.varied_file(rows, f"bad-{column}", lambda policies: policies.with_columns(spoiled))
    run, clean = (
        processes.valuation_run(file, out / folder)
        for file, folder in ((bad, "bad"), (samples.sample_file(rows), "clean"))
    )
    run = processes.python("-c", _EXPECT_REJECTS, *run[run.index("run") :])
    processes.run(clean)
    measure = f"{rows:,} distinct bad words as {column}, against as many good rows"
    ratios.slowdown(measure, work(run), work(clean), at_most=3)
    ratios.record(Row("  its peak memory", processes.peak_gigabytes(run), unit="GB", at_most=0.6))
