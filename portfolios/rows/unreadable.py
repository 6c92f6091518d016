"""A cell that cannot be read leaves a null in a frame. A note beside it keeps that from passing as empty."""

import numpy as np
import polars as pl

from portfolios.columns.schema import UNREADABLE
from portfolios.rows.batch import Batch


def notes(batch: Batch) -> pl.Series:
    """For each rejected row of a batch that has some, its column, value and reason as JSON."""
    note = pl.when(pl.col("reason").is_not_null()).then(pl.struct(pl.all()).struct.json_encode())
    return batch.first_faults().select(note.alias(UNREADABLE)).to_series()


def reject_noted(batch: Batch, written: pl.Series) -> None:
    text = written.cast(pl.String).replace("", None)
    faults = pl.DataFrame({"place": np.arange(batch.size), "note": text}).drop_nulls()
    note = pl.col("note")
    faults = faults.with_columns(
        column=note.str.json_path_match("$.column").fill_null(UNREADABLE),
        value=note.str.json_path_match("$.value"),
        reason=note.str.json_path_match("$.reason").fill_null("marks a row that could not be read"),
    )
    for (column,), rows in faults.group_by("column"):
        batch.reject_rows(rows["place"].to_numpy(), column, rows["reason"], rows["value"])
