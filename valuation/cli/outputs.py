"""Before a command writes a file, make sure that it does not read that file too."""

import json
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from portfolios.errors import UsageError
from valuation.runs.overwriting import files_of_basis, refuse_overwriting

# A run and a comparison write folders, which have checks of their own.
_FILE_OPTIONS = {"explain": ("csv", "chart"), "table": ("csv",), "report": ("out",)}


def check_outputs(options: Namespace) -> None:
    given = {name: getattr(options, name) for name in _FILE_OPTIONS.get(options.command, ())}
    outputs = {f"--{name}": path for name, path in given.items() if path and "://" not in path}
    if len({Path(path).resolve() for path in outputs.values()}) < len(outputs):
        raise UsageError(f"{' and '.join(outputs)} name the same file")
    for option, path in outputs.items():
        if Path(path).is_file():
            refuse_overwriting(option, path, _inputs(options))


def _inputs(options: Namespace) -> Iterator[str | Path]:
    if options.command == "table":
        yield from (
            files_of_basis(options.table) if options.table.lower().endswith(".toml") else [options.table]
        )
    elif options.command == "report":
        for folder in filter(None, (options.folder, options.previous)):
            yield from _files_of_run(folder)
    else:
        from portfolios.storage.finding import find_files

        yield from find_files(options.portfolio)
        yield from files_of_basis(options.basis)
        yield from filter(None, [options.layout])


def _files_of_run(folder: str) -> Iterator[str]:
    """What a run wrote, and the portfolio that it read."""
    from portfolios.storage.publishing import REPORT, files_of_run
    from valuation.runs.run_folder import StoredRun

    manifest = StoredRun.open(folder).manifest
    yield from (f"{folder}/{name}" for name in files_of_run(json.dumps(manifest)) or () if name != REPORT)
    yield from (one["path"] for one in manifest["inputs"])
