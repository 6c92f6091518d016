"""The portfolios that the benchmarks value."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import processes
from benchmarks.assumptions import ROOT

CACHE = ROOT / "build" / "bench"


def endowments(policies: int, lives: int) -> pl.DataFrame:
    """Endowments in force at whole durations, on the last survivor where there are several lives."""
    random = np.random.default_rng(lives)
    term = random.integers(10, 40, policies, endpoint=True)
    frame = pl.DataFrame(
        {
            "policy_id": np.arange(policies),
            "term": term,
            "duration": random.integers(0, term),
            "sum_assured": random.integers(10, 500, policies) * 1000.0,
        }
    ).with_columns(product=_word("endowment"))
    if lives > 1:
        frame = frame.with_columns(status=_word("last_survivor"))
    sexes = pl.Series(["M", "F"], dtype=pl.Enum(["M", "F"]))
    for life in range(1, lives + 1):
        frame = frame.with_columns(
            pl.Series(f"age_{life}", random.integers(20, 60, policies, endpoint=True)),
            sexes.gather(random.integers(0, 2, policies)).alias(f"sex_{life}"),
        )
    return frame


def sample_file(policies: int) -> Path:
    """The file that `valuation sample` writes, kept between runs."""
    path = CACHE / f"sample-{policies}-{_generator_fingerprint()}.parquet"
    if not path.exists():
        for stale in CACHE.glob(f"sample-{policies}-*.parquet"):
            stale.unlink()
        _write_sample(policies).replace(path)
    return path


def kept_file(policies: int, name: str, make: Callable[[int], pl.LazyFrame]) -> Path:
    """`make(policies)` as Parquet, kept between runs until `make` gives other rows."""
    fingerprint = hashlib.sha256(make(1000).collect().write_csv().encode()).hexdigest()[:8]
    path = CACHE / f"{name}-{policies}-{fingerprint}.parquet"
    if not path.exists():
        for stale in CACHE.glob(f"{name}-{policies}-*.parquet"):
            stale.unlink()
        unfinished = CACHE / f"{name}.unfinished"
        make(policies).sink_parquet(unfinished, compression="snappy", row_group_size=1 << 18, mkdir=True)
        unfinished.replace(path)
    return path


def varied_file(policies: int, name: str, change: Callable[[pl.LazyFrame], pl.LazyFrame]) -> Path:
    """The sample with some columns changed."""
    return kept_file(policies, name, lambda count: change(pl.scan_parquet(sample_file(count))))


def uniform(seed: int) -> pl.Expr:
    """A number between 0 and 1 for each policy."""
    return pl.col("policy_id").hash(seed) / 2.0**64


def _word(word: str) -> pl.Expr:
    return pl.lit(word, dtype=pl.Enum([word]))


@cache
def _generator_fingerprint() -> str:
    # A cached file must not outlive a change to the generator.
    return hashlib.sha256(_write_sample(100).read_bytes()).hexdigest()[:8]


def _write_sample(policies: int) -> Path:
    path = CACHE / "scratch.parquet"
    CACHE.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    processes.run(processes.valuation("sample", policies, "--out", path))
    return path
