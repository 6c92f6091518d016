"""The whole `valuation run` process against the cost of its files, and against itself."""

import polars as pl
import pytest

from benchmarks import agreement, processes, samples
from benchmarks.processes import work


def with_own_rates(policies):
    ratings = {f"rating_{life}": 0.75 + 2 * samples.uniform(life) for life in (1, 2, 3)}
    return policies.with_columns(**ratings, interest_rate=0.02 + 0.05 * samples.uniform(0))


@pytest.mark.parametrize("own_rates", [False, True], ids=["shared", "own_rates"])
def test_run_against_floor(ratios, size, portfolio_file, out, own_rates):
    if own_rates:
        portfolio_file = samples.varied_file(size.on_disk, "own-rates", with_own_rates)
    run = processes.valuation_run(portfolio_file, out / "run")
    floor = processes.floor(portfolio_file, out / "floor.parquet")

    # These first runs also warm the compile cache and the page cache.
    processes.run(run)
    processes.run(floor)
    agreement.check_run(portfolio_file, out / "run")
    columns = pl.scan_parquet(out / "run" / "policies" / "*.parquet").collect_schema().names()
    assert set(pl.read_parquet_schema(out / "floor.parquet")) == set(columns)

    measure = f"Run of {size.on_disk:,} policies against the floor" + ", own ratings and rates" * own_rates
    ratios.slowdown(measure, work(run), work(floor))
    ratios.peak_memory(processes.peak_gigabytes(run))


def test_two_threads_against_one(ratios, portfolio_file, out):
    one, two = (processes.valuation_run(portfolio_file, out / "run", "--threads", count) for count in (1, 2))
    processes.run(two)
    ratios.speedup("Two threads against one, whole run", work(two), work(one))


def test_many_small_files_against_one(ratios, size, out):
    rows = 40
    whole = samples.sample_file(size.small_files * rows)
    (out / "parts").mkdir()
    for number, part in enumerate(pl.read_parquet(whole).iter_slices(rows)):
        part.write_parquet(out / "parts" / f"{number:05d}.parquet")
    many, one = (
        processes.valuation_run(out / "parts", out / "many"),
        processes.valuation_run(whole, out / "one"),
    )
    processes.run(many)
    processes.run(one)
    agreement.check_run(whole, out / "many")
    measure = f"Run of {size.small_files:,} files of {rows} policies against one file"
    ratios.slowdown(measure, work(many), work(one), at_most=15)


def test_ten_times_the_policies(ratios, size, out):
    sizes = (size.largest, size.largest // 10)
    large, small = (processes.valuation_run(samples.sample_file(count), out / str(count)) for count in sizes)
    peak = processes.peak_gigabytes(large)
    processes.run(small)
    ratios.slowdown(
        f"Run of {sizes[0]:,} policies against {sizes[1]:,}", work(large), work(small), at_most=11
    )
    ratios.peak_memory(peak)
