"""Compressed text, which is unpacked as it is read and never held whole."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Protocol

from portfolios import storage
from portfolios.errors import ValuationError, first_line
from portfolios.formats.grid import Opener
from portfolios.storage.finding import is_data

# Policies shrink some 5 to 50 times. A file made to fill a disk shrinks far more.
MAX_RATIO = 200
FREE_BYTES = 100_000_000  # unpacked at any ratio
MAX_MEMBERS = 10_000
MAX_REMOTE_ZIP_BYTES = 1_000_000_000  # it is held in memory, as a zip file is read from its end

DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)
_WORKBOOK_PARTS = ("[Content_Types].xml", "META-INF/manifest.xml", "xl/workbook.xml", "content.xml")
_ENCRYPTED = 1  # among a member's flags
_BUFFER_BYTES = 1 << 20


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class _Counted(io.RawIOBase):
    """Counts the bytes that are read through it."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self.count = read, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._read(min(len(buffer), _BUFFER_BYTES))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)


@contextlib.contextmanager
def unpack(path: str, codec: str) -> Iterator[IO[bytes]]:
    with storage.stream(path) as file:
        packed = _Counted(file.read)
        with _decoder(codec, io.BufferedReader(packed)) as decoder:
            yield _bounded(decoder, path, lambda: packed.count)


def _decoder(codec: str, packed: IO[bytes]) -> contextlib.AbstractContextManager[_Readable]:
    if codec == "gzip":
        return gzip.GzipFile(fileobj=packed)
    if codec == "bzip2":
        return bz2.BZ2File(packed)
    if codec == "xz":
        return lzma.LZMAFile(packed)
    import pyarrow as pa

    return contextlib.closing(pa.CompressedInputStream(packed, codec))


def _bounded(decoder: _Readable, name: str, packed_bytes: Callable[[], int]) -> IO[bytes]:
    def read(size: int) -> bytes:
        _check_ratio(unpacked.count, packed_bytes(), name)
        with _damage_named(name):
            return decoder.read(size)

    unpacked = _Counted(read)
    return io.BufferedReader(unpacked, _BUFFER_BYTES)


def _check_ratio(unpacked: int, packed: int, name: str) -> None:
    if unpacked > FREE_BYTES + MAX_RATIO * packed:
        raise ValuationError(
            f"{name}: it unpacks to more than the limit of {MAX_RATIO} times its compressed size;"
            " if you trust it, unpack it first"
        )


@contextlib.contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except ValuationError:
        raise
    except DAMAGED as error:
        raise ValuationError(
            f"{name}: cannot be unpacked; is the compressed file damaged or cut short? {first_line(error)}"
        ) from None


def members(path: str) -> dict[str, Opener]:
    """The files in a zip archive, by a name for messages. Empty if it is, or may be, a workbook."""
    size = storage.stamp(path).size
    if storage.is_remote(path) and size > MAX_REMOTE_ZIP_BYTES:
        raise ValuationError(f"{path}: a zip file this large is not read from S3; use gzip, or unpack it")
    download = storage.read(path) if storage.is_remote(path) else None

    def archive() -> zipfile.ZipFile:
        return zipfile.ZipFile(storage.on_disk(path) if download is None else io.BytesIO(download))

    @contextlib.contextmanager
    def unpack_member(member: zipfile.ZipInfo, name: str) -> Iterator[IO[bytes]]:
        if member.flag_bits & _ENCRYPTED:
            raise ValuationError(f"{name}: it is protected by a password; unpack it first")
        with contextlib.ExitStack() as opened:
            with _damage_named(name):
                decoder = opened.enter_context(opened.enter_context(archive()).open(member))
            yield _bounded(decoder, name, lambda: size)

    try:
        with archive() as listed:
            entries = listed.infolist()
    except DAMAGED as error:
        if download is not None:
            return {}
        raise ValuationError(
            f"{path}: cannot be read as a workbook or a zip archive; is it cut short? {first_line(error)}"
        ) from None
    if any(entry.filename in _WORKBOOK_PARTS for entry in entries):
        return {}
    files = sorted(filter(_is_file, entries), key=lambda entry: entry.filename)
    if not 0 < len(files) <= MAX_MEMBERS:
        raise ValuationError(f"{path}: the zip archive must hold from 1 to {MAX_MEMBERS:,} files")
    if len({entry.filename for entry in files}) < len(files):
        raise ValuationError(f"{path}: the zip archive has two files of one name")
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in files):
        # Python unpacks the other methods without a bound, or not at all.
        raise ValuationError(f"{path}: the zip archive is not compressed by Deflate; unpack it first")
    if any("=" in folder for entry in files for folder in entry.filename.split("/")[:-1]):
        raise ValuationError(f"{path}: the zip archive has key=value folders; unpack it first")
    _check_ratio(sum(entry.file_size for entry in files), size, path)
    names = [path] if len(files) == 1 else [f"{path}/{entry.filename}" for entry in files]
    return {
        name: functools.partial(unpack_member, entry, name) for name, entry in zip(names, files, strict=True)
    }


def _is_file(entry: zipfile.ZipInfo) -> bool:
    return (
        bool(entry.filename) and not entry.is_dir() and all(map(is_data, PurePosixPath(entry.filename).parts))
    )
