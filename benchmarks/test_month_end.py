"""The job that an insurer runs: examples/month_end, scaled up."""

import polars as pl

from benchmarks import agreement, month_end, processes, samples
from benchmarks.assumptions import joined
from benchmarks.processes import work

OPTIONS = ("--date", month_end.DATE, "--cashflows", "--step", "month")


def full_job(portfolio, out, *options):
    """Five sensitivities, and monthly cash flows by branch and year of issue."""
    by = "--by", "branch,issue_year"
    return processes.valuation_run(portfolio, out, *OPTIONS, *by, *options, basis=month_end.BASIS)


def checked_peak(run, portfolio, out, basis=month_end.BASIS):
    peak = processes.peak_gigabytes(run)
    agreement.check_monthly_run(portfolio, out, basis, month_end.DATE)
    return peak


def test_mix_against_endowments(ratios, size, out):
    basis, runs, peaks = month_end.basis_without_sensitivities(out), [], []
    for book in (month_end.mixed_file(size.compared), month_end.endowments_file(size.compared)):
        runs.append(processes.valuation_run(book, out / "run", *OPTIONS, basis=basis))
        peaks.append(checked_peak(runs[-1], book, out / "run", basis))
        assert not (out / "run" / "sensitivities").exists()
    measure = "The month-end mix with monthly cash flows against plain endowments"
    ratios.slowdown(measure, *map(work, runs), at_most=1.5)
    ratios.peak_memory(peaks[0])


def test_month_end_against_plain_run(ratios, size, portfolio_file, out):
    book = month_end.mixed_file(size.on_disk)
    job, plain = full_job(book, out / "job"), processes.valuation_run(portfolio_file, out / "plain")
    peak = checked_peak(job, book, out / "job")
    shocked = pl.scan_parquet(out / "job" / "sensitivities").select(pl.len()).collect().item()
    assert shocked == 5 * size.on_disk
    processes.run(plain)
    measure = f"The month-end job on {size.on_disk:,} policies against the plain run"
    ratios.slowdown(measure, work(job), work(plain), at_most=8)
    ratios.peak_memory(peak)


def test_month_end_on_two_threads(ratios, size, out):
    book = month_end.mixed_file(size.on_disk)
    one, two = (full_job(book, out / str(threads), "--threads", threads) for threads in (1, 2))
    processes.run(one)
    processes.run(two)
    assert pl.read_parquet(out / "1" / "cashflows").equals(pl.read_parquet(out / "2" / "cashflows"))
    ratios.speedup("Two threads against one, the month-end job", work(two), work(one), at_least=1.8)


def test_first_month_end_against_release(ratios, size, released, out):
    book, sample = month_end.mixed_file(size.demo), samples.sample_file(size.demo)
    job, basis = full_job(book, out / "job"), joined(out, "demo", "sensitivities")
    demo = [*released, *processes.run_arguments(sample, out / "demo", "--cashflows", basis=basis)]
    checked_peak(job, book, out / "job")
    measure = "First month-end job, compiling included, against the release's first demo run"
    ratios.speedup(measure, processes.cold(job, out), processes.cold(demo, out), at_least=1)
