"""Expected cash flows, added up by group and projection year."""

import numpy as np
import polars as pl

from kernels.inputs import MAX_YEARS
from kernels.totals import ExactSums
from valuation.binding.policies import Request
from valuation.binding.state import IN_FORCE
from valuation.engine.batch import Workings
from valuation.methods.gross import ITEMS
from valuation.runs.groups import GroupRegister, Groups

COLUMNS = (*ITEMS, *(f"pv_{item}" for item in ITEMS))

_YEARS = MAX_YEARS + 1


class Cashflows:
    """The running sums of a batch, or of a whole run."""

    def __init__(self, request: Request) -> None:
        self._request, self._groups = request, GroupRegister()
        self._sums = {column: ExactSums() for column in COLUMNS}  # by group and year

    def add(self, workings: Workings, groups: Groups, *, weighted: bool = True) -> None:
        """Some of the policies of the batch that has these groups."""
        gross = workings.gross
        if gross is None or workings.groups is None:
            return
        policies = gross.valued.policies
        weights = (policies.number_or("count", 1.0) if weighted else 1.0) * (gross.valued.state == IN_FORCE)
        places = _cells(self._groups.numbers(groups.keys))
        for prefix, discounted in (("", False), ("pv_", True)):
            flows = gross.projection(by_year=True, discounted=discounted).by_year * weights
            cells = workings.groups.number * _YEARS + np.arange(flows.shape[1])[:, None]
            for item, amounts in zip(ITEMS, flows, strict=True):
                sums = ExactSums(len(places))
                sums.add(cells, amounts)
                self._sums[prefix + item].merge(sums, places)

    def merge(self, other: "Cashflows") -> None:
        if other._groups.keys.height:
            places = _cells(self._groups.numbers(other._groups.keys))
            for column, sums in other._sums.items():
                self._sums[column].merge(sums, places)

    def table(self) -> pl.DataFrame:
        """Every year up to each group's last payment, from 1."""
        keys = self._groups.keys
        group, year = np.divmod(np.arange(keys.height * _YEARS), _YEARS)
        amounts = [pl.Series(column, sums.rounded()) for column, sums in self._sums.items()]
        table = keys[group].with_columns(pl.Series("year", year + 1), *amounts)
        paying = pl.any_horizontal(pl.col(COLUMNS) != 0)
        last_year = (pl.col("year") * paying).max().over(keys.columns)
        return table.filter(pl.col("year") <= last_year).sort(*keys.columns, "year", nulls_last=True)


def _cells(
    groups: np.ndarray[tuple[int, ...], np.dtype[np.int32]],
) -> np.ndarray[tuple[int], np.dtype[np.intp]]:
    return (groups[:, None] * _YEARS + np.arange(_YEARS)).reshape(-1)
