"""A run's cash flows, added up over its groups."""

from collections.abc import Sequence

import polars as pl

from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import blocks


def flow_names(run: StoredRun) -> list[str]:
    """The kinds of payment, each of which has a present value too."""
    columns = run.scan("cashflows").collect_schema().names()
    return [name for name in columns if f"pv_{name}" in columns]


def cashflows_by(run: StoredRun, keys: Sequence[str]) -> pl.DataFrame:
    """The payments and their present values, in the order of these columns."""
    flows = flow_names(run)
    columns = [*keys, *flows, *(f"pv_{name}" for name in flows)]
    sums = [block.group_by(keys).sum() for block in blocks(run, "cashflows", columns)]
    return pl.concat(sums).group_by(keys).sum().sort(keys)
