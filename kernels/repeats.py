"""Value each distinct policy of a cohort once. Legs of 1 depend on little more than ages and terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from kernels.compilation import kernel, read_only
from kernels.inputs import AnyColumn, Cohort, Floats, Leg, SameKind
from kernels.ordering import Places

_FEWEST = 1024  # below so many policies, the search costs more than it saves
_MOST_DISTINCT = 0.6  # as a share of the policies; likewise

Hashes = NDArray[np.uint64]


class Kinds(NamedTuple):
    examples: Places  # a row of each kind
    of_rows: Places


class Distinct(NamedTuple):
    cohort: Cohort
    legs: Sequence[Leg]
    examples: Places | None = None  # a policy of each kind; None if all are kept
    kinds: Places | None = None  # by policy

    def of_examples(self, column: SameKind) -> SameKind:
        if self.examples is None or not np.ndim(column):
            return column
        return cast(SameKind, np.take(column, self.examples))

    def for_all(self, values: Floats) -> Floats:
        return values if self.kinds is None else values.take(self.kinds, axis=-1, mode="clip")


def distinct(cohort: Cohort, legs: Sequence[Leg]) -> Distinct:
    """Equal inputs give equal figures bit for bit, so this changes only the time that they take."""
    if cohort.size < _FEWEST or cohort.chances is not None:
        return Distinct(cohort, legs)
    columns: dict[int, AnyColumn] = {}
    holders: list[Cohort | Leg] = [cohort, *legs]
    for each in holders:
        each.map_columns(lambda column: columns.setdefault(id(column), column))
    arrays = {key: np.asarray(column) for key, column in columns.items() if np.ndim(column)}
    found = kinds_of(list(arrays.values()), cohort.size)
    if found is None:
        return Distinct(cohort, legs)
    examples, kinds = found
    columns |= {key: array.take(examples) for key, array in arrays.items()}
    fewer = replace(cohort.map_columns(lambda column: columns[id(column)]), size=len(examples))
    return Distinct(
        fewer, [leg.map_columns(lambda column: columns[id(column)]) for leg in legs], examples, kinds
    )


def kinds_of(arrays: Sequence[NDArray[np.generic]], size: int) -> Kinds | None:
    """The distinct rows of these columns, or None if looking for them does not pay."""
    if size < _FEWEST:
        return None
    columns = [read_only(array.astype(float, copy=False)).view(np.uint64) for array in arrays]
    hashes = np.zeros(size, np.uint64)
    for bits in columns:
        _mix(bits, hashes)
    examples, kinds = np.empty(int(size * _MOST_DISTINCT), np.intp), np.empty(size, np.intp)
    count = _number(read_only(hashes), np.zeros(1 << size.bit_length(), np.int32), examples, kinds)
    if count < 0:
        return None
    examples = examples[:count]
    if not all(_agrees(bits, bits.take(examples), kinds) for bits in columns):  # two shared a hash
        return None
    return Kinds(examples, kinds)


@kernel
def _mix(bits: Hashes, hashes: Hashes) -> None:
    for row in range(len(bits)):
        mixed = (hashes[row] ^ bits[row] ^ bits[row] >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = mixed ^ mixed >> np.uint64(32)


@kernel
def _number(hashes: Hashes, table: NDArray[np.int32], examples: Places, kinds: Places) -> int:
    """Number the distinct hashes, or return -1 if there are too many. `table` holds each number plus 1."""
    count, mask = 0, len(table) - 1
    for row in range(len(hashes)):
        slot = np.int64(hashes[row] >> np.uint64(32)) & mask
        while table[slot] and hashes[examples[table[slot] - 1]] != hashes[row]:
            slot = slot + 1 & mask
        if not table[slot]:
            if count == len(examples):
                return -1
            examples[count] = row
            count += 1
            table[slot] = count
        kinds[row] = table[slot] - 1
    return count


@kernel
def _agrees(bits: Hashes, of_examples: Hashes, kinds: Places) -> bool:
    differences = np.uint64(0)
    for row in range(len(bits)):
        differences |= bits[row] ^ of_examples[np.uint64(kinds[row])]
    return bool(differences == 0)
