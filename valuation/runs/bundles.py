"""Ids or their hashes, which one task deals out to many: in memory, or through one file of shared storage."""

import io
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from portfolios import storage
from portfolios.errors import ValuationError
from portfolios.rows.ids import Hashes
from portfolios.storage.requests import overlapped

Bundle = Mapping[int, Any]  # a part for each task that has one


@dataclass(frozen=True)
class _Stored(Mapping[int, Any]):
    path: str
    spans: dict[int, tuple[int, int]]  # each part's start and length
    hashes: bool

    def __getitem__(self, task: int) -> Hashes | pl.Series:
        start, length = self.spans[task]
        try:
            data = storage.read(self.path, start, length)
        except OSError as error:
            raise ValuationError(f"{self.path}: {error.strerror}") from None
        if len(data) != length:
            raise ValuationError(f"{self.path}: the file is cut short")
        return np.frombuffer(data, np.uint64) if self.hashes else pl.read_ipc_stream(data).to_series()

    def __contains__(self, task: object) -> bool:
        return task in self.spans

    def __iter__(self) -> Iterator[int]:
        return iter(self.spans)

    def __len__(self) -> int:
        return len(self.spans)


def bundle(parts: Mapping[int, Hashes | pl.Series], folder: str | None) -> Bundle:
    """The parts that are not empty. Given a folder, they go there and the bundle only points to them."""
    filled = {task: part for task, part in parts.items() if len(part)}
    if folder is None or not filled:
        return filled
    data, spans, hashes = io.BytesIO(), {}, True
    for task, part in filled.items():
        start = data.tell()
        if isinstance(part, pl.Series):
            hashes = False
            part.to_frame().write_ipc_stream(data, compat_level=pl.CompatLevel.oldest())
        else:
            data.write(part.tobytes())
        spans[task] = start, data.tell() - start
    storage.write(path := f"{folder}/ids-{uuid.uuid4().hex}", data.getvalue())
    return _Stored(path, spans, hashes)


def collect(bundles: Sequence[Bundle], task: int) -> dict[int, Any]:
    """One task's parts, by the place of the bundle that each came in."""
    places = [place for place, dealt in enumerate(bundles) if task in dealt]
    if places and isinstance(first := bundles[places[0]], _Stored) and storage.is_remote(first.path):
        return dict(zip(places, overlapped(lambda place: bundles[place][task], places), strict=True))
    return {place: bundles[place][task] for place in places}
