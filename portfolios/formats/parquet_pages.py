"""What Polars does not tell of a Parquet file: its row groups, and whether its pages match their checksums.

Both are in Thrift's compact encoding. PyArrow reads that too, but it is slow to import, and it checks a page
only by decoding it.
"""

import io
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from portfolios import storage
from portfolios.errors import ValuationError

ONE_READ = 1 << 15  # bytes, in which most footers fit

Struct = dict[int, Any]  # fields by their numbers in the Parquet specification

_FILE_COLUMNS, _FILE_ROWS, _FILE_ROW_GROUPS = 2, 3, 4
_GROUP_CHUNKS, _MOST_ROWS = 1, 3
_CHUNK_DETAILS = 3
_CHUNK_PATH, _CHUNK_BYTES, _CHUNK_FIRST_PAGE, _CHUNK_DICTIONARY = 3, 7, 9, 11
_PAGE_BYTES, _PAGE_CHECKSUM = 3, 4

_STOP, _TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(13)
_MALFORMED = (LookupError, ValueError, TypeError, AttributeError, RecursionError)
_MAGIC, _TRAILER_BYTES = b"PAR1", 8
_HEADER_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 23


class _Thrift:
    def __init__(self, data: bytes, place: int = 0) -> None:
        self._data, self.place = data, place

    def struct(self, until: int | None = None, after: int = 0) -> Struct:
        """A structure's fields, up to the one numbered `until`. `after` is the last that has been read."""
        fields: Struct = {}
        number = after
        while number != until:
            head = self._data[self.place]
            self.place += 1
            if head == _STOP:
                break
            step, kind = head >> 4, head & 15
            number = number + step if step else self._value(_I16)
            fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else self._value(kind)
        return fields

    def _value(self, kind: int) -> Any:
        if _I16 <= kind <= _I64:
            folded = self._unsigned()
            return (folded >> 1) ^ -(folded & 1)
        if kind == _BINARY:
            return self._bytes(self._unsigned())
        if kind == _STRUCT:
            return self.struct()
        if kind in (_LIST, _SET):
            count, of = divmod(self._bytes(1)[0], 16)
            return [self._value(of) for _ in range(self._unsigned() if count == 15 else count)]
        return self._bytes({_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind])

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self._data[self.place]
            self.place += 1
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise ValueError("a number has no end")

    def _bytes(self, length: int) -> bytes:
        self.place += length
        if self.place > len(self._data):
            raise IndexError("past the end")
        return self._data[self.place - length : self.place]


@dataclass(frozen=True)
class Footer:
    encoded: bytes
    columns: bytes  # its start, which lists them
    rows: int

    @property
    def schema(self) -> bytes:
        """Files that agree in this have the same types. Arrow's writers note more, such as a time zone."""
        return self.columns + self.encoded[:-_TRAILER_BYTES].partition(b"ARROW:schema")[2]

    def row_groups(self) -> tuple[int, ...]:
        """Their lengths."""
        try:
            return tuple(int(group[_MOST_ROWS]) for group in self._groups())
        except _MALFORMED:
            return ()

    def chunks(self, headings: Collection[str]) -> Iterator[tuple[str, int, int]]:
        """The heading, start and end of each stretch of the file that holds one of these columns."""
        for group in self._groups():
            for chunk in group[_GROUP_CHUNKS]:
                details = chunk[_CHUNK_DETAILS]
                if (heading := details[_CHUNK_PATH][0].decode()) in headings:
                    starts = (details.get(_CHUNK_DICTIONARY), details[_CHUNK_FIRST_PAGE])
                    if start := min(filter(None, starts), default=0):
                        yield heading, start, start + details[_CHUNK_BYTES]

    def _groups(self) -> list[Struct]:
        return list(_Thrift(self.encoded).struct(until=_FILE_ROW_GROUPS)[_FILE_ROW_GROUPS])


def read_footer(path: str, start: bytes = b"", earlier: Footer | None = None) -> Footer | None:
    """None if the file does not end as Parquet does.

    Two things save time on many small files: `start`, their first ONE_READ bytes, which may be all of them;
    and an `earlier` file's footer, whose columns need not be decoded again.
    """
    size = len(start) if 0 < len(start) < ONE_READ else storage.stamp(path).size
    end = start if size == len(start) else storage.read(path, max(size - ONE_READ, 0), ONE_READ)
    length = int.from_bytes(end[-_TRAILER_BYTES : -len(_MAGIC)], "little") + _TRAILER_BYTES
    if not end.endswith(_MAGIC) or length > size:
        return None
    encoded = end[-length:] if length <= len(end) else storage.read(path, size - length, length)
    reader = _Thrift(encoded)
    try:
        if earlier and encoded.startswith(earlier.columns):
            reader.place = len(earlier.columns)
        else:
            reader.struct(until=_FILE_COLUMNS)
        columns = encoded[: reader.place]
        return Footer(encoded, columns, int(reader.struct(_FILE_ROWS, after=_FILE_COLUMNS)[_FILE_ROWS]))
    except _MALFORMED:
        return None


def has_checksums(start: bytes) -> bool:
    """`start` is the file's first bytes. A writer gives every page a checksum, or none."""
    try:
        return _PAGE_CHECKSUM in _Thrift(start, len(_MAGIC)).struct(until=_PAGE_CHECKSUM)
    except _MALFORMED:
        return False


def verify_checksums(path: str, headings: Collection[str]) -> None:
    """Refuse a file in which a page of one of these columns has changed since it was written."""
    footer = read_footer(path)
    try:
        chunks = sorted(footer.chunks(headings) if footer else (), key=lambda chunk: chunk[1])
    except _MALFORMED:
        raise ValuationError(f"{path}: the file is damaged: its footer cannot be read") from None
    with storage.stream(path) as file:
        place = 0
        for heading, start, end in chunks:
            _skip(file, start - place)
            if start < place or not _pages_are_sound(file, end - start):
                raise ValuationError(
                    f"{path}: the file is damaged: a page of the column '{heading}' does not match its"
                    " checksum; copy or export the file again"
                )
            place = end


def _skip(file: io.BufferedReader, length: int) -> None:
    if file.seekable():
        file.seek(max(length, 0), io.SEEK_CUR)
        return
    while length > 0 and (skipped := file.read(min(length, _BLOCK_BYTES))):
        length -= len(skipped)


def _pages_are_sound(file: io.BufferedReader, left: int) -> bool:
    """Read the pages in the next `left` bytes, a block at a time."""
    data, place = b"", 0

    def hold(length: int) -> None:
        """Have this many bytes in hand from `place` on, or as many as are left."""
        nonlocal data, place, left
        if (missing := length - (len(data) - place)) > 0 and left > 0:
            wanted = min(max(missing, _BLOCK_BYTES), left)
            data, place, left = data[place:] + file.read(wanted), 0, left - wanted

    while left > 0 or place < len(data):
        hold(_HEADER_BYTES)
        try:
            header = (reader := _Thrift(data, place)).struct()
            length, checksum = int(header[_PAGE_BYTES]), int(header.get(_PAGE_CHECKSUM, 0))
        except _MALFORMED:
            return False
        place = reader.place
        hold(length)
        page = memoryview(data)[place : place + length]
        if len(page) != length or (_PAGE_CHECKSUM in header and zlib.crc32(page) != checksum % 2**32):
            return False
        place += length
    return True
