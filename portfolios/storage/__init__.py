"""Files by name, on a disk or on S3. The S3 client is imported only when a name asks for it."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from portfolios.errors import UsageError, ValuationError
from portfolios.storage.requests import overlapped

FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError)

_working_folder = ContextVar("working_folder", default="")


class Stamp(NamedTuple):
    """Changes when a file does."""

    size: int
    version: int | str
    inode: int = 0  # machines that share a file may number it differently


def is_remote(path: str) -> bool:
    if path.startswith("s3://"):
        return True
    if scheme := re.match(r"([A-Za-z][A-Za-z0-9]+)://", path):
        raise UsageError(f"{scheme[0]} is not supported; give a path or an s3:// address")
    return False


@contextlib.contextmanager
def working_in(folder: str) -> Iterator[None]:
    """In this thread, relative names start from `folder`. So a worker names a file as the user did."""
    before = _working_folder.set(folder)
    try:
        yield
    finally:
        _working_folder.reset(before)


def on_disk(path: str) -> Path:
    return Path(_working_folder.get(), path)


def stamp(path: str) -> Stamp:
    try:
        if is_remote(path):
            from portfolios.storage import s3

            return Stamp(*s3.size_and_tag(path))
        status = on_disk(path).stat()
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ino)


def stamps(paths: Sequence[str]) -> dict[str, Stamp]:
    found = overlapped(stamp, paths) if any(map(is_remote, paths)) else map(stamp, paths)
    return dict(zip(paths, found, strict=True))


def check_unchanged(earlier: dict[str, Stamp]) -> None:
    for path, now in stamps(list(earlier)).items():
        if now != earlier[path]:
            raise ValuationError(f"{path} changed during the run")


def stream(path: str) -> io.BufferedReader:
    """A file to read from start to end."""
    if is_remote(path):
        from portfolios.storage import s3

        return s3.stream(path)
    return on_disk(path).open("rb")


def read(path: str, start: int = 0, length: int | None = None) -> bytes:
    """All of a file, or up to `length` bytes from `start`."""
    if is_remote(path):
        from portfolios.storage import s3

        return s3.get(path, start, length)[0]
    with on_disk(path).open("rb") as file:
        file.seek(start)
        return file.read(length)


def write(path: str, data: bytes) -> None:
    try:
        if is_remote(path):
            from portfolios.storage import s3

            s3.put(path, data)
        else:
            on_disk(path).write_bytes(data)
    except OSError as error:
        raise ValuationError(f"cannot write {path}: {error.strerror}") from None


def write_parquet(frame: pl.DataFrame, path: str, **options: Any) -> None:
    """Makes the file's folder but none above it, so a late writer cannot revive a run's cleared workplace."""
    if is_remote(path):
        frame.write_parquet(data := io.BytesIO(), **options)
        write(path, data.getvalue())
    else:
        on_disk(path).parent.mkdir(exist_ok=True)
        frame.write_parquet(on_disk(path), **options)


def scan_parquet(files: Sequence[str]) -> pl.LazyFrame:
    if files and is_remote(files[0]):
        from portfolios.storage import s3_scanning

        return s3_scanning.scan_parquet(files)
    return pl.scan_parquet(list(map(on_disk, files)), glob=False, hive_partitioning=False)
