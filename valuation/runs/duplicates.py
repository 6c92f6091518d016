"""Find the ids that occur twice in a run, without bringing all of them, or their hashes, to one place.

Pieces deal their hashes out to ranges, and each range looks for repeats. Only if there are any do the pieces
deal out the ids behind them, for the ranges to compare. Each round has a task for each piece or each range.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from kernels import ordering
from portfolios.reading.pieces import Piece
from portfolios.rows import ids
from valuation.runs.bundles import Bundle, Part, bundle, collect
from valuation.runs.workers import Shared, Workers

_CACHED_HASHES = 1 << 17  # searched within the processor's cache
_STORED_HASHES = 1 << 23  # few ranges, as each costs a read for every piece
_MOST_CACHED_RANGES = 256

Dealt = Shared[Sequence[Bundle[Part]]]
Result = TypeVar("Result", ids.Hashes, pl.Series)


@dataclass(frozen=True)
class Search:
    ranges: int
    folder: str | None  # None: the tasks share their memory

    @classmethod
    def of(cls, rows: int, workers: Workers) -> "Search":
        if workers.scratch is None:
            return cls(min(rows // _CACHED_HASHES + 1, _MOST_CACHED_RANGES), None)
        return cls(max(rows // _STORED_HASHES + 1, min(workers.count, 16)), workers.scratch)

    def deal_hashes(self, policy_ids: pl.Series) -> Bundle[ids.Hashes]:
        hashes = ids.hashes(policy_ids)
        return self._deal(hashes, hashes)

    def _deal(self, values: Part, hashes: ids.Hashes) -> Bundle[Part]:
        """Address each value to the range in which its hash lies."""
        by_range: ordering.Ordering = ordering.order_by((hashes >> 32) * self.ranges >> 32, self.ranges)
        dealt = values.gather(by_range.order) if isinstance(values, pl.Series) else by_range.sort(values)
        spans = itertools.pairwise([0, *by_range.ends.tolist()])
        return bundle({number: dealt[start:end] for number, (start, end) in enumerate(spans)}, self.folder)

    def duplicates(
        self, pieces: Shared[Sequence[Piece]], hashes: Sequence[Bundle[ids.Hashes]], workers: Workers
    ) -> list[Bundle[pl.Series]]:
        """Bundles of duplicate ids, addressed to the pieces that hold them. `hashes` are by piece."""

        def next_round(
            task: Callable[[Dealt[Part], int], Bundle[Result]], dealt: Sequence[Bundle[Part]]
        ) -> list[Bundle[Result]]:
            if not (tasks := addressees(dealt)):
                return []
            results = workers.map(functools.partial(task, workers.share(dealt)), tasks)
            done = dict(zip(tasks, results, strict=True))
            return [done.get(number, {}) for number in range(tasks[-1] + 1)]

        repeated = next_round(self._repeated, hashes)
        suspects = next_round(functools.partial(self._suspects, pieces), repeated)
        return next_round(self._proven, suspects)

    def _repeated(self, hashes: Dealt[ids.Hashes], range_: int) -> Bundle[ids.Hashes]:
        parts = collect(hashes(), range_)
        if not len(repeated := ordering.repeated(np.concatenate(list(parts.values())))):
            return {}
        return bundle({piece: ids.among(own, repeated) for piece, own in parts.items()}, self.folder)

    def _suspects(
        self, pieces: Shared[Sequence[Piece]], repeated: Dealt[ids.Hashes], piece: int
    ) -> Bundle[pl.Series]:
        own = np.concatenate(list(collect(repeated(), piece).values()))
        suspects = ids.suspects(pieces()[piece].read("policy_id").frame["policy_id"], own)
        return self._deal(suspects, ids.hashes(suspects))

    def _proven(self, suspects: Dealt[pl.Series], range_: int) -> Bundle[pl.Series]:
        parts = collect(suspects(), range_)
        duplicated = pl.concat(parts.values()).is_duplicated()
        proven, start = dict[int, pl.Series](), 0
        for piece, own in parts.items():
            proven[piece] = own.filter(duplicated.slice(start, len(own)))
            start += len(own)
        return bundle(proven, self.folder)


def addressees(bundles: Sequence[Bundle[Part]]) -> list[int]:
    return sorted(set[int]().union(*bundles))
