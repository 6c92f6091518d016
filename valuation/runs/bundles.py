"""Ids or their hashes, which one task deals out to many: in memory, or through one file of shared storage."""

import io
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from portfolios import storage
from portfolios.errors import ValuationError
from portfolios.rows.ids import Hashes
from portfolios.storage.requests import overlapped

Part = TypeVar("Part", Hashes, pl.Series)
Bundle = Mapping[int, Part]  # a part for each task that has one


@dataclass(frozen=True)
class _Stored(Mapping[int, Part]):
    path: str
    spans: dict[int, tuple[int, int]]  # each part's start and length
    decode: Callable[[bytes], Part]

    def __getitem__(self, task: int) -> Part:
        start, length = self.spans[task]
        try:
            data = storage.read(self.path, start, length)
        except OSError as error:
            raise ValuationError(f"{self.path}: {error.strerror}") from None
        if len(data) != length:
            raise ValuationError(f"{self.path}: the file is cut short")
        return self.decode(data)

    def __contains__(self, task: object) -> bool:
        return task in self.spans

    def __iter__(self) -> Iterator[int]:
        return iter(self.spans)

    def __len__(self) -> int:
        return len(self.spans)


def bundle(parts: Mapping[int, Part], folder: str | None) -> Bundle[Part]:
    """The parts that are not empty. Given a folder, they go there and the bundle only points to them."""
    filled = {task: part for task, part in parts.items() if len(part)}
    if folder is None or not filled:
        return filled
    data, spans = io.BytesIO(), {}
    decode: Callable[[bytes], Part]
    for task, part in filled.items():
        start = data.tell()
        if isinstance(part, pl.Series):
            decode = _ids
            part.to_frame().write_ipc_stream(data, compat_level=pl.CompatLevel.oldest())
        else:
            decode = _hashes
            data.write(part.tobytes())
        spans[task] = start, data.tell() - start
    storage.write(path := f"{folder}/ids-{uuid.uuid4().hex}", data.getvalue())
    return _Stored(path, spans, decode)


def _ids(data: bytes) -> pl.Series:
    return pl.read_ipc_stream(data).to_series()


def _hashes(data: bytes) -> Hashes:
    return np.frombuffer(data, np.uint64)


def collect(bundles: Sequence[Bundle[Part]], task: int) -> dict[int, Part]:
    """One task's parts, by the place of the bundle that each came in."""
    places = [place for place, dealt in enumerate(bundles) if task in dealt]
    if places and isinstance(first := bundles[places[0]], _Stored) and storage.is_remote(first.path):
        return dict(zip(places, overlapped(lambda place: bundles[place][task], places), strict=True))
    return {place: bundles[place][task] for place in places}
