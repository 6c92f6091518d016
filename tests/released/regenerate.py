"""Rewrite `figures/` and `stored/` with an installed release, which needs the extra `warehouse`.

python -m tests.released.regenerate PATH/TO/bin/valuation [CASE ...]

Named cases are rewritten alone, and `stored` names that folder.
"""

import argparse
import lzma
import os
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from tests.released.cases import CASES, HERE, figures

SOME_ROWS_REJECTED = 3  # an exit status


def run_release(executable, folder, *arguments):
    """Paths are relative to the folder, so that nothing that is written names this machine."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode not in (0, SOME_ROWS_REJECTED):
        raise SystemExit(f"{arguments} failed:\n{done.stdout}{done.stderr}")


def emptied(folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def write_figures(name, folder, command):
    tables = figures(CASES[name], folder, command)
    target = emptied(HERE / "figures" / name)
    for table, rows in tables.items():
        rows.write_parquet(target / f"{table}.parquet", compression_level=19, statistics=False)


def write_stored(folder, command):
    """Two month ends of one book, and a warehouse that holds the first."""
    shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
    options = ("--basis", "book.toml", "--book", "life", "--keep", "branch", "--cashflows", "--schedule")
    command("run", "november.csv", *options, "--date", "2026-11-30", "--out", "november")
    command("run", "december.csv", *options, "--date", "2026-12-31", "--out", "december")
    command("load", "november", "--to", "duckdb:///warehouse.duckdb")
    target = emptied(HERE / "stored")
    for month in ("november", "december"):
        shutil.copytree(folder / month, target / month)
    (target / "warehouse.duckdb.xz").write_bytes(lzma.compress((folder / "warehouse.duckdb").read_bytes()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executable", type=Path)
    parser.add_argument("names", nargs="*", default=[*CASES, "stored"])
    arguments = parser.parse_args()
    for name in arguments.names:
        with tempfile.TemporaryDirectory() as scratch:
            command = partial(run_release, arguments.executable.absolute(), scratch)
            if name == "stored":
                write_stored(Path(scratch), command)
            else:
                write_figures(name, Path(scratch), command)


if __name__ == "__main__":
    main()
