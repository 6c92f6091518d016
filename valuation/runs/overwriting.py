"""No output may take the place of an input."""

import functools
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from portfolios.errors import ValuationError
from portfolios.toml_files import read_toml


def refuse_overwriting(option: str, output: str, inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Stop if `output` is one of the inputs, under any name, or a folder that holds one."""
    is_remote = "://" in output
    if not is_remote and not Path(output).exists():
        return
    place, real_folder = Path(output).resolve(), functools.cache(Path.resolve)
    is_folder = place.is_dir()
    for one in inputs:
        given, path = os.fspath(one), Path(one)
        if is_remote or "://" in given:
            replaced = given.startswith(output.rstrip("/") + "/")
        elif is_folder:
            replaced = real_folder(path if path.is_symlink() else path.parent).is_relative_to(place)
        else:
            replaced = path.exists() and path.samefile(place)
        if replaced:
            raise ValuationError(f"{option} {output} would replace the input {given}; choose another name")


def files_of_basis(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A basis file, and the files that it names."""
    yield Path(path)
    for name in _named_files(read_toml(Path(path))) if Path(path).is_file() else ():  # a pipe is read once
        yield Path(path).parent / name


def _named_files(keys: object) -> Iterator[str]:
    if isinstance(keys, Mapping):
        if isinstance(keys.get("file"), str):
            yield keys["file"]
        keys = list(keys.values())
    for inner in keys if isinstance(keys, list) else ():
        yield from _named_files(inner)
