"""Tell what a file is from its first bytes."""

import stat
from collections.abc import Callable, Collection
from typing import TypeVar

from portfolios import storage
from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError
from portfolios.formats.grid import Grid

Result = TypeVar("Result")

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")


def first_bytes(path: str) -> bytes:
    try:
        if not storage.is_remote(path) and not stat.S_ISREG(storage.on_disk(path).stat().st_mode):
            raise ValuationError(f"{path}: it is not an ordinary file; save it to one first")
        return storage.read(path, 0, 1024)
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None


def read_grid(path: str, known: Collection[str], layout: Layout, use: Callable[[Grid], Result]) -> Result:
    """use(grid) for a text file or workbook. It is called again if text turns out not to be UTF-8."""
    start = first_bytes(path)
    if start.startswith(_COMPRESSED):
        raise ValuationError(f"{path}: it is compressed; unpack it first")
    if start.startswith(_WORKBOOKS) and storage.is_remote(path):
        raise ValuationError(f"{path}: a workbook is not read from S3; download it, or save it as CSV")
    # The readers are imported here, so that a run on Parquet does not wait for them.
    try:
        if start.startswith(_WORKBOOKS):
            from portfolios.formats.workbooks import read_workbook

            return use(read_workbook(path, known, layout))
        from portfolios.formats.delimited import read_text

        return read_text(path, start, known, layout, use)
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror or error}") from None
