"""A run's figures, weighted by `count` and added up by group: the `totals` table and the manifest's sums."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from kernels.exact_sums import ExactSums
from kernels.inputs import Floats
from valuation.binding.policies import Request
from valuation.binding.state import IN_FORCE, STATES
from valuation.engine.figures import BatchFigures
from valuation.runs.groups import GroupRegister, Groups, densely

TOTALLED = (
    "single_premium",
    "annual_premium",
    "reserve",
    "surrender_value",
    "gross_premium",
    "pv_expenses",
    "gross_reserve",
)
# Totals of no column of the policies table. The second is the part of annual_premium that is paid only once.
SUM_ASSURED, SINGLE_PAY = "sum_assured_in_force", "single_pay_premium"
STATE = " state"  # no name of a column has a space, so `--by state` can mean the portfolio's own

_PAID_ONCE = " paid once"

Figure = tuple[str | None, str]  # a sensitivity, or None for the base, and a column


class Totals:
    """Exact sums for each cell: a group's policies that share a state, and pay once or do not."""

    def __init__(self) -> None:
        self._cells = GroupRegister()
        self._sums: dict[Figure, ExactSums] = defaultdict(ExactSums)

    def add(self, valued: BatchFigures, groups: Groups | None) -> None:
        """Without groups, the products are the groups."""
        if not len(valued.state):
            return
        if groups is None or valued.group is None:
            keys, group = pl.DataFrame({"product": list(valued.request.basis.products)}), valued.product
        else:
            keys, group = groups.keys, valued.group
        codes, cells = densely((group.astype(np.int32) * len(STATES) + valued.state) * 2 + valued.single_pay)
        cell_group, cell_state, paid_once = np.unravel_index(codes, (keys.height, len(STATES), 2))
        places = self._cells.numbers(
            keys[cell_group].with_columns(pl.Series(STATE, cell_state), pl.Series(_PAID_ONCE, paid_once))
        )

        def by_cell(values: Floats) -> ExactSums:
            sums = ExactSums(len(codes))
            sums.add(cells, values)
            return sums

        rows = ExactSums(len(codes))
        rows.add(np.arange(len(codes)), np.bincount(cells).astype(float))
        weighted = bool(np.any(valued.count != 1))
        self._sums[None, "rows"].merge(rows, places)
        counts = by_cell(np.broadcast_to(valued.count, len(cells))) if weighted else rows
        self._sums[None, "count"].merge(counts, places)
        for figure, values in _figures(valued):
            self._sums[figure].merge(by_cell(values * valued.count if weighted else values), places)

    def merge(self, other: "Totals") -> None:
        if other._sums:
            places = self._cells.numbers(other._cells.keys)
            for figure, sums in other._sums.items():
                self._sums[figure].merge(sums, places)

    def group_count(self) -> int:
        return self._cells.keys.drop(STATE, _PAID_ONCE).n_unique() if self._sums else 0

    def by(self, columns: Sequence[str], sensitivity: str | None = None) -> pl.DataFrame:
        """A row for each mix of these columns, in their order; with none, one row for the whole run."""
        cells, wanted = self._cells.keys, GroupRegister()
        row = wanted.numbers(cells.select(columns)) if columns else np.zeros(cells.height, np.int32)
        rows = int(row.max()) + 1

        def total(name: str, sums: ExactSums, counted: pl.Series | None = None) -> pl.Series:
            regrouped = ExactSums(rows)
            regrouped.merge(sums, row if counted is None else np.where(counted, row, rows))
            return pl.Series(name, regrouped.rounded()[:rows])

        totals = [total(name, self._sums[None, name]) for name in ("rows", "count")]
        for (of, name), sums in self._sums.items():
            if of == sensitivity and name in TOTALLED:
                totals.append(total(name, sums))
        if sensitivity is None:
            totals.append(total(SUM_ASSURED, self._sums[None, "sum_assured"], cells[STATE] == int(IN_FORCE)))
            totals.append(total(SINGLE_PAY, self._sums[None, "annual_premium"], cells[_PAID_ONCE] == 1))
        table = pl.DataFrame([*wanted.keys, *totals]).cast({"rows": pl.Int64})
        return table.sort(columns, nulls_last=True) if columns else table

    def table(self, request: Request) -> pl.DataFrame:
        """The base's groups, then each sensitivity's, which have only the figures that it changes."""
        keys = [*request.by, "product"]
        parts = [
            self.by(keys, name).select(
                *keys,
                pl.lit(name, pl.String).alias("sensitivity"),
                pl.col("count").alias("policies"),
                pl.exclude(*keys, "rows", "count"),
            )
            for name in (None, *request.basis.sensitivities)
        ]
        return pl.concat(parts, how="diagonal")


def _figures(valued: BatchFigures) -> Iterator[tuple[Figure, Floats]]:
    for name in TOTALLED:
        if (values := valued.figures.get(name)) is not None:
            yield (None, name), np.nan_to_num(values) if name == "surrender_value" else values
    yield (None, "sum_assured"), np.broadcast_to(valued.sum_assured, len(valued.state))
    yield from valued.shocked.items()
