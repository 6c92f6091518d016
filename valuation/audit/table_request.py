"""The life table that `valuation table` and `valuation.life_table` are asked for."""

import os
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import polars as pl

from portfolios.columns import vocabulary
from portfolios.errors import UsageError, ValuationError
from valuation.audit.life_table import commutation_table
from valuation.basis.doubts import gathered_doubts, warn
from valuation.basis.model import Basis, assumptions_of
from valuation.basis.rates import interest_fault
from valuation.basis.tables import read_table
from valuation.mortality.table import Table

Source = str | os.PathLike[str] | Mapping[str, Any] | Basis

_MOST_LIVES = 3


def life_table(
    table: Source,
    interest: float,
    sex: str | Sequence[str] | None = None,
    ages: int | Sequence[int] | None = None,
    column: str | None = None,
) -> pl.DataFrame:
    """A life table with its commutation columns, annuities-due `ä` and insurances `A`, as `valuation table`.

    `table` is a built-in name, soa:NUMBER, a table's file, the keys of a table, a basis or its file. Two or
    three `ages` give the table of their joint life. Without `sex`, a table for each sex gives both in turn.

    >>> import valuation
    >>> at_65 = valuation.life_table("sult", 0.05, ages=65).row(0, named=True)
    >>> round(at_65["ä"], 4), round(at_65["A"], 5)
    (13.5498, 0.35477)
    >>> round(valuation.life_table("sult", 0.05, ages=[65, 65])["ä"][0], 4)
    11.6831
    """
    sexes = [word.strip() for word in sex.split(",")] if isinstance(sex, str) else sex
    given = list(ages) if isinstance(ages, Sequence) else [] if ages is None else [ages]
    if not isinstance(interest, Real) or not all(isinstance(age, Integral) for age in given):
        raise UsageError("interest must be a number, such as 0.05, and ages must be whole numbers")
    with gathered_doubts() as doubts:
        frame = requested_table(table, float(interest), sexes, list(map(int, given)), column)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return frame


def requested_table(
    source: Source,
    interest: float,
    sexes: Sequence[str] | None,
    ages: Sequence[int] | None,
    column: str | None,
) -> pl.DataFrame:
    """Without a sex, a table that has two is given for each in turn."""
    if fault := interest_fault(interest):
        raise UsageError(f"--interest = {interest:g} {fault}")
    lives = len(ages or [0])
    if lives > _MOST_LIVES or len(sexes or [0]) not in (1, lives):
        raise UsageError(f"give up to {_MOST_LIVES} --ages, and one --sex for each of them or for all")
    if sexes:
        tables = [_table(source, _sex(word), column) for word in sexes]
        return commutation_table(tables * (lives // len(tables)), ages, interest)
    try:
        return commutation_table([_table(source, "unisex", column)] * lives, ages, interest)
    except ValuationError as error:
        try:
            by_sex = {sex[0].upper(): _table(source, sex, column) for sex in ("male", "female")}
        except ValuationError:
            raise error from None
    if lives > 1:
        raise UsageError("there is a table for each sex: give --sex, as in --sex M,F")
    return pl.concat(
        commutation_table([table], ages, interest).select(pl.lit(sex).alias("sex"), pl.all())
        for sex, table in by_sex.items()
    )


def _sex(word: str) -> str:
    try:
        return vocabulary.sex(str(word).lower())
    except ValueError as error:
        raise UsageError(f"--sex '{word}' {error}") from None


def _table(source: Source, sex: str, column: str | None) -> Table:
    if isinstance(source, Mapping):
        table = read_table({**source, "column": column} if column else source, sex, Path(), "TABLE")
    elif isinstance(source, Basis) or os.fspath(source).lower().endswith(".toml"):
        table = _of_basis(source, sex)
    else:
        name = os.fspath(source)
        is_file = Path(name).is_file() or "." in name
        table = read_table({"file": name, "column": column} if is_file else name, sex, Path(), "TABLE")
    if table.improvement:
        raise ValuationError(f"{table.name}: only a table with no improvement has a single life table")
    return table


def _of_basis(basis: Basis | str | os.PathLike[str], sex: str) -> Table:
    assumptions = assumptions_of(basis)
    for doubt in assumptions.warnings:
        warn(doubt)
    first, *others = assumptions.mortality.cases.assumptions
    if others:
        raise ValuationError("only a basis with one mortality has a single life table")
    if table := first.get(sex) or first.get("unisex"):
        return table
    raise ValuationError("the basis has a table for each sex")
