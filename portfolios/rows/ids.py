"""Policy ids: present, and unique in a run."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from portfolios.rows.batch import Batch

Hashes = NDArray[np.uint64]

DUPLICATE = "is not unique, so none of the rows that share it is valued"


def id_type(dtypes: Sequence[pl.DataType]) -> pl.DataType:
    """Integers if every file has them; else text, so that 7 in one file and "7" in another are one id."""
    return pl.Int64() if all(dtype.is_integer() for dtype in dtypes) else pl.String()


def reject_missing_ids(batch: Batch) -> None:
    ids = batch.frame["policy_id"]
    if ids.dtype == pl.String and (ids < "!").any():  # only then can an id be blank
        batch.reject(
            (ids.str.strip_chars() == "").fill_null(value=False).to_numpy(), "policy_id", "is missing"
        )
    if ids.has_nulls():
        batch.reject(ids.is_null().to_numpy(), "policy_id", "is missing")


def hashes(ids: pl.Series) -> Hashes:
    return ids.drop_nulls().hash().to_numpy()


def among(own: Hashes, repeated: Hashes) -> Hashes:
    """Those of some hashes that are in `repeated`, which is sorted."""
    found: Hashes = own[repeated.take(repeated.searchsorted(own), mode="clip") == own]
    return found


def suspects(ids: pl.Series, repeated: Hashes) -> pl.Series:
    """The ids with one of these hashes. Two ids can share a hash, so only the ids prove a duplicate."""
    ids = ids.drop_nulls()
    return ids.filter(ids.hash().is_in(pl.Series(repeated).implode()))


def reject_duplicates(batch: Batch, duplicates: pl.Series) -> None:
    shared = batch.frame["policy_id"].is_in(duplicates.implode()).fill_null(value=False)
    batch.reject(shared.to_numpy(), "policy_id", DUPLICATE)
