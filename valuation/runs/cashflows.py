"""Expected cash flows, added up by product and projection year."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import polars as pl

from kernels.inputs import MAX_YEARS
from kernels.totals import ExactSums
from valuation.binding.state import IN_FORCE
from valuation.methods.gross import ITEMS, Gross

COLUMNS = (*ITEMS, *(f"pv_{item}" for item in ITEMS))

Sums = Mapping[tuple[str, int, str], Fraction]  # by product, projection year and column


class Cashflows:
    """The running sums of one batch."""

    def __init__(self) -> None:
        self._sums: dict[str, ExactSums] = defaultdict(lambda: ExactSums((MAX_YEARS + 1) * len(COLUMNS)))

    def add(self, gross: Gross, *, weighted: bool = True) -> None:
        policies = gross.valued.policies
        weights = (policies.number_or("count", 1.0) if weighted else 1.0) * (gross.valued.state == IN_FORCE)
        sums = self._sums[policies.contract.product.name]
        for first, discounted in ((0, False), (len(ITEMS), True)):
            flows = gross.projection(by_year=True, discounted=discounted).by_year * weights
            cells = first + np.arange(len(ITEMS))[:, None] + len(COLUMNS) * np.arange(flows.shape[1])
            sums.add(np.broadcast_to(cells[:, :, None].astype(np.int32), flows.shape), flows)

    def sums(self) -> Sums:
        return {
            (product, cell // len(COLUMNS) + 1, COLUMNS[cell % len(COLUMNS)]): total
            for product, sums in self._sums.items()
            for cell, total in sums.sums().items()
        }


def cashflow_table(sums: Sums) -> pl.DataFrame:
    """Every year up to each product's last payment, from 1."""
    last: dict[str, int] = defaultdict(int)
    for (product, year, _), total in sums.items():
        last[product] = max(last[product], year if total else 0)
    rows = [
        (product, year, *(float(sums.get((product, year, column), 0)) for column in COLUMNS))
        for product in sorted(last)
        for year in range(1, last[product] + 1)
    ]
    return pl.DataFrame(
        rows, {"product": pl.String, "year": pl.Int64, **dict.fromkeys(COLUMNS, pl.Float64)}, orient="row"
    )
