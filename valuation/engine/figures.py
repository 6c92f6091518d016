"""A batch's results, and the policies table that they make."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.inputs import Column, Floats, Integers
from portfolios.writing.tables import enum_column
from valuation.binding.policies import Request
from valuation.binding.state import STATES
from valuation.methods import nonforfeiture


class RowGroups(NamedTuple):
    """The group in which each row's figures are added up."""

    number: NDArray[np.int32]  # from 0
    total: int  # how many groups the batch has


@dataclass(frozen=True)
class BatchFigures:
    """Arrays over the rows that were valued, in input order."""

    request: Request
    kept: pl.DataFrame  # the id and the kept columns
    product: Integers  # a place in the basis's products
    state: Integers  # a place in STATES
    count: Column
    survivors: Integers  # the set of living people, or EVERYONE
    figures: dict[str, Floats]  # NaN stands for null
    shocked: dict[tuple[str, str], Floats]  # by sensitivity and column
    single_pay: NDArray[np.bool_]  # whether `annual_premium` is paid only once
    sum_assured: Column  # 0 where the row has none
    group: NDArray[np.int32] | None  # if the batch was given groups

    @functools.cached_property
    def frame(self) -> pl.DataFrame:
        """The policies table with its words as enums, which write fastest."""
        return self._table(enum_column)

    def with_plain_text(self) -> pl.DataFrame:
        return self._table(_text_column)

    def _table(self, words: Callable[[str, Sequence[str], Integers], pl.Series | pl.Expr]) -> pl.DataFrame:
        nullable = nonforfeiture.COLUMNS
        return self.kept.select_seq(
            "policy_id",
            pl.lit(self.request.date, pl.Date).alias("valuation_date"),
            words("product", list(self.request.basis.products), self.product),
            pl.Series("count", np.asarray(self.count))
            if np.ndim(self.count)
            else pl.lit(self.count, pl.Float64).alias("count"),
            pl.exclude("policy_id"),
            words("state", STATES, self.state),
            *(pl.Series(name, values, nan_to_null=name in nullable) for name, values in self.figures.items()),
        )


def _text_column(name: str, words: Sequence[str], codes: Integers) -> pl.Series | pl.Expr:
    if len(codes) and codes.min() == codes.max():
        return pl.lit(words[codes[0]], pl.String).alias(name)
    return pl.Series(name, words).gather(pl.Series(codes.astype(np.uint32)))
