"""The suite's size option, shared fixtures and closing table."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import valuation
from benchmarks import release, report, samples
from benchmarks.assumptions import BASIS_FILE
from benchmarks.ratios import Ratios
from benchmarks.sizes import SIZES

ROWS = pytest.StashKey[list[report.Row]]()


def pytest_addoption(parser):
    parser.addoption("--size", choices=list(SIZES), default="full", help="how much work each benchmark does")
    parser.addoption("--rounds", type=int, help="how often each side is timed, in place of the size's own")


def pytest_terminal_summary(terminalreporter, config):
    if rows := config.stash.get(ROWS, []):
        machine_info = config.hook.pytest_benchmark_generate_machine_info(config=config)
        terminalreporter.section(f"ratios at size {config.getoption('size')}")
        for line in [*report.table(rows), "", *report.hardware(machine_info)]:
            terminalreporter.line(line)
        if config.getoption("size") != "full":
            terminalreporter.line("The targets are for the full size: start-up costs dominate at this one.")


@pytest.fixture(scope="session")
def size(pytestconfig):
    return SIZES[pytestconfig.getoption("size")]


@pytest.fixture
def ratios(benchmark, size, pytestconfig):
    rounds = pytestconfig.getoption("rounds") or size.rounds
    return Ratios(benchmark, rounds, pytestconfig.stash.setdefault(ROWS, []))


@pytest.fixture(scope="session")
def basis():
    return valuation.Basis.from_toml(BASIS_FILE)


@pytest.fixture(scope="session")
def endowments(size):
    """`endowments(lives)` is the in-memory portfolio on that many lives."""
    return cache(lambda lives: samples.endowments(size.in_memory, lives))


@pytest.fixture(scope="session")
def portfolio_file(size):
    return samples.sample_file(size.on_disk)


@pytest.fixture(scope="session")
def released(pytestconfig):
    """The start of a command to the first release."""
    try:
        return release.program(may_install=pytestconfig.getoption("size") == "full")
    except release.Unavailable as reason:
        pytest.skip(str(reason))


@pytest.fixture
def out():
    """A folder for results, on the portfolio's disk and removed at once: a full run's are large."""
    samples.CACHE.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=samples.CACHE) as folder:
        yield Path(folder)
