"""Tables of a data lake, whose folders still hold the files that they have deleted."""

import errno
import io
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from portfolios import storage
from portfolios.errors import ValuationError
from portfolios.storage.requests import cause, overlapped

Action = dict[str, Any]  # one entry of a Delta log

_LOG = "_delta_log"
_COMMIT = re.compile(r"([0-9]{20})\.json")
_CHECKPOINT = re.compile(r"([0-9]{20})\.checkpoint(?:\.[0-9]{10}\.([0-9]{10}))?\.parquet")
_OTHER_LAKES = {"Hudi": (".hoodie", "hoodie.properties"), "Iceberg": ("metadata", ".metadata.json")}


def without_deleted(files: Sequence[str]) -> tuple[list[str], list[str]]:
    """The files, less those in a Delta table's folder that are no longer part of it; and warnings."""
    places = _full_names(files)
    folders = sorted(
        {above for folder in {place.rpartition("/")[0] for place in places} for above in _up(folder)}
    )
    looks = overlapped(_lake_at, folders) if any(map(storage.is_remote, files)) else map(_lake_at, folders)
    dropped: set[str] = set()
    warnings = []
    for folder, lake in zip(folders, looks, strict=True):
        inside = [place for place in places if place.startswith(f"{folder}/")] if lake else []
        data = [place for place in inside if Path(place).suffix in (".parquet", ".parq", "")]
        if lake == "Delta":
            dropped |= {place for place in inside if f"/{_LOG}/" in place or "/deletion_vector_" in place}
            live = _live_files(folder) if data else set()
            dead = [place for place in data if place not in live and place not in dropped]
            dropped.update(dead)
            if dead:
                warnings.append(
                    f"{folder} is a Delta table: {len(dead):,} of the files given, such as"
                    f" {dead[0].removeprefix(f'{folder}/')}, are left out, as the table no longer has them"
                )
        elif data:
            warnings.append(
                f"{folder} is an Apache {lake} table, whose files can include deleted rows and old versions;"
                " export the table to Parquet"
            )
    return [file for file, place in zip(files, places, strict=True) if place not in dropped], warnings


def _full_names(files: Sequence[str]) -> list[str]:
    """Names from the root, with forward slashes, and with links to folders followed."""
    split = [("", file) if storage.is_remote(file) else os.path.split(file) for file in files]
    real = {folder: Path(folder).resolve().as_posix().rstrip("/") for folder in {part for part, _ in split}}
    return [name if storage.is_remote(name) else f"{real[folder]}/{name}" for folder, name in split]


def _up(folder: str) -> Iterator[str]:
    """This folder and those above it, but for partitions below a table's own folder."""
    remote = storage.is_remote(folder)
    while folder not in ("", "s3:/"):
        above, _, name = folder.rpartition("/")
        if not (remote and "=" in name):  # each would cost requests
            yield folder
        folder = above


def _lake_at(folder: str) -> str | None:
    if _names_in(f"{folder}/{_LOG}") is not None:
        return "Delta"
    for lake, (marker, ending) in _OTHER_LAKES.items():
        if any(name.endswith(ending) for name in _names_in(f"{folder}/{marker}") or ()):
            return lake
    return None


def _names_in(folder: str) -> list[str] | None:
    """None if there is no such folder. On S3 a user may have the right to list only some prefixes."""
    try:
        if storage.is_remote(folder):
            from portfolios.storage import s3

            return s3.names_under(f"{folder}/") or None
        return [entry.name for entry in Path(folder).iterdir()]
    except OSError as error:
        unreadable = error.errno == errno.EACCES and not storage.is_remote(folder) and os.path.lexists(folder)
        return [] if unreadable else None


def _live_files(table: str) -> set[str]:
    """The files of a Delta table's latest version."""
    added: dict[str, Action] = {}
    settings: dict[str, str] = {}
    try:
        for actions in _log(table):
            # One commit may remove a file and add it again, in either order.
            for action in actions:
                if action.get("remove"):
                    added.pop(unquote(action["remove"]["path"]), None)
            for action in actions:
                if action.get("add"):
                    added[unquote(action["add"]["path"])] = action["add"]
                if action.get("metaData"):
                    settings = _pairs(action["metaData"].get("configuration"))
        unnamed = any(
            f"{key}=" not in unquote(path)
            for path, add in added.items()
            for key in _pairs(add.get("partitionValues"))
        )
    except (*storage.FAILURES, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise _refusal(table, f"its log cannot be read ({cause(error)})") from None
    if any(add.get("deletionVector") for add in added.values()):
        raise _refusal(table, "it marks deleted rows in deletion vectors")
    if unnamed or settings.get("delta.columnMapping.mode", "none") != "none":
        raise _refusal(table, "only its log says which column is which")
    return {path if ":/" in path else f"{table}/{path}" for path in added}


def _log(table: str) -> Iterator[list[Action]]:
    """The actions of the last whole checkpoint, and then those of each later commit."""
    folder = f"{table}/{_LOG}"
    names = sorted(_names_in(folder) or ())
    commits = {int(found[1]): found[0] for found in map(_COMMIT.fullmatch, names) if found}
    checkpoints: dict[tuple[int, int], list[str]] = {}
    for found in filter(None, map(_CHECKPOINT.fullmatch, names)):
        checkpoints.setdefault((int(found[1]), int(found[2] or 1)), []).append(found[0])
    whole = {version: parts for (version, count), parts in checkpoints.items() if len(parts) == count}
    start = max(whole, default=-1)
    for part in whole.get(start, ()):
        actions = pl.read_parquet(io.BytesIO(storage.read(f"{folder}/{part}")))
        if "sidecar" in actions.columns and actions["sidecar"].count():
            raise ValueError("its checkpoint is in further files")
        yield actions.select(pl.selectors.by_name("add", "metaData", require_all=False)).to_dicts()
    for version in range(start + 1, max(commits, default=start if whole else 0) + 1):
        if version not in commits:
            raise ValueError(f"version {version} is missing")
        lines = storage.read(f"{folder}/{commits[version]}").splitlines()
        yield [json.loads(line) for line in lines if line.strip()]


def _pairs(written: dict[str, str] | list[dict[str, str]] | None) -> dict[str, str]:
    """A map, which a checkpoint may give as a list."""
    if isinstance(written, list):
        return {pair["key"]: pair["value"] for pair in written}
    return written or {}


def _refusal(table: str, cause: str) -> ValuationError:
    return ValuationError(
        f"{table}: a Delta table's files include deleted rows, and {cause}; export the table to Parquet"
    )
