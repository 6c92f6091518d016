"""The first release, as a program to measure against."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.assumptions import ROOT

COMMIT = "c6fa5ba"
VARIABLE = "VALUATION_RELEASE"  # may name its `valuation` script, where it is installed already
HOME = ROOT / "build" / f"release-{COMMIT}"


class Unavailable(Exception):
    pass


def program(*, may_install: bool) -> list[str]:
    """The command that starts it, out of this checkout's reach."""
    script = Path(os.environ.get(VARIABLE) or HOME / "bin" / "valuation")
    if not script.exists():
        if os.environ.get(VARIABLE):
            raise FileNotFoundError(f"{VARIABLE} names {script}, which does not exist")
        if not may_install:
            raise Unavailable(f"the release is installed only at the full size; or set {VARIABLE}")
        _install()
    return ["env", "-u", "PYTHONPATH", str(script.absolute())]


def _install() -> None:
    """With the versions of the libraries that our side is pinned to."""
    commit = _step("this checkout's history lacks it", "git", "rev-parse", "--verify", f"{COMMIT}^{{commit}}")
    pins = ROOT / "requirements" / "bench.txt"
    try:
        _step("no environment can be made", sys.executable, "-m", "venv", "--clear", HOME)
        pip = HOME / "bin" / "python", "-m", "pip", "install", "--quiet", "--constraint", pins
        _step("it cannot be installed", *pip, f"git+{ROOT.as_uri()}@{commit}")
    except Unavailable:
        shutil.rmtree(HOME, ignore_errors=True)
        raise


def _step(fault: str, *command: object) -> str:
    # With this checkout on its path, pip would take the package for installed.
    apart = ["env", "-u", "PYTHONPATH", *map(str, command)]
    done = subprocess.run(apart, cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise Unavailable(f"the release {COMMIT} is needed, but {fault}: {done.stderr.strip()[-200:]}")
    return done.stdout.strip()
