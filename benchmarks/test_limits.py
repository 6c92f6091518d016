"""What syncing costs, and how memory follows threads and a container's limit."""

import pytest

from benchmarks import processes
from benchmarks.processes import work
from benchmarks.report import Row

MANY_THREADS = 16


def after(statement, command):
    """The same command, in a process that first carries out the statement."""
    program, flag, script, *arguments = command
    return [program, flag, f"{statement}; {script}", *arguments]


def test_syncing(ratios, portfolio_file, out):
    synced = processes.valuation_run(portfolio_file, out / "synced")
    unsynced = after(
        "import os; os.fsync = os.posix_fadvise = lambda *_: None",
        processes.valuation_run(portfolio_file, out / "unsynced"),
    )
    processes.run(synced)
    processes.run(unsynced)
    ratios.slowdown("Run against one that forces nothing to disk", work(synced), work(unsynced), at_most=1.05)


def test_one_arena_with_many_threads(ratios, portfolio_file, out):
    one = processes.valuation_run(portfolio_file, out / "run", "--threads", MANY_THREADS)
    many = ["env", f"MALLOC_ARENA_MAX={8 * MANY_THREADS}", *one]
    peaks = [processes.peak_gigabytes(command) for command in (one, many)]
    ratios.slowdown(f"{MANY_THREADS} threads with one malloc arena against one each", work(one), work(many))
    ratios.record(Row("  their peak memory", peaks[0], unit="GB", detail=f"against {peaks[1]:.2f} GB"))


@pytest.mark.parametrize("gigabytes", [0.5, 2])
def test_memory_within_a_limit(ratios, portfolio_file, out, gigabytes):
    container = (
        "import os, valuation.runs.allowance as allowance; os.sched_getaffinity = lambda _: range(64);"
        f" allowance.cgroup_limits = lambda: (64, {gigabytes * 1e9})"
    )
    peak = processes.peak_gigabytes(after(container, processes.valuation_run(portfolio_file, out / "run")))
    ratios.record(
        Row(f"Peak memory, told of 64 cores and {gigabytes} GB", peak, unit="GB", at_most=gigabytes)
    )
