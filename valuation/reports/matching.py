"""Pair the policies of two runs, one share of the ids at a time, so that neither run has to fit in memory."""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from valuation.reports.reading import blocks
from valuation.runs.run_folder import StoredRun

PARTS = {
    "new": "New policies",
    "exits": "Exits",
    "rejected": "Rejected in either run",
    "alive_changed": "Changes in who is alive",
    "continuing": "Continuing policies",
}
PART = pl.Enum(list(PARTS))
SHARE_ROWS = 1 << 18


class _Shares:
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


class _Side:
    """What the comparison needs of one run."""

    def __init__(
        self, name: str, run: StoredRun, key: pl.DataType, figures: Sequence[str], scratch: Path, shares: int
    ) -> None:
        self._name, self._figures = name, figures
        text, numbers = pl.String(), dict.fromkeys(("count", *figures), pl.Float64())
        wanted: dict[str, dict[str, pl.DataType]] = {
            "policies": {"policy_id": key, "product": text, "state": text, **numbers},
            "survivors": {"policy_id": key, "alive": text},
            "rejects": {"policy_id": key},
        }
        self._tables = {
            table: _Shares(scratch / f"{name}-{table}", schema, shares) for table, schema in wanted.items()
        }
        for table, schema in wanted.items():
            for block in blocks(run, table, list(schema)):
                # One id may be rejected millions of times, and all of them would land in one share.
                self._tables[table].add(block.drop_nulls().unique() if table == "rejects" else block)

    def policies(self, share: int) -> pl.DataFrame:
        return (
            self._tables["policies"]
            .take(share)
            .join(self._tables["survivors"].take(share), on="policy_id", how="left")
            # Weighted as the run weighted them, so that these are the floats that its totals hold.
            .with_columns(pl.col(self._figures) * pl.col("count"), pl.col("alive").fill_null("all"))
            .select("policy_id", pl.exclude("policy_id").name.prefix(f"{self._name}_"))
        )

    def rejected(self, share: int) -> pl.Expr:
        return pl.col("policy_id").is_in(self._tables["rejects"].take(share)["policy_id"].implode())


def pairs(old: StoredRun, new: StoredRun, figures: Sequence[str], scratch: Path) -> Iterator[pl.DataFrame]:
    """A row for each policy that either run valued. A run's columns are null where it did not."""
    integers = all(run.scan("policies").collect_schema()["policy_id"].is_integer() for run in (old, new))
    key = pl.Int64() if integers else pl.String()
    shares = max(run.manifest["rows"]["read"] for run in (old, new)) // SHARE_ROWS + 1
    before = _Side("old", old, key, figures, scratch, shares)
    after = _Side("new", new, key, figures, scratch, shares)
    for share in range(shares):
        only_new, only_old = pl.col("old_count").is_null(), pl.col("new_count").is_null()
        part = (
            pl.when(only_new & before.rejected(share) | only_old & after.rejected(share))
            .then(pl.lit("rejected", PART))
            .when(only_new)
            .then(pl.lit("new", PART))
            .when(only_old)
            .then(pl.lit("exits", PART))
            .when(pl.col("old_alive") != pl.col("new_alive"))
            .then(pl.lit("alive_changed", PART))
            .otherwise(pl.lit("continuing", PART))
        )
        yield (
            before.policies(share)
            .join(after.policies(share), on="policy_id", how="full", coalesce=True)
            .select(
                "policy_id",
                part.alias("part"),
                pl.coalesce("new_product", "old_product").alias("product"),
                *(
                    f"{side}_{name}"
                    for name in ("state", "alive", "count", *figures)
                    for side in ("old", "new")
                ),
                *(
                    (pl.col(f"new_{name}").fill_null(0) - pl.col(f"old_{name}").fill_null(0)).alias(
                        f"{name}_change"
                    )
                    for name in figures
                ),
            )
        )
