"""The groups by which a run adds up: each mix of its `--by` columns and the product."""

import contextlib
import datetime
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.exact_sums import Cells
from portfolios.errors import ValuationError
from portfolios.rows.batch import Batch
from portfolios.rows.decoding import Decoded
from valuation.binding.policies import Request
from valuation.binding.sorting import find_product
from valuation.engine.figures import RowGroups

MOST_GROUPS = 100_000
ISSUE_YEAR = "issue_year"

_NUMBER = " number"  # no name of a column has a space


class Groups(NamedTuple):
    """The groups of one batch."""

    keys: pl.DataFrame  # a row for each group: its `by` columns, then `product`
    of_rows: RowGroups


class GroupRegister:
    """Numbers distinct rows in the order in which it meets them. A null is a value like any other."""

    def __init__(self, distinct_keys: pl.DataFrame | None = None) -> None:
        self.keys = pl.DataFrame() if distinct_keys is None else distinct_keys

    def numbers(self, keys: pl.DataFrame) -> NDArray[np.int32]:
        """Each row's place in `self.keys`, to which the new ones are added."""
        met = pl.concat([self.keys, keys]) if self.keys.width else keys
        self.keys = met.unique(maintain_order=True)
        numbered = self.keys.with_row_index(_NUMBER)
        found = keys.join(numbered, on=keys.columns, how="left", nulls_equal=True, maintain_order="left")
        return found[_NUMBER].to_numpy().astype(np.int32)


def groups_of(batch: Batch, request: Request) -> Groups:
    """Rows that will be rejected have groups too, and an unknown product is null."""
    products = pl.Series("product", [*request.basis.products, None], pl.String)
    mixes, mix = GroupRegister(), np.zeros(batch.size, np.int32)
    if request.by:
        mix = mixes.numbers(pl.DataFrame([_column(batch, name, request.date) for name in request.by]))
        check_group_count(mixes.keys.height, request)
    pairs, number = densely(mix * len(products) + _product_numbers(batch, request))
    check_group_count(len(pairs), request)
    pair_mix, pair_product = np.divmod(pairs, len(products))
    keys = pl.DataFrame([*(column.gather(pair_mix) for column in mixes.keys), products.gather(pair_product)])
    return Groups(keys, RowGroups(number, len(pairs)))


def densely(codes: Cells) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """The codes that occur, in order, and each code's place among them."""
    occurs = np.bincount(codes) > 0
    places = np.cumsum(occurs, dtype=np.int32) - 1
    return np.flatnonzero(occurs), places.take(codes)


def check_group_count(groups: int, request: Request) -> None:
    if groups > MOST_GROUPS:
        raise ValuationError(
            f"--by {','.join(request.by)} and the product make more than {MOST_GROUPS:,} groups, which is"
            " the limit; group by fewer or coarser columns, or use --keep and add up the policies table"
        )


def _product_numbers(batch: Batch, request: Request) -> Cells:
    products = request.basis.products

    def number(word: str | None) -> int:
        with contextlib.suppress(ValueError):
            return list(products).index(find_product(products, word or "").name)
        return len(products)

    return np.asarray(Decoded(batch).words("product", str).map(number, np.int32))


def _column(batch: Batch, name: str, date: datetime.date | None) -> pl.Series:
    if name == ISSUE_YEAR and name not in batch.kept.columns:
        return issue_years(batch.frame, date)
    column = batch.kept[name]
    return column.set(column == 0, 0.0) if column.dtype.is_float() else column  # so that none is -0.0


def issue_years(rows: pl.DataFrame, date: datetime.date | None) -> pl.Series:
    """From the issue date, or else from the duration, counted back from the valuation date."""
    years = [pl.repeat(None, pl.len(), dtype=pl.Int64)]
    if "issue_date" in rows.columns:
        years.append(pl.col("issue_date").cast(pl.Date).dt.year().cast(pl.Int64))
    for name, months_each in (("duration", 12), ("duration_months", 1)):
        if date and name in rows.columns:
            days_in_month = pl.select(pl.lit(date).dt.days_in_month()).item()
            now = 12 * date.year + date.month - 1 + (date.day - 1) / days_in_month
            issued = (now - months_each * pl.col(name).cast(pl.Float64)).round(4)
            years.append((issued // 12).cast(pl.Int64, strict=False))
    return rows.select(pl.coalesce(years).alias(ISSUE_YEAR)).to_series()
