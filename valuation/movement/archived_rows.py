"""A run's archived rows beside their stored reserves and their groups, a share of the ids at a time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from portfolios.columns import schema
from portfolios.errors import ValuationError
from valuation.movement.shares import Shares, rejected_ids
from valuation.runs.archive import ARCHIVE, AS_WRITTEN, Archive
from valuation.runs.groups import ISSUE_YEAR, issue_years
from valuation.runs.stored_tables import BLOCK_ROWS, blocks, collected

_STORED, _GROUP = "stored ", "group "  # no name of a column has a space


class RunShare(NamedTuple):
    """The first three have a row for each policy."""

    rows: pl.DataFrame  # as the engine reads them
    stored: pl.DataFrame  # from the policies table
    groups: pl.DataFrame  # `product`, and those of the new run's `--by` columns that this run has
    rejected: pl.Series  # the ids that the run rejected


class ArchivedRows:
    def __init__(
        self,
        archive: Archive,
        named: Sequence[str],
        by: Mapping[str, pl.DataType],
        key: pl.DataType,
        stem: Path,
        shares: int,
    ) -> None:
        """`named` are the columns that either basis names."""
        run, scan = archive.run, archive.scan()
        figures = [
            name for name in ("reserve", "gross_reserve", "surrender_value") if name in run.manifest["totals"]
        ]
        self._rejected = rejected_ids(run, key, Path(f"{stem}-rejects"), shares)
        self._shares: Shares | None = None
        for number, stored in enumerate(
            blocks(run, "policies", ["policy_id", "product", "count", "state", *figures])
        ):
            rows = collected(run, ARCHIVE, scan.slice(number * BLOCK_ROWS, BLOCK_ROWS))
            if not rows["policy_id"].cast(key).equals(stored["policy_id"].cast(key)):
                raise ValuationError(
                    f"{run.folder}: the archive's policies are not the run's; the folder has changed"
                )
            groups = [stored["product"], *_groups(rows, archive, by)]
            block = rows.select(
                pl.col("policy_id").cast(key),
                *(name for name in rows.columns if name in (*schema.COLUMNS[1:], *named)),
                *(column.alias(_STORED + column.name) for column in stored.drop("policy_id", "product")),
                *(column.alias(_GROUP + column.name) for column in groups),
            )
            self._shares = self._shares or Shares(stem, dict(block.schema), shares)
            self._shares.add(block)
            self.group_columns = [column.name for column in groups]

    def take(self, share: int) -> RunShare:
        assert self._shares, "a run has at least one policy"
        whole = self._shares.take(share)

        def part(prefix: str) -> pl.DataFrame:
            return pl.DataFrame(
                [each.alias(each.name.removeprefix(prefix)) for each in whole if each.name.startswith(prefix)]
            )

        rows = whole.select(name for name in whole.columns if not name.startswith((_STORED, _GROUP)))
        return RunShare(rows, part(_STORED), part(_GROUP), self._rejected.take(share)["policy_id"])


def _groups(rows: pl.DataFrame, archive: Archive, by: Mapping[str, pl.DataType]) -> list[pl.Series]:
    """As the new run's totals write them."""
    found = []
    for name, dtype in by.items():
        if sources := [each for each in (name + AS_WRITTEN, name) if each in rows.columns]:
            cells = pl.coalesce(pl.col(sources).cast(dtype, strict=False))
            found.append(rows.select(cells.alias(name)).to_series())
        elif name == ISSUE_YEAR:
            found.append(issue_years(rows, archive.date).cast(dtype))
    return found
