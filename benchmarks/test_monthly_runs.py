"""What groups, sensitivities and dependence cost in a gross run by the month."""

import polars as pl

from benchmarks import agreement, processes, samples
from benchmarks.assumptions import BASES, joined
from benchmarks.processes import work
from benchmarks.ratios import MOST_GIGABYTES
from benchmarks.report import Row

MONTHLY = BASES / "monthly.toml"
MONTHLY_FLOWS = ("--cashflows", "--step", "month")
PRODUCTS = 4  # of the sample; each is a group of its own


def paying_monthly(policies):
    premium = pl.col("sum_assured") / pl.col("term").fill_null(50)
    return policies.with_columns(premium_frequency=12, gross_premium=premium)


def as_couples(policies):
    def drawn(seed, first, second):
        return pl.when(samples.uniform(seed) < 0.5).then(pl.lit(first)).otherwise(pl.lit(second))

    return paying_monthly(policies.drop("age_3", "sex_3")).with_columns(
        status=drawn(1, "joint", "last_survivor"),
        age_2=20 + (samples.uniform(2) * 41).cast(pl.Int64),
        sex_2=drawn(3, "M", "F"),
    )


def checked_run(portfolio, out, *options, basis):
    run = processes.valuation_run(portfolio, out, *options, basis=basis)
    processes.run(run)
    agreement.check_monthly_run(portfolio, out, basis)
    return run


def test_cash_flows_in_many_groups(ratios, size, out):
    branch = (samples.uniform(0) * (size.groups // PRODUCTS)).cast(pl.Int32)
    book = samples.varied_file(
        size.compared, "branches", lambda rows: paying_monthly(rows).with_columns(branch=branch)
    )
    grouped = checked_run(book, out / "grouped", *MONTHLY_FLOWS, "--by", "branch", basis=MONTHLY)
    without = checked_run(book, out / "without", basis=MONTHLY)
    assert pl.read_parquet(out / "grouped" / "totals").height == size.groups
    measure = f"Monthly gross run with monthly cash flows in {size.groups:,} groups against without"
    ratios.slowdown(measure, work(grouped), work(without), at_most=2)


def test_memory_of_monthly_sensitivities(ratios, size, out):
    book = samples.varied_file(size.on_disk, "paying-monthly", paying_monthly)
    basis = joined(out, "monthly", "sensitivities")
    run = processes.valuation_run(book, out / "run", *MONTHLY_FLOWS, basis=basis)
    peak = ratios.benchmark.pedantic(processes.peak_gigabytes, (run,), rounds=1)
    agreement.check_monthly_run(book, out / "run", basis)
    measure = f"Peak memory of five sensitivities and monthly cash flows on {size.on_disk:,} policies"
    ratios.record(Row(measure, peak, unit="GB", at_most=MOST_GIGABYTES))


def test_dependent_couples(ratios, size, out):
    couples = samples.varied_file(size.compared, "couples", as_couples)
    dependent = checked_run(couples, out / "dependent", basis=joined(out, "monthly", "dependence"))
    independent = checked_run(couples, out / "independent", basis=MONTHLY)
    ratios.slowdown("Dependent couples against independent", work(dependent), work(independent), at_most=2)
