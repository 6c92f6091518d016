"""Checks that two programs give the same figures, made before either is timed."""

import datetime
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks import reference
from tests.reference.monthly.dates import months_between
from tests.reference.monthly.policy import Policy

TOLERANCE = 1e-9  # of the sum assured
ROWS_CHECKED = 500
MONTHLY_ROWS_CHECKED = 2  # of each product

Figures = Mapping[str, np.ndarray]


def check_figures(policies: pl.DataFrame, ours: pl.DataFrame | Figures, theirs: Figures) -> None:
    """Compare each figure in `theirs`, policy by policy. `theirs` may stop before the last policy."""
    for name, expected in theirs.items():
        amount = policies["sum_assured"].to_numpy()[: len(expected)]
        actual = np.asarray(ours[name])[: len(expected)]
        np.testing.assert_allclose(
            actual / amount, expected / amount, rtol=0, atol=TOLERANCE, equal_nan=False, err_msg=name
        )


def check_same_tables(ours: Path, theirs: Path, *tables: str) -> None:
    """Two runs' figures, row by row, to TOLERANCE of the largest in each column."""
    for table in tables:
        sides = [_table(run, table) for run in (ours, theirs)]
        columns = sides[1].collect_schema()
        keys = [name for name in ("policy_id", "sensitivity", "product", "year") if name in columns]
        figures = [name for name, dtype in columns.items() if dtype.is_float()]
        if "policy_id" in keys:
            sides = [side.filter(pl.col("policy_id").cast(pl.String).hash() % 16 == 0) for side in sides]
        found, expected = (side.sort(pl.col(keys).cast(pl.String)).collect() for side in sides)
        assert found.height == expected.height > 0
        for name in figures:
            allowed = TOLERANCE * (expected[name].abs().max() or 0)
            np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=allowed, err_msg=name)


def _table(run: Path, name: str) -> pl.LazyFrame:
    return pl.scan_parquet(run / name / "*.parquet")


def check_monthly_run(
    portfolio: Path, out: Path, basis_file: Path, date: datetime.date | None = None
) -> None:
    """Compare each product's first policies with the tests' slow monthly reference, and add up cash flows."""
    basis, results = tomllib.loads(basis_file.read_text()), _table(out, "policies")
    for table in basis.get("tables", {}).values():
        table.setdefault("column", pl.read_csv(basis_file.parent / table["file"]).columns[-1])
    policies = pl.scan_parquet(portfolio)
    assert results.select(pl.len()).collect().item() == policies.select(pl.len()).collect().item()

    is_chosen = pl.int_range(pl.len()).over("product") < MONTHLY_ROWS_CHECKED
    chosen, ours = (side.head(5000).filter(is_chosen).collect() for side in (policies, results))
    for row, found in zip(chosen.to_dicts(), ours.to_dicts(), strict=True):
        assert found["policy_id"] == row["policy_id"]
        expected = Policy(_spelt_out(row), _cases_chosen(basis, row), date, basis_file.parent).figures()
        allowed = TOLERANCE * (row.get("sum_assured") or row["annuity"])
        for name, figure in expected.items():
            assert found[name] == pytest.approx(figure, rel=TOLERANCE, abs=allowed), (name, row)

    if (out / "cashflows").exists():
        outgo = pl.sum_horizontal(pl.col("^pv_.*_benefits$"), "pv_expenses") - pl.col("pv_premiums")
        reserve = results.select((pl.col("gross_reserve") * pl.col("count")).sum()).collect().item()
        assert _table(out, "cashflows").select(outgo.sum()).collect().item() == pytest.approx(
            reserve, TOLERANCE
        )


def _spelt_out(row: dict) -> dict:
    """The reference takes ages, here at the nearest birthday, and finds a table's keys by their text."""
    ages = {
        f"age_{life}": int(months_between(born, row["issue_date"]) + 6) // 12
        for life in (1, 2)
        if (born := row.get(f"birth_date_{life}"))
    }
    is_whole = row["term"] is not None and row["term"] % 1 == 0
    return row | ages | ({"term": int(row["term"])} if is_whole else {})


def _cases_chosen(basis: dict, row: dict) -> dict:
    """The reference knows no lists of cases."""

    def matches(case: dict) -> bool:
        return all(row[column] in np.atleast_1d(wanted) for column, wanted in case.get("when", {}).items())

    return {
        key: next(filter(matches, part)) if isinstance(part, list) else part for key, part in basis.items()
    }


def check_run(
    portfolio: Path, out: Path, expect: Callable[[pl.DataFrame], Figures] = reference.value
) -> None:
    """Compare rows spread over a whole run with a direct summation."""
    policies = pl.scan_parquet(portfolio)
    results = pl.scan_parquet(out / "policies" / "*.parquet")
    rows = policies.select(pl.len()).collect().item()
    assert results.select(pl.len()).collect().item() == rows

    step = max(1, rows // ROWS_CHECKED)
    chosen, ours = (frame.gather_every(step).collect() for frame in (policies, results))
    assert ours["policy_id"].to_list() == chosen["policy_id"].to_list()
    check_figures(chosen, ours, expect(chosen))
