"""Commands run as whole processes, start-up included."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.assumptions import BASIS_FILE, ROOT
from benchmarks.ratios import Work

# A child's peak starts at its parent's size, so a small process in between does the measuring.
_REPORT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def python(*arguments: object) -> list[str]:
    return [sys.executable, *map(str, arguments)]


def valuation(*arguments: object) -> list[str]:
    """What the `valuation` script does, on this checkout and this interpreter."""
    return python("-c", "import sys; from valuation.cli import main; sys.exit(main())", *arguments)


def valuation_run(portfolio: Path, out: Path, *options: object, basis: Path = BASIS_FILE) -> list[str]:
    return valuation(*run_arguments(portfolio, out, *options, basis=basis))


def run_arguments(portfolio: Path, out: Path, *options: object, basis: Path = BASIS_FILE) -> list[str]:
    return list(map(str, ("run", portfolio, "--basis", basis, "--out", out, "--overwrite", *options)))


def floor(portfolio: Path, out: Path) -> list[str]:
    return python("-m", "benchmarks.floor", portfolio, out)


def run(command: list[str], env: dict[str, str] | None = None) -> str:
    """Run a command that must succeed, and return its standard output."""
    done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


def cold(command: list[str], scratch: Path) -> Work:
    """The command with no compiled kernel to start from."""
    return Work(lambda: run(command, env=os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)}))


def work(command: list[str]) -> Work:
    return Work(partial(run, command))


def peak_gigabytes(command: list[str]) -> float:
    """Run a command and return its peak resident memory."""
    unit = 1 if sys.platform == "darwin" else 1024
    return int(run(python("-c", _REPORT_PEAK, *command))) * unit / 1e9
