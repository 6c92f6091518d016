"""Puts the data of lifelib's BasicTerm_ME beside the basis. It is read from the installed lifelib."""

import importlib.util
import shutil
from pathlib import Path

import polars as pl

HERE = Path(__file__).parent


def model_folder() -> Path:
    lifelib = importlib.util.find_spec("lifelib")
    if lifelib is None or lifelib.origin is None:
        raise SystemExit("This example needs lifelib: pip install lifelib")
    return Path(lifelib.origin).parent / "libraries" / "basiclife" / "BasicTerm_ME"


def model_points() -> pl.DataFrame:
    """In lifelib's columns, with each point's monthly premium rate."""
    rates = pl.read_excel(model_folder() / "premium_table.xlsx")
    rates = rates.with_columns(pl.col("age_at_entry").forward_fill())  # its cells are merged
    points = pl.read_excel(model_folder() / "model_point_table.xlsx")
    return points.join(rates, on=["age_at_entry", "policy_term"], how="left", maintain_order="left")


def mortality() -> pl.DataFrame:
    """By attained age and completed years, of which the last column serves five or more."""
    return pl.read_excel(model_folder() / "mort_table.xlsx").rename({"5": "5+"})


def curve() -> pl.DataFrame:
    """lifelib discounts month t at the spot rate of year t // 12."""
    yearly = pl.read_excel(model_folder() / "disc_rate_ann.xlsx")
    months = pl.DataFrame({"month": range(1, 12 * yearly.height)}).with_columns(year=pl.col("month") // 12)
    return months.join(yearly, on="year", maintain_order="left").select("month", spot="zero_spot")


def prepare(folder: Path = HERE) -> None:
    """Leaves in the folder all that `valuation run` needs."""
    folder.mkdir(parents=True, exist_ok=True)
    model_points().write_parquet(folder / "model_points.parquet")
    curve().write_csv(folder / "curve.csv")
    mortality().write_csv(folder / "mortality.csv")
    if not folder.samefile(HERE):
        for name in ("basis.toml", "layout.toml"):
            shutil.copyfile(HERE / name, folder / name)


if __name__ == "__main__":
    prepare()
