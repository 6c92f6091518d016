"""Which columns of a run a warehouse can take in another type than their own."""

import polars as pl

from valuation.runs.run_folder import StoredRun
from valuation.warehouse.database import DTYPES, FLOAT, INTEGER, TEXT

EXACT_IN_FLOAT = 2**53

_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def is_untyped(run: StoredRun) -> bool:
    """A workbook declares no types, so a new type in a column copied from one is no change of meaning."""
    paths = [str(file.get("path")).lower() for file in run.manifest.get("inputs", ())]
    return any(path.endswith(_WORKBOOKS) for path in paths)


def fits(column: pl.LazyFrame, kind: str, held: str, *, untyped: bool) -> bool:
    """Whether a column of another type than the warehouse's loses nothing there."""
    cell = pl.all()
    exact = cell.is_between(-EXACT_IN_FLOAT, EXACT_IN_FLOAT)
    if (kind, held) == (INTEGER, FLOAT):
        unchanged = exact
    elif (kind, held) == (FLOAT, INTEGER):
        unchanged = exact & (cell == cell.floor())
    elif untyped and kind == TEXT and held in (INTEGER, FLOAT):
        text = cell.cast(pl.String)
        written_back = text.cast(DTYPES[held], strict=False).cast(pl.String).str.strip_suffix(".0")
        unchanged = written_back.eq_missing(text)
    else:
        return held == TEXT and kind in (INTEGER, FLOAT, "date")
    return bool(column.select(unchanged.all()).collect().item())
