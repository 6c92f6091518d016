"""Link the old rows of a share to the new ones, and carry old rows to the new date."""

import functools
import operator
from collections.abc import Collection

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kernels.inputs import Floats
from portfolios.columns import schema, vocabulary

Flags = NDArray[np.bool_]

_DURATIONS = ("duration", "duration_months")
_OF_A_LIFE = ("alive", "death_date", "death_duration")


class Partners:
    """For each row of one run, the other run's row with the same id."""

    def __init__(self, own: pl.Series, other: pl.Series) -> None:
        numbered = other.to_frame().with_row_index("place")
        self._places = own.to_frame().join(numbered, on=own.name, how="left", maintain_order="left")["place"]
        self.found: Flags = self._places.is_not_null().to_numpy()
        self._known = self._places.drop_nulls().to_numpy()

    def rows(self, other: pl.DataFrame) -> pl.DataFrame:
        """Nulls where there is none."""
        return other.select(pl.all().gather(self._places))

    def figures(self, other: Floats | Flags, default: float = np.nan) -> Floats:
        figures = np.full(len(self.found), default)
        figures[self.found] = other[self._known]
        return figures


def stated_durations(rows: pl.DataFrame) -> Floats:
    """NaN where the duration follows from the issue date. A row with neither is at issue."""
    stated = [
        pl.col(name) / each for name, each in zip(_DURATIONS, (1, 12), strict=True) if name in rows.columns
    ]
    undated = pl.col("issue_date").is_null() if "issue_date" in rows.columns else pl.lit(True)
    duration = pl.coalesce(*stated, pl.when(undated).then(0.0)).cast(pl.Float64)
    return rows.with_columns(duration.alias("duration"))["duration"].to_numpy()


def differ(old: pl.DataFrame, new: pl.DataFrame, columns: Collection[str]) -> Flags:
    """Whether two aligned tables differ in any of these columns but the duration. An absent one is empty."""
    found = [pl.repeat(False, old.height, eager=True)]
    for name in set(columns) - {"policy_id", *_DURATIONS}:
        sides = [side[name] for side in (old, new) if name in side.columns]
        if len(sides) == 2:
            before, after = sides
            if before.dtype != after.dtype:
                common = pl.Float64 if before.dtype.is_numeric() and after.dtype.is_numeric() else pl.String
                before, after = before.cast(common), after.cast(common)
            found.append(before.ne_missing(after))
        elif sides:
            found.append(sides[0].is_not_null())
    return functools.reduce(operator.or_, found).to_numpy()


def has_standing(rows: pl.DataFrame, *standings: str) -> Flags:
    if "standing" not in rows.columns:
        return np.zeros(rows.height, bool)
    cells = rows["standing"].cast(pl.String)
    words = cells.drop_nulls().unique()
    meant = [word for word in words if vocabulary.standing_or_none(word.strip().lower()) in standings]
    return cells.is_in(meant).fill_null(value=False).to_numpy()


def aged(rows: pl.DataFrame, durations: Floats, states: Floats) -> pl.DataFrame:
    """Old rows at their later durations. Whoever was alive still is, even if the row foretold a death."""
    rows = rows.drop("duration_months", strict=False).with_columns(
        pl.Series("duration", durations, nan_to_null=True)
    )
    for life in schema.LIVES:
        dead = pl.Series(states.astype(int) >> life - 1 & 1 == 0)
        names = [name for name in (f"{stem}_{life}" for stem in _OF_A_LIFE) if name in rows.columns]
        rows = rows.with_columns(pl.when(dead).then(pl.col(name)).alias(name) for name in names)
    return rows


def with_fates(old: pl.DataFrame, new: pl.DataFrame, events: Collection[str]) -> pl.DataFrame:
    """The old rows, with the deaths and events of the new ones."""
    names = [*(f"{stem}_{life}" for stem in _OF_A_LIFE for life in schema.LIVES), *events]
    return old.drop(names, strict=False).with_columns(new[name] for name in names if name in new.columns)
