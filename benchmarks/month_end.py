"""The month-end example, scaled to any size."""

import datetime
import re
import shutil
from functools import cache
from pathlib import Path

import polars as pl

import valuation
from benchmarks import samples
from benchmarks.assumptions import ROOT

EXAMPLE = ROOT / "examples" / "month_end"
BASIS = EXAMPLE / "basis.toml"
DATE = datetime.date(2026, 12, 31)
AMOUNTS = ("sum_assured", "gross_premium", "annuity", "illness_sum", "accident_sum")
MOST_DAYS_MOVED = 90


def mixed_file(policies: int) -> Path:
    """The example's own mix of products and standings."""
    return samples.kept_file(policies, "month-end", lambda count: _scaled(_extract(), count))


def endowments_file(policies: int) -> Path:
    """The example's own plain endowments in force, without the columns that they leave empty."""
    endowments = _extract().filter(product="savings", standing="in_force")
    filled = endowments.select(column.name for column in endowments if column.null_count() < len(column))
    return samples.kept_file(policies, "month-end-endowments", lambda count: _scaled(filled, count))


def basis_without_sensitivities(folder: Path) -> Path:
    basis = shutil.copytree(EXAMPLE, folder / "example") / BASIS.name
    basis.write_text(re.sub(r"^\[sensitivities\]\n(.+\n)*", "", BASIS.read_text(), flags=re.MULTILINE))
    return basis


@cache
def _extract() -> pl.DataFrame:
    rows = valuation.read_portfolio(
        EXAMPLE / "polis_2026-12.csv", BASIS, EXAMPLE / "layout.toml", DATE, keep="cabang"
    )
    return rows.rename({"cabang": "branch"}).with_columns(
        pl.col("premium_frequency").cast(pl.Int64), pl.col("^sex_.$").replace({"L": "M", "P": "F"})
    )


def _scaled(extract: pl.DataFrame, count: int) -> pl.LazyFrame:
    """Rows drawn at random, each with its own id, its amounts scaled, and all its dates moved alike."""
    ids = pl.LazyFrame().select(policy_id="P" + pl.int_range(count).cast(pl.String).str.zfill(9))
    drawn = ids.with_columns(row=(samples.uniform(0) * extract.height).cast(pl.get_index_type()))
    rows = drawn.join(extract.lazy().drop("policy_id").with_row_index("row"), on="row", maintain_order="left")
    days = ((2 * samples.uniform(1) - 1) * MOST_DAYS_MOVED).cast(pl.Int32)
    amounts = [name for name in AMOUNTS if name in extract.columns]
    return rows.drop("row").with_columns(
        pl.col(pl.Date) + pl.duration(days=days), (pl.col(amounts) * (0.5 + samples.uniform(2))).round()
    )
