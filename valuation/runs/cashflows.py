"""Expected cash flows, added up by group and by projection year or month."""

import numpy as np
import polars as pl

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

    def target_for(self, groups: Groups, policies: Policies, *, weighted: bool = True) -> CashTarget:
        """Where to add some of the policies of the one batch that these sums are for."""
        self._no_groups, product = groups.keys.clear(), policies.contract.product.name
        is_own = (groups.keys["product"] == product).fill_null(value=False)
        if product not in self._products:
            self._products[product] = GroupRegister(groups.keys.filter(is_own)), PeriodSums(len(_RESULTS))
        numbers = (np.cumsum(is_own.to_numpy(), dtype=np.int32) - 1).take(
            groups.of_rows.number[policies.rows]
        )
        return CashTarget(
            self._products[product][1], numbers, policies.number_or("count", 1.0) if weighted else 1.0
        )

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
        keys = self._no_groups if self._no_groups.width else pl.DataFrame(schema={"product": pl.String})
        empty = self._rows(keys, PeriodSums(len(_RESULTS)))
        tables = [self._rows(register.keys, sums) for register, sums in self._products.values()]
        return pl.concat([empty, *tables]).sort(keys.columns, nulls_last=True, maintain_order=True)

    def _rows(self, keys: pl.DataFrame, sums: PeriodSums) -> pl.DataFrame:
        periods = sums.periods_in_use().max(axis=0)
        groups = np.arange(len(periods), dtype=np.int32)
        period = np.arange(periods.sum()) - np.repeat(np.cumsum(periods) - periods, periods)
        when = {"year": period // 12 + 1, "month": period + 1} if self._months == 1 else {"year": period + 1}
        amounts = {name: sums.totals(_RESULTS.index(name), groups, periods) for name in self._columns}
        return keys[np.repeat(groups, periods)].hstack(pl.DataFrame(when | amounts))
