"""A run's totals by its `--by` columns alone, over all products."""

from collections.abc import Mapping, Sequence

import polars as pl

from valuation.reports.wording import printable
from valuation.runs.run_folder import StoredRun
from valuation.runs.stored_tables import whole_table

BLANK = "(blank)"


def totals_by_group(run: StoredRun) -> pl.DataFrame:
    """The base's figures, in the order of the groups. The run must have had `--by`."""
    base = whole_table(run, "totals").filter(pl.col("sensitivity").is_null()).drop("product", "sensitivity")
    return base.group_by(run.manifest["by"], maintain_order=True).sum()


def group_label(group: Mapping[str, object], by: Sequence[str]) -> str:
    return ", ".join(BLANK if group[name] in (None, "") else printable(group[name]) for name in by)
