"""Sort by small keys, move columns to and from that order, and find repeats, faster than NumPy does."""

from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import kernel, read_only, step

Places: TypeAlias = NDArray[np.intp]
SmallNumbers: TypeAlias = NDArray[np.uint32]
Words: TypeAlias = NDArray[np.uint64]
Cell = TypeVar("Cell", bound=np.generic)

_BITS_PER_VALUE = 16  # about one value in 16 then shares its bit with another
_WORD_BITS = np.uint64(64)


class Ordering(NamedTuple):
    order: Places  # the row at each place
    places: SmallNumbers  # of each row
    ends: Places  # by key: the place after its last

    def sort(self, values: NDArray[Cell]) -> NDArray[Cell]:
        """values[order]. Reading in sequence and writing here and there misses the cache least."""
        if values.itemsize not in (4, 8):
            return values.take(self.order, mode="clip")
        out, bits = np.empty(len(self.places), values.dtype), f"u{values.itemsize}"
        _scatter(read_only(values.reshape(out.shape)).view(bits), self.places, out.view(bits))
        return out

    def unsort(self, values: NDArray[Cell]) -> NDArray[Cell]:
        """values[places]"""
        if values.dtype != np.float64:
            return values.take(self.places, mode="clip")
        out = np.empty(len(self.places), values.dtype)
        _gather(read_only(values.reshape(out.shape)), self.places, out)
        return out


def order_by(keys: NDArray[np.integer], count: int) -> Ordering:
    """A stable sort of keys, which must lie from 0 up to `count`."""
    ordering = Ordering(
        np.empty(len(keys), np.intp), np.empty(len(keys), np.uint32), np.zeros(count, np.intp)
    )
    _order_by(read_only(keys.astype(np.uint32, copy=False)), *ordering)
    return ordering


def repeated(hashes: Words) -> Words:
    """The hashes that occur twice, in order."""
    words = 1 << (len(hashes) * _BITS_PER_VALUE // 64).bit_length()
    suspects = np.empty(len(hashes), np.uint64)
    found = _sharing_a_bit(
        read_only(hashes),
        np.zeros(words, np.uint64),
        np.zeros(words, np.uint64),
        suspects,
    )
    suspects = np.sort(suspects[:found])
    twice: Words = suspects[1:][suspects[1:] == suspects[:-1]]
    return np.unique(twice) if len(twice) else twice


@kernel
def _scatter(values: NDArray[Cell], places: SmallNumbers, out: NDArray[Cell]) -> None:
    for row in range(len(places)):
        out[places[row]] = values[row]


@kernel
def _gather(values: NDArray[Cell], places: SmallNumbers, out: NDArray[Cell]) -> None:
    for row in range(len(places)):
        out[row] = values[places[row]]


@kernel
def _order_by(keys: SmallNumbers, order: Places, places: SmallNumbers, ends: Places) -> None:
    """A counting sort: count each key, find where its places start, and deal out the rows."""
    for row in range(len(keys)):
        ends[keys[row]] += 1
    start = 0
    for key in range(len(ends)):
        size = ends[key]
        ends[key] = start
        start += size
    for row in range(len(keys)):
        place = ends[keys[row]]
        order[np.uint64(place)], places[row] = row, place  # unsigned, so Numba adds no wrap-around
        ends[keys[row]] = place + 1


@kernel
def _sharing_a_bit(hashes: Words, once: Words, twice: Words, out: Words) -> int:
    """Give each hash a bit by its lowest bits, and list those that do not have theirs to themselves."""
    for row in range(len(hashes)):
        word, bit = _bit_of(hashes[row], len(once))
        twice[word] |= once[word] & bit
        once[word] |= bit
    found = 0
    for row in range(len(hashes)):
        word, bit = _bit_of(hashes[row], len(once))
        out[np.uint64(found)] = hashes[row]  # kept only if counted, which spares a branch
        found += (twice[word] & bit) != 0
    return found


@step
def _bit_of(value: np.uint64, words: int) -> tuple[np.uint64, np.uint64]:
    """A word among so many, which must be a power of two, and one bit in it."""
    word, place = value // _WORD_BITS, value % _WORD_BITS
    return word & np.uint64(words - 1), np.uint64(1) << place
