"""Expected cash flows, added up by group and by projection year or month."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.projection import CashTarget, PeriodSums
from valuation.binding.policies import Policies, Request
from valuation.methods.gross import COUNTS, ITEMS
from valuation.runs.groups import GroupRegister, Groups

# The projection's results, in its own order.
_RESULTS = (*ITEMS, *COUNTS, *(f"pv_{name}" for name in ITEMS + COUNTS))


def cashflow_columns(request: Request) -> list[str]:
    items = [item for item in ITEMS if item != "other_benefits" or request.basis.events]
    return [*items, *(f"pv_{item}" for item in items), *(COUNTS if request.has_counts else ())]


class Cashflows:
    """The running sums of a batch, or of a whole run. Products are kept apart, as their lengths differ."""

    def __init__(self, request: Request) -> None:
        self._columns, self._months = cashflow_columns(request), request.period_months
        self._products: dict[str, tuple[GroupRegister, PeriodSums]] = {}
        self._no_groups = pl.DataFrame()
        self._places: dict[str, NDArray[np.int32]] = {}  # of the batch's groups, among those of a product

    def target_for(self, groups: Groups, policies: Policies) -> CashTarget:
        """Where to add some of the policies of the one batch that these sums are for."""
        product = policies.contract.product.name
        if product not in self._products:
            self._no_groups = groups.keys.clear()
            is_own = (groups.keys["product"] == product).fill_null(value=False)
            self._products[product] = GroupRegister(groups.keys.filter(is_own)), PeriodSums(len(_RESULTS))
            self._places[product] = np.cumsum(is_own.to_numpy(), dtype=np.int32) - 1
        numbers = self._places[product].take(groups.of_rows.number[policies.rows])
        return CashTarget(self._products[product][1], numbers, policies.number_or("count", 1.0))

    def merge(self, other: "Cashflows") -> None:
        self._no_groups = self._no_groups if self._no_groups.width else other._no_groups
        for product, (register, sums) in other._products.items():
            if product in self._products:
                own_register, own_sums = self._products[product]
                own_sums.merge(sums, own_register.numbers(register.keys))
            else:
                self._products[product] = register, sums

    def table(self) -> pl.DataFrame:
        """Every period up to each group's last figure, from 1, in order of group."""
        no_keys = self._no_groups if self._no_groups.width else pl.DataFrame(schema={"product": pl.String})
        products = [(GroupRegister(no_keys), PeriodSums(len(_RESULTS))), *self._products.values()]
        keys, lengths, amounts = [], [], []
        for register, sums in products:
            periods = sums.periods_in_use().max(axis=0)
            keys.append(register.keys.head(len(periods)))
            lengths.append(periods)
            amounts.append(self._amounts(sums, periods))
        return self._in_order(pl.concat(keys), np.concatenate(lengths), pl.concat(amounts, rechunk=True))

    def _amounts(self, sums: PeriodSums, periods: NDArray[np.int64]) -> pl.DataFrame:
        groups = np.arange(len(periods), dtype=np.int32)
        return pl.DataFrame(
            {name: sums.totals(_RESULTS.index(name), groups, periods) for name in self._columns}
        )

    def _in_order(
        self, keys: pl.DataFrame, periods: NDArray[np.int64], amounts: pl.DataFrame
    ) -> pl.DataFrame:
        """`amounts` has each group's periods, end to end. Sorting the groups is quicker than the rows."""
        order = keys.select(pl.arg_sort_by(keys.columns, nulls_last=True)).to_series().to_numpy()
        first_rows, lengths = np.cumsum(periods) - periods, periods[order]
        group = np.repeat(order, lengths)
        period = np.arange(len(group)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        when = {"year": period // 12 + 1, "month": period + 1} if self._months == 1 else {"year": period + 1}
        return keys[group].hstack(pl.DataFrame(when)).hstack(amounts[first_rows[group] + period])
