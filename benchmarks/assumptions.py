"""The benchmark basis, read without the engine so that the peers stay independent of it."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).resolve().parent.parent
BASES = ROOT / "benchmarks" / "bases"
BASIS_FILE = BASES / "plain.toml"
INTEREST = tomllib.loads(BASIS_FILE.read_text())["interest"]
DISCOUNT = 1 / (1 + INTEREST)
AGES = 128


def joined(folder: Path, *names: str) -> Path:
    """One basis file made of several in BASES, which must name no other files."""
    path = folder / f"{'-'.join(names)}.toml"
    path.write_text("\n".join((BASES / f"{name}.toml").read_text() for name in names))
    return path


@cache
def survivors() -> np.ndarray:
    """l[sex, age], male first, and zero from the table's end up to AGES."""
    table = pl.read_csv(ROOT / "valuation" / "mortality" / "data" / "tmi1999.csv", comment_prefix="#")
    living = np.zeros((2, AGES))
    living[:, : table.height] = table.select("male", "female").fill_null(0).to_numpy().T
    return living
