"""What `check` tells beyond the rejects, so that one attempt shows all that is wrong."""

from collections import Counter
from dataclasses import dataclass, field

import polars as pl

Reason = tuple[str, str]  # a column, and what is wrong with it

MOST_VALUES = 30
_TOTAL = r"(?i)^\W*((grand|sub)\W*)?(total|jumlah|sum)\b"


@dataclass
class Findings:
    further: Counter[Reason] = field(default_factory=Counter)  # bad cells in rows rejected for another one
    values: dict[Reason, list[str]] = field(default_factory=dict)  # the first distinct ones, and one more
    totals: int = 0  # rejected rows whose id is a word such as Total

    def add(self, rejects: pl.DataFrame, further: pl.DataFrame | None) -> None:
        self.totals += int(rejects["policy_id"].cast(pl.String).str.contains(_TOTAL).sum())
        if further is not None:
            counts = further.group_by("column", "reason").len()
            self.further.update({(column, reason): rows for column, reason, rows in counts.iter_rows()})
            rejects = pl.concat([rejects, further])
        distinct = pl.col("value").drop_nulls().unique(maintain_order=True).head(MOST_VALUES + 1)
        for column, reason, values in rejects.group_by("column", "reason").agg(distinct).iter_rows():
            self._add_values((column, reason), values)

    def merge(self, later: "Findings") -> None:
        self.further += later.further
        self.totals += later.totals
        for reason, values in later.values.items():
            self._add_values(reason, values)

    def _add_values(self, reason: Reason, values: list[str]) -> None:
        self.values[reason] = list(dict.fromkeys(self.values.get(reason, []) + values))[: MOST_VALUES + 1]
