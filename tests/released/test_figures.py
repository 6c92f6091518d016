"""The release's figures hold, within 1e-9 of the amount."""

import polars as pl
import pytest

from tests.released.cases import CASES, HERE, KEYS, figures
from tests.support import command

AMOUNT = 1000.0  # of every pinned policy


def succeed(*arguments):
    assert command(*arguments) == 0


def differences(released, found, table):
    """A line for each column in which `found` departs from the release. It may have further columns."""
    keys = KEYS[table]
    assert {name: found.schema.get(name) for name in released.columns} == dict(released.schema)
    both = released.join(found, on=keys, how="full", coalesce=True, suffix="_found", validate="1:1")
    if table == "cashflows":  # a year with no row is one with no payments
        both = both.fill_null(0.0)
    else:
        assert released.height == found.height == both.height, f"{table} has other rows"
    lines = []
    for name in released.drop(keys).columns:
        old, new = pl.col(name), pl.col(f"{name}_found")
        same = old.eq_missing(new)
        if released.schema[name].is_float():
            scale = old.abs().max().clip(1.0, AMOUNT)  # less for columns of chances and years
            same |= ((old - new).abs() <= 1e-9 * pl.max_horizontal(old.abs(), scale)).fill_null(False)
        wrong = both.filter(~same).select(*keys, released=old, found=new).sort(keys)
        if wrong.height:
            lines.append(f"{table}.{name} in {wrong.height} rows, such as {wrong.head(3).to_dicts()}")
    return lines


@pytest.mark.parametrize("name", CASES)
def test_released_figures_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = figures(CASES[name], tmp_path, succeed)
    released = {path.stem: pl.read_parquet(path) for path in (HERE / "figures" / name).iterdir()}
    assert released.keys() == found.keys()
    lines = [line for table in released for line in differences(released[table], found[table], table)]
    assert not lines, "\n".join(lines)


@pytest.mark.parametrize("reserve", [500.00001, None, float("nan")])
def test_a_changed_figure_is_noticed(reserve):
    released = pl.DataFrame({"policy_id": ["a", "b"], "reserve": [1000.0, 500.0]})
    assert differences(released, released.with_columns(reserve=pl.Series([1000.0, reserve])), "policies")
