"""Tables split on disk by a hash of the id, so that two runs can be joined a share at a time."""

import io
from collections import defaultdict
from pathlib import Path

import polars as pl

from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import blocks


class Shares:
    """One table on disk, split by a hash of the id."""

    def __init__(self, stem: Path, schema: dict[str, pl.DataType], shares: int) -> None:
        self.empty = pl.DataFrame(schema=schema)
        self._stem, self._shares = stem, shares
        self._lengths: dict[int, list[int]] = defaultdict(list)

    def add(self, block: pl.DataFrame) -> None:
        block = block.cast(self.empty.schema).with_columns(share=pl.col("policy_id").hash() % self._shares)
        for (share,), rows in block.partition_by("share", as_dict=True, include_key=False).items():
            # Appended to one file a share, so that the number of files does not grow with the blocks too.
            encoded = io.BytesIO()
            rows.write_ipc_stream(encoded, compression="lz4", compat_level=pl.CompatLevel.oldest())
            with self._path(share).open("ab") as file:
                self._lengths[share].append(file.write(encoded.getbuffer()))

    def take(self, share: int) -> pl.DataFrame:
        if share not in self._lengths:
            return self.empty
        with self._path(share).open("rb") as file:
            parts = [pl.read_ipc_stream(file.read(length)) for length in self._lengths.pop(share)]
        self._path(share).unlink()
        return pl.concat(parts).rechunk()

    def _path(self, share: int) -> Path:
        return Path(f"{self._stem}-{share}")


def id_type(*runs: StoredRun) -> pl.DataType:
    """The integer 7 matches the text "7"."""
    integers = all(run.scan("policies").collect_schema()["policy_id"].is_integer() for run in runs)
    return pl.Int64() if integers else pl.String()


def rejected_ids(run: StoredRun, key: pl.DataType, stem: Path, shares: int) -> Shares:
    ids = Shares(stem, {"policy_id": key}, shares)
    for block in blocks(run, "rejects", ["policy_id"]):
        # One id may be rejected millions of times, and all of them would land in one share.
        ids.add(block.drop_nulls().unique())
    return ids
