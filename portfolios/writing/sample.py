"""A synthetic portfolio, valid on every built-in table."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from portfolios.errors import ValuationError
from portfolios.storage import durability

_MARK = "life-valuation"  # in the metadata of a file that a later sample may replace
_BLOCK = 1 << 18
_PRODUCTS = ("whole_life", "term", "endowment", "pure_endowment")


def write_sample(policies: int, path: Path, seed: int) -> None:
    """Write the sample in blocks, so that any size fits in memory. The file appears whole or not at all."""
    import pyarrow.parquet as pq

    if path.is_file() and path.stat().st_size and not _is_sample(path):
        raise ValuationError(f"{path} exists and is not a sample; remove it, or choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        tables = (block.to_arrow(compat_level=pl.CompatLevel.oldest()) for block in _blocks(policies, seed))
        first = next(tables)
        with pq.ParquetWriter(unfinished, first.schema) as writer:
            writer.add_key_value_metadata({_MARK: "sample"})
            writer.write_table(first)
            for table in tables:
                writer.write_table(table)
        durability.replace_file(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def _is_sample(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _MARK in pl.read_parquet_metadata(file)
    except pl.exceptions.PolarsError:
        return False


def _blocks(policies: int, seed: int) -> Iterator[pl.DataFrame]:
    random = np.random.default_rng(seed)
    for first in range(0, max(policies, 1), _BLOCK):
        yield _block(random, first, min(_BLOCK, policies - first))


def _block(random: np.random.Generator, first: int, size: int) -> pl.DataFrame:
    def choose(*words: str) -> pl.Expr:
        return pl.lit(pl.Series(words).gather(random.integers(len(words), size=size)))

    term = random.integers(10, 41, size)
    drawn = pl.DataFrame({"lives": random.choice([1, 2, 3], size, p=[0.5, 0.35, 0.15]), "term": term})
    lives = pl.col("lives")
    columns = {
        "policy_id": "P" + pl.int_range(first + 1, first + size + 1).cast(pl.String).str.zfill(9),
        "product": choose(*_PRODUCTS),
        "status": pl.when(lives > 1).then(choose("joint", "last_survivor")),
    }
    for life in (1, 2, 3):
        columns[f"age_{life}"] = pl.when(lives >= life).then(pl.Series(random.integers(20, 61, size)))
        columns[f"sex_{life}"] = pl.when(lives >= life).then(choose("M", "F"))
    return drawn.select(
        **columns,
        term=pl.col("term"),
        sum_assured=pl.Series(random.integers(10, 1001, size) * 1e6),
        duration=pl.Series(random.random(size) * term),  # nobody reaches 100, where the shortest table ends
    ).with_columns(term=pl.when(pl.col("product") != "whole_life").then("term"))
