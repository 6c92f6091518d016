"""Whole runs against the first release, on what both can value."""

from benchmarks import agreement, processes, samples
from benchmarks.assumptions import BASES, joined
from benchmarks.processes import work


def both_runs(released, out, portfolio, *options, **basis):
    """Our command and the release's, each run once."""
    ours = processes.valuation_run(portfolio, out / "ours", *options, **basis)
    theirs = [*released, *processes.run_arguments(portfolio, out / "theirs", *options, **basis)]
    processes.run(ours)
    processes.run(theirs)
    return ours, theirs


def test_demo_job_against_release(ratios, size, released, out):
    portfolio, basis = samples.sample_file(size.compared), joined(out, "demo", "sensitivities")
    ours, theirs = both_runs(released, out, portfolio, "--cashflows", basis=basis)
    agreement.check_same_tables(out / "ours", out / "theirs", "policies", "sensitivities", "cashflows")
    measure = "Gross run with five sensitivities and cash flows against the release"
    ratios.speedup(measure, work(ours), work(theirs), at_least=3, aim=5)


def test_gross_run_against_release(ratios, size, released, out):
    ours, theirs = both_runs(released, out, samples.sample_file(size.compared), basis=BASES / "demo.toml")
    agreement.check_same_tables(out / "ours", out / "theirs", "policies")
    ratios.speedup("Gross run on released keys against the release", work(ours), work(theirs), at_least=1)


def test_plain_run_against_release(ratios, portfolio_file, released, out):
    ours, theirs = both_runs(released, out, portfolio_file)
    agreement.check_same_tables(out / "ours", out / "theirs", "policies")
    ratios.speedup("Plain run against the release", work(ours), work(theirs), at_least=1)


def test_first_plain_run_against_release(ratios, released, out):
    ours, theirs = both_runs(released, out, samples.sample_file(1000))
    agreement.check_same_tables(out / "ours", out / "theirs", "policies")
    measure = "First plain run, compiling included, against the release's"
    ratios.speedup(measure, processes.cold(ours, out), processes.cold(theirs, out), at_least=0.8)
