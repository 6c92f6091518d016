"""lifelib's BasicTerm_ME: its assumptions, read from the installed package, and policies like its own."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import lifelib
import numpy as np
import polars as pl

MODEL = Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME"
SELECT_YEARS = 5
LAPSES = (0.10, 0.08, 0.06, 0.04, 0.02)
ACQUISITION, MAINTENANCE, INFLATION = 300, 60, 0.01
LONGEST_TERM, LATEST_ISSUE = 20, 36  # years; months from now
MONTHS = 12 * LONGEST_TERM + LATEST_ISSUE


@dataclass(frozen=True)
class Tables:
    mortality: pl.DataFrame  # by attained age, with a column for each duration
    discount: np.ndarray  # by month from now
    premium_rates: pl.DataFrame


@cache
def tables() -> Tables:
    spot = pl.read_excel(MODEL / "disc_rate_ann.xlsx")["zero_spot"].to_numpy()
    month = np.arange(MONTHS + 13)
    return Tables(
        pl.read_excel(MODEL / "mort_table.xlsx"),
        (1 + spot[month // 12]) ** (-month / 12),
        pl.read_excel(MODEL / "premium_table.xlsx").with_columns(pl.col("age_at_entry").forward_fill()),
    )


def policies(count: int) -> pl.DataFrame:
    """Drawn from the ranges of the model's own points, in our columns. No two have the same amount."""
    random = np.random.default_rng(0)
    term = random.choice([10, 15, LONGEST_TERM], count)
    drawn = pl.DataFrame(
        {
            "policy_id": np.arange(count),
            "age_1": random.integers(20, 60, count),
            "term": term,
            "duration_months": random.integers(-LATEST_ISSUE, 12 * term),
            "sum_assured": random.uniform(10_000, 1_000_000, count),
        }
    )
    rates = tables().premium_rates.rename({"age_at_entry": "age_1", "policy_term": "term"})
    priced = drawn.join(rates, on=["age_1", "term"], maintain_order="left")
    instalment = np.around(priced["sum_assured"].to_numpy() * priced["premium_rate"].to_numpy(), 2)
    return priced.drop("premium_rate").with_columns(
        product=pl.lit("term", pl.Enum(["term"])), premium_frequency=12, gross_premium=12 * instalment
    )


def basis_keys(folder: Path) -> dict:
    """The model in our basis keys. The files that they name are written to the folder."""
    mortality, discount = tables().mortality, tables().discount
    mortality.rename({"Age": "attained_age", str(SELECT_YEARS): "ultimate"}).write_csv(folder / "select.csv")
    pl.DataFrame({"month": range(1, len(discount)), "discount": discount[1:]}).write_csv(folder / "curve.csv")
    return {
        "interest": 0.02,
        "fractional": "constant_force",
        "death_benefit": "start_of_month",
        "new_business": "included",
        "mortality": {"unisex": {"file": "select.csv"}},
        "lapses": {"rates": list(LAPSES), "timing": "monthly", "forfeit": True},
        "curve": {"file": "curve.csv", "kind": "discount"},
        "expenses": {
            "initial": ACQUISITION,
            "maintenance": MAINTENANCE,
            "commission": [1.0, 0.0],
            "inflation": INFLATION,
            "inflation_from": "valuation_date",
        },
    }
