"""Tell what a file is from its first bytes, and hand it to its reader."""

import functools
import stat
from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

from portfolios import storage
from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError
from portfolios.formats.grid import START_BYTES, Grid, Opener

Result = TypeVar("Result")

PARQUET = (b"PAR1", b"PARE")
_ZIP, _EXCEL_97 = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CODECS = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x50\x2a\x4d\x18": "zstd",  # as pzstd starts
    b"\xfd7zXZ": "xz",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
}
_OTHER_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x04\x22\x4d\x18")
_TAR_MARK = slice(257, 263)


class Text(NamedTuple):
    name: str
    opener: Opener
    start: bytes


def first_bytes(path: str, length: int = START_BYTES) -> bytes:
    try:
        if not storage.is_remote(path) and not stat.S_ISREG(storage.on_disk(path).stat().st_mode):
            raise ValuationError(f"{path}: it is not an ordinary file; save it to one first")
        return storage.read(path, 0, length)
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None


def read_grids(
    path: str, known: Collection[str], layout: Layout, use: Callable[[Grid], Result]
) -> list[Result]:
    """use(grid) for each table that is read from a file. It is called again if text is not UTF-8."""
    # The readers are imported here, so that a run on Parquet does not wait for them.
    from portfolios.formats import delimited, web_pages

    results: list[Result] = []
    try:
        if (texts := texts_in(path)) is None:
            from portfolios.formats.workbooks import read_workbook

            return list(map(use, read_workbook(path, known, layout)))
        for name, opener, start in texts:
            if web_pages.is_markup(start):
                results += map(use, web_pages.read_page(name, opener, start, known, layout))
            else:
                results.append(delimited.read_text(name, opener, start, known, layout, use))
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror or error}") from None
    return results


def texts_in(path: str) -> list[Text] | None:
    """The text that a file is, or those that it holds compressed. None for a workbook."""
    from portfolios.formats import compressed

    start = first_bytes(path)
    if codec := next((name for mark, name in _CODECS.items() if start.startswith(mark)), None):
        return [_unpacked(path, functools.partial(compressed.unpack, path, codec))]
    if start.startswith(_ZIP) and (members := compressed.members(path)):
        return [_unpacked(name, opener) for name, opener in members.items()]
    if not start.startswith((_ZIP, _EXCEL_97)):
        return [_text(path, functools.partial(storage.stream, path), start)]
    if storage.is_remote(path):
        raise ValuationError(f"{path}: a workbook is not read from S3; download it, or save it as CSV")
    return None


def _unpacked(name: str, opener: Opener) -> Text:
    with opener() as file:
        start = file.read(START_BYTES)
    if start.startswith((*PARQUET, _ZIP, _EXCEL_97, *_CODECS)):
        raise ValuationError(f"{name}: only text is read while it is compressed; unpack it first")
    return _text(name, opener, start)


def _text(name: str, opener: Opener, start: bytes) -> Text:
    if start.startswith(_OTHER_ARCHIVES) or start[_TAR_MARK] in (b"ustar\0", b"ustar "):
        raise ValuationError(
            f"{name}: it is a compressed file or archive of a kind not read; unpack it first"
        )
    return Text(name, opener, start)
