"""What a small run costs, against importing the two libraries that it needs."""

from benchmarks import processes, samples
from benchmarks.processes import work
from benchmarks.report import Row

BARE_IMPORT = processes.python("-c", "import polars, numba")


def test_small_run(ratios, out):
    run = processes.valuation_run(samples.sample_file(1000), out / "run")
    processes.run(run)
    measure = "Run of 1,000 policies against importing Polars and Numba"
    ratios.slowdown(measure, work(run), work(BARE_IMPORT), at_most=2.2)


def test_first_run_ever(ratios, out):
    run = processes.valuation_run(samples.sample_file(1000), out / "run")
    ratios.slowdown("  the same, compiling included", processes.cold(run, out), work(BARE_IMPORT), at_most=10)


def test_help(ratios):
    count = "print(len({'polars', 'numba'} & set(sys.modules)))"
    script = f"import atexit, sys; atexit.register(lambda: {count}); import valuation.__main__"
    imported = int(processes.run(processes.python("-c", script, "--help")).split()[-1])
    ratios.slowdown(
        "valuation --help against that import", work(processes.valuation("--help")), work(BARE_IMPORT)
    )
    ratios.record(Row("  how many of the two it imports", imported, unit="", at_most=0))
