"""What a product reads from each row: a column, a formula, or the key of a table."""

import numpy as np
import polars as pl

from kernels.inputs import Column
from portfolios.columns import schema
from portfolios.columns.formulas import Formula, FormulaError
from portfolios.errors import ValuationError, suggestion
from valuation.basis.cases import WORD_DEFAULTS
from valuation.binding import ages
from valuation.binding.policies import Policies
from valuation.contracts.quantities import FromRow, Quantity


def numbers(policies: Policies, quantity: Quantity) -> Column:
    """NaN where a cell is empty, or a formula fails."""
    if not isinstance(quantity, FromRow):
        return quantity
    formula = _formula(policies, quantity)
    if formula is None:
        return policies.number(str(quantity.column))
    return policies.remember(formula, lambda: _evaluate(policies, formula))


def is_left_empty(policies: Policies, quantity: Quantity) -> Column:
    """Whether a cell that it reads is empty."""
    if not isinstance(quantity, FromRow):
        return False
    formula = _formula(policies, quantity)
    if formula is None:
        return policies.missing(str(quantity.column))
    cells = key_columns(policies, formula.columns, "a formula")
    return cells.select(pl.any_horizontal(False, pl.all().is_null())).to_series().to_numpy()


def reject(policies: Policies, faulty: Column, quantity: Quantity, reason: str) -> None:
    """`reason` is said of the column, or of the formula and the first of its columns."""
    if not isinstance(quantity, FromRow):
        policies.reject(faulty, "product", f"has the figure {quantity:g}, which {reason}")
    elif formula := _formula(policies, quantity):
        column = next(iter(formula.columns), "product")
        policies.reject(faulty, column, f"is in the formula '{quantity.text}', whose result {reason}")
    else:
        policies.reject(faulty, str(quantity.column), reason)


def reject_missing(policies: Policies, missing: Column, quantity: Quantity) -> None:
    required = f"is required for the product {policies.contract.product.name}"
    if np.any(missing) and isinstance(quantity, FromRow) and (formula := _formula(policies, quantity)):
        for cells in key_columns(policies, formula.columns, "a formula"):
            empty = cells.is_null().to_numpy() & (cells.name not in schema.DEFAULTS)
            policies.reject(missing & empty, cells.name, f"{required}, by its formula '{quantity.text}'")
        reject(policies, missing, quantity, "cannot be computed for this row")
    else:
        reject(policies, missing, quantity, required)


def key_columns(policies: Policies, names: tuple[str, ...], reader: str) -> pl.DataFrame:
    """The policies' cells as the engine understands them: ages at issue, and terms in years."""
    frame, columns = policies.columns.batch.frame, []
    for name in names:
        if name in schema.NUMBERS:
            is_age = name.startswith("age_") and int(name[-1]) <= policies.contract.lives
            values = ages.issue_age(policies, int(name[-1])) if is_age else policies.number(name)
            columns.append(
                pl.Series(name, np.broadcast_to(values, policies.size), pl.Float64, nan_to_null=True)
            )
        elif name in frame.columns:
            columns.append(frame[name].gather(policies.rows))
        elif name in schema.COLUMNS:
            columns.append(pl.repeat(WORD_DEFAULTS.get(name), policies.size, eager=True).alias(name))
        else:
            raise ValuationError(
                f"{policies.columns.batch.source}: the column '{name}' is missing, and {reader} of the"
                f" product {policies.contract.product.name} needs it; {suggestion(name, frame.columns)}"
            )
    return pl.DataFrame(columns) if columns else pl.DataFrame(height=policies.size)


def _formula(policies: Policies, quantity: FromRow) -> Formula | None:
    """None if the text is to be read as a column's heading."""
    formula, present = quantity.formula, policies.columns.batch.frame.columns
    if formula is None:
        return None
    if quantity.column not in present:
        return formula
    computable = all(name in present or name in schema.COLUMNS for name in formula.columns)
    return formula if computable and not quantity.looks_like_a_heading else None


def _evaluate(policies: Policies, formula: Formula) -> Column:
    cells = key_columns(policies, formula.columns, f"the formula '{formula.text}'")
    try:
        values = formula.evaluate(cells)
        if values.dtype.is_temporal():
            raise FormulaError("gives a date, where a number is needed")
    except FormulaError as error:
        product = policies.contract.product.name
        raise ValuationError(f"products.{product}: the formula '{formula.text}' {error}") from None
    return values.cast(pl.Float64, strict=False).fill_null(float("nan")).to_numpy()
