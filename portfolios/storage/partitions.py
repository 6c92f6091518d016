"""The columns that key=value folders stand for, as Hive and Spark write them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from portfolios import storage

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class Partition(NamedTuple):
    key: str
    value: str | None
    folder: str  # its name as written
    certain: bool  # it is within the path that was given, or it tells some of the run's files from others
    has_siblings: bool  # a folder beside it has the same key


def partitions(files: Sequence[str], patterns: Sequence[str]) -> dict[str, list[Partition]]:
    """Each file's key=value folders. `patterns` are the paths and globs by which the files were found."""
    folders = {file: Path(file).parent.parts if "=" in file else () for file in files}
    if not any(folders.values()):
        return {file: [] for file in files}
    from urllib.parse import unquote

    given = {Path(start).parts for pattern in patterns for start in (pattern, _fixed_folder(pattern))}
    named = {parts: [name for name in parts if "=" in name[1:]] for parts in folders.values()}
    shared = set.intersection(*map(set, named.values()))
    found: defaultdict[tuple[str, ...], list[Partition]] = defaultdict(list)
    for parts in named:
        remote = parts[:1] == ("s3:",)
        for depth, name in enumerate(parts, 1):
            if "=" in name[1:]:
                key, _, value = name.partition("=")
                certain = name not in shared or any(parts[:length] in given for length in range(depth + 1))
                siblings = not certain and not remote and _has_siblings(Path(*parts[:depth]), key)
                meaning = None if value in ("", _HIVE_NULL) else unquote(value)
                found[parts].append(Partition(unquote(key), meaning, name, certain, siblings))
    return {file: found[parts] for file, parts in folders.items()}


def _fixed_folder(pattern: str) -> str:
    """The folder in which a glob starts to search."""
    fixed = re.split(r"[*?[]", pattern)[0]
    return pattern if fixed == pattern else str(Path(f"{fixed}x").parent)


def _has_siblings(folder: Path, key: str) -> bool:
    try:
        return (
            sum(entry.name.startswith(f"{key}=") for entry in storage.on_disk(str(folder.parent)).iterdir())
            > 1
        )
    except OSError:
        return False
