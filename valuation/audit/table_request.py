"""The tables that the arguments of `valuation table` name."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from portfolios.columns import vocabulary
from portfolios.errors import UsageError, ValuationError
from valuation.audit.life_table import life_table
from valuation.basis.model import assumptions_of
from valuation.basis.rates import interest_fault
from valuation.basis.tables import read_table
from valuation.mortality.table import Table

_MOST_LIVES = 3


def requested_table(
    name: str, interest: float, sexes: Sequence[str] | None, ages: Sequence[int] | None, column: str | None
) -> pl.DataFrame:
    """Without a sex, a table that has two is given for each in turn."""
    if fault := interest_fault(interest):
        raise UsageError(f"--interest = {interest:g} {fault}")
    lives = len(ages or [0])
    if lives > _MOST_LIVES or len(sexes or [0]) not in (1, lives):
        raise UsageError(f"give up to {_MOST_LIVES} --ages, and one --sex for each of them or for all")
    if sexes:
        tables = [_table(name, _sex(word), column) for word in sexes]
        return life_table(tables * (lives // len(tables)), ages, interest)
    try:
        return life_table([_table(name, "unisex", column)] * lives, ages, interest)
    except ValuationError as error:
        try:
            by_sex = {sex[0].upper(): _table(name, sex, column) for sex in ("male", "female")}
        except ValuationError:
            raise error from None
    if lives > 1:
        raise UsageError(f"{name} has a table for each sex: give --sex, as in --sex M,F")
    return pl.concat(
        life_table([table], ages, interest).select(pl.lit(sex).alias("sex"), pl.all())
        for sex, table in by_sex.items()
    )


def _sex(word: str) -> str:
    try:
        return vocabulary.sex(word.lower())
    except ValueError as error:
        raise UsageError(f"--sex '{word}' {error}") from None


def _table(name: str, sex: str, column: str | None) -> Table:
    if name.lower().endswith(".toml"):
        cases = assumptions_of(name).mortality.cases.assumptions
        table = cases[0].get(sex) or cases[0].get("unisex")
        if table is None or len(cases) > 1 or table.improvement:
            raise ValuationError(
                f"{name}: only a basis with one mortality and no improvement has a single life table"
            )
        return table
    is_file = Path(name).is_file() or "." in name
    return read_table({"file": name, "column": column} if is_file else name, sex, Path(), "TABLE")
