"""Pair the policies of two runs, one share of the ids at a time, so that neither run has to fit in memory."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from valuation.movement.shares import Shares, id_type, rejected_ids
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import blocks

PARTS = {
    "new": "New policies",
    "exits": "Exits",
    "rejected": "Rejected in either run",
    "alive_changed": "Changes in who is alive",
    "continuing": "Continuing policies",
}
PART = pl.Enum(list(PARTS))
SHARE_ROWS = 1 << 18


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
        }
        self._tables = {
            table: Shares(scratch / f"{name}-{table}", schema, shares) for table, schema in wanted.items()
        }
        for table, schema in wanted.items():
            for block in blocks(run, table, list(schema)):
                self._tables[table].add(block)
        self._rejected = rejected_ids(run, key, scratch / f"{name}-rejects", shares)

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
        return pl.col("policy_id").is_in(self._rejected.take(share)["policy_id"].implode())


def pairs(old: StoredRun, new: StoredRun, figures: Sequence[str], scratch: Path) -> Iterator[pl.DataFrame]:
    """A row for each policy that either run valued. A run's columns are null where it did not."""
    key = id_type(old, new)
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
