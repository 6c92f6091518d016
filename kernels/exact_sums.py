"""Sums of floats without rounding, so that a total does not depend on how the rows were ordered or split.

A float is a whole mantissa times a power of two. Eight neighbouring powers make an octet, and the mantissas
of each octet are added as integers.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import kernel, read_only
from kernels.inputs import Floats

Cells = NDArray[np.integer]

_OCTETS = 256
_HALF = 30  # a mantissa is added in two halves, which leaves room for 2^32 rows
_ONE = 1 << 1075  # in units of the lowest octet
_FEW_CELLS = 256  # for so few, room for every octet is cheaper than a search for those in use


class ExactSums:
    """Running sums of finite floats, one for each cell. Only the octets in use take memory."""

    def __init__(self, cells: int = 0) -> None:
        self._bins = np.zeros((cells, 0, 2), np.int64)  # by cell, octet and half
        self._first_octet = 0

    def add(self, cells: Cells, values: Floats) -> None:
        """Add each value to its cell. Cells must be below the number given at the start."""
        bits = read_only(values).reshape(-1).view(np.int64)
        self._make_room(len(self._bins), range(_OCTETS) if len(self._bins) <= _FEW_CELLS else _octets(bits))
        numbers = read_only(np.asarray(cells, np.int32)).reshape(-1)
        _add(numbers, bits, self._first_octet, self._bins.shape[1], self._bins.reshape(-1))

    def merge(self, other: "ExactSums", cells: Cells) -> None:
        """Add each of the other's sums to the cell given for it. There are more cells as needed."""
        octets, bins = other._in_use()
        self._make_room(max(len(self._bins), int(cells.max(initial=-1)) + 1), octets)
        if octets:
            start = octets.start - self._first_octet
            np.add.at(self._bins[:, start : start + len(octets)], cells, bins)

    def sums(self) -> dict[int, Fraction]:
        """The sum of each cell where that is not zero."""
        return {cell: Fraction(total, _ONE) for cell, total in enumerate(self._integers()) if total}

    def rounded(self) -> Floats:
        """The float nearest to each sum."""
        return np.asarray(self._integers() / _ONE, np.float64)

    def _integers(self) -> NDArray[np.object_]:
        octets, bins = self._in_use()
        totals: NDArray[np.object_] = np.zeros(len(bins), object)
        for octet in reversed(range(len(octets))):
            low, high = bins[:, octet].astype(object).T
            totals = (totals << 8) + (high << _HALF) + low
        return np.asarray(totals << 8 * octets.start, object)

    def _in_use(self) -> tuple[range, NDArray[np.int64]]:
        used = np.flatnonzero(np.any(self._bins.any(axis=0), axis=1))
        start, stop = (int(used[0]), int(used[-1]) + 1) if len(used) else (0, 0)
        return range(self._first_octet + start, self._first_octet + stop), self._bins[:, start:stop]

    def _make_room(self, cells: int, octets: range) -> None:
        held_cells, width, _ = self._bins.shape
        held = range(self._first_octet, self._first_octet + width)
        if held and octets:
            octets = range(min(held.start, octets.start), max(held.stop, octets.stop))
        octets = octets or held
        if cells > held_cells or octets != held:
            bins = np.zeros((cells, len(octets), 2), np.int64)
            if held:
                bins[:held_cells, held.start - octets.start : held.stop - octets.start] = self._bins
            self._bins, self._first_octet = bins, octets.start


def _octets(floats: NDArray[np.int64]) -> range:
    """From that of the smallest value but zero, to that of the largest."""
    sizes = floats.view(np.uint64) << np.uint64(1)  # without the sign, so the octet is the top byte
    if not (largest := int(sizes.max(initial=0))):
        return range(1)
    sizes -= np.uint64(1)  # a zero wraps round to the top
    return range(int(sizes.min()) + 1 >> 56, (largest >> 56) + 1)


@kernel
def _add(
    cells: NDArray[np.int32], floats: NDArray[np.int64], first: int, octets: int, bins: NDArray[np.int64]
) -> None:
    for row in range(len(floats)):
        bits = floats[row]
        exponent, sign = bits >> 52 & 0x7FF, bits >> 63
        mantissa = bits & (1 << 52) - 1 | min(exponent, 1) << 52
        exponent = max(exponent, 1)
        mantissa = ((mantissa << (exponent & 7)) ^ sign) - sign
        octet = max((exponent >> 3) - first, 0)  # only a zero lies below the first
        place = np.uint64((cells[row] * octets + octet) * 2)  # unsigned, so Numba adds no wrap-around
        bins[place] += mantissa & (1 << _HALF) - 1
        bins[place + np.uint64(1)] += mantissa >> _HALF
