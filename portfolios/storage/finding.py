"""Find a portfolio's files."""

import fnmatch
import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

from portfolios import storage
from portfolios.errors import ValuationError


def find_files(patterns: Sequence[str]) -> list[str]:
    """The files that paths, folders and globs stand for: in the order given, and by name within each."""
    files: dict[str, str] = {}
    real_folders: dict[str, str] = {}
    for pattern in patterns:
        if storage.is_remote(pattern):
            files |= {url: url for url in _objects(pattern)}
            continue
        named = os.path.lexists(pattern)
        matches = [pattern] if named else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
        try:
            paths = [
                path
                for path in map(Path, matches)
                if (path.name != "_SUCCESS" if named else is_data(path.name) and not _strayed(path, pattern))
            ]
            found = [file for path in paths for file in _files_in(path, frozenset())]
        except OSError as error:
            raise ValuationError(f"{error.filename}: {error.strerror}") from None
        # A shell that expands folder/* names the marker too.
        if not found and not (named and not paths and len(patterns) > 1):
            raise ValuationError(f"{pattern}: {'there are no files in it' if matches else 'no such file'}")
        for file in found:
            files.setdefault(_real_name(file, real_folders), str(file))
    return list(files.values())


def _real_name(file: Path, real_folders: dict[str, str]) -> str:
    """The name with links followed. Each folder is followed once, as a folder may have thousands of files."""
    if file.is_symlink():
        return os.path.normcase(os.path.realpath(file))
    folder, name = os.path.split(file)
    if folder not in real_folders:
        real_folders[folder] = os.path.realpath(folder)
    return os.path.normcase(os.path.join(real_folders[folder], name))  # noqa: PTH118


def is_data(name: str) -> bool:
    """Not a hidden file, a writer's marker or checksum, or Excel's lock."""
    if name.startswith("_") and "=" in name:
        return True
    return not name.startswith((".", "_", "~$")) and not name.endswith((".crc", "$folder$", "Thumbs.db"))


def _strayed(path: Path, pattern: str) -> bool:
    """Whether a wildcard led into a folder such as _temporary, where a writer keeps unfinished files."""
    return any(not is_data(folder) and folder not in pattern for folder in path.parent.parts)


def _files_in(path: Path, above: frozenset[Path]) -> list[Path]:
    if not path.is_dir():
        return [path]
    if (real := path.resolve()) in above:  # a link back up the tree
        return []
    entries = sorted((entry for entry in path.iterdir() if is_data(entry.name)), key=os.path.normcase)
    return [file for entry in entries for file in _files_in(entry, above | {real})]


def _objects(pattern: str) -> list[str]:
    """What an object's name, a prefix or a glob stands for on S3, by the rules for files."""
    from portfolios.storage import s3

    bucket, key = s3.split(pattern)
    root, wanted = f"s3://{bucket}/", key.rstrip("/").split("/") if key else []
    fixed = re.split(r"[*?[]", key)[0]
    try:
        keys = sorted((fixed + name).split("/") for name in s3.names_under(root + fixed))
    except OSError as error:
        raise ValuationError(f"{pattern}: {error.strerror}") from None
    if wanted in keys:
        return [root + "/".join(wanted)]
    named = [parts for parts in keys if parts[: len(wanted)] == wanted]
    depth = None if "**" in wanted else len(wanted)
    matches = named or sorted(
        (parts for parts in keys if _matches(parts, wanted)), key=lambda parts: "/".join(parts[:depth])
    )
    given = len(wanted) if named else fixed.count("/")  # the folders that the user spelled out
    found = [parts for parts in matches if all(is_data(part) for part in parts[given:])]
    if not found and any("_delta_log" in parts for parts in matches):
        raise ValuationError(f"{pattern}: it is a Delta table without files")
    if not found:
        raise ValuationError(f"{pattern}: {'there are no files in it' if matches else 'no such file'}")
    return [root + "/".join(parts) for parts in found]


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Whether a glob matches a path, or a folder above it."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatch.fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
