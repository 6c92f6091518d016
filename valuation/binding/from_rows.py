"""What a product reads from each row: a column, a formula, or the key of a table."""

import numpy as np
import polars as pl

from kernels.inputs import AnyColumn, Column, Truths
from kernels.ordering import Places
from portfolios.columns import schema
from portfolios.columns.formulas import FormulaError, RowFormula
from portfolios.errors import ValuationError, suggestion
from valuation.basis.cases import WORD_DEFAULTS
from valuation.binding import ages, calendar
from valuation.binding.policies import Policies
from valuation.binding.truths import any_of
from valuation.contracts.quantities import FromRow, Quantity

# An empty cell in these does not say that a row goes without a rider: it has a default, or is needed.
_NOT_A_RIDERS = frozenset(schema.COLUMNS) - frozenset(schema.AMOUNTS)


def numbers(policies: Policies, quantity: Quantity) -> Column:
    """NaN where a cell is empty, or a formula fails."""
    if not isinstance(quantity, FromRow):
        return quantity
    if formula := _formula(policies, quantity):
        return policies.remember(formula, lambda: _evaluate(policies, formula))
    if quantity.fault and quantity.column not in policies.columns.batch.frame.columns:
        raise ValuationError(f"{quantity.fault}; and no column has that heading")
    is_doubtful = quantity.formula is not None and "*" in quantity.text
    policies.notice(is_doubtful, f"'{quantity.text}' is read as the column {quantity.column}, not computed")
    return policies.number(str(quantity.column))


def heading(policies: Policies, quantity: Quantity) -> str | None:
    """The column that it is, unless it is a number or a formula."""
    return quantity.column if isinstance(quantity, FromRow) and not _formula(policies, quantity) else None


def require_columns(policies: Policies, *quantities: Quantity) -> None:
    """Stop the valuation if one of these is a column that the file lacks."""
    for quantity in quantities:
        column = heading(policies, quantity)
        if column and column not in (*schema.COLUMNS, *policies.columns.batch.frame.columns):
            raise _no_such_column(policies, column, "a leg")


def is_left_empty(policies: Policies, quantity: Quantity) -> Truths:
    """Whether a cell that gives a rider's amount is empty."""
    if not isinstance(quantity, FromRow):
        return False
    formula = _formula(policies, quantity)
    if formula is None:
        return quantity.column not in _NOT_A_RIDERS and policies.missing(str(quantity.column))
    own = tuple(name for name in formula.columns if name not in _NOT_A_RIDERS)
    empty: list[Truths] = [cells.is_null().to_numpy() for cells in key_columns(policies, own, "a formula")]
    return any_of(empty)


def reject(policies: Policies, faulty: Truths, quantity: Quantity, reason: str) -> None:
    """`reason` is said of the column, or of the formula and the first of its columns."""
    if not isinstance(quantity, FromRow):
        policies.reject(faulty, "product", f"has the figure {quantity:g}, which {reason}")
    elif formula := _formula(policies, quantity):
        column = next(iter(formula.columns), "product")
        policies.reject(faulty, column, f"is in the formula '{quantity.text}', whose result {reason}")
    else:
        policies.reject(faulty, str(quantity.column), reason)


def reject_missing(policies: Policies, missing: Truths, quantity: Quantity) -> None:
    required = f"is required for the product {policies.contract.product.name}"
    if np.any(missing) and isinstance(quantity, FromRow) and (formula := _formula(policies, quantity)):
        for cells in key_columns(policies, formula.columns, "a formula"):
            empty = cells.is_null().to_numpy() & (cells.name not in schema.DEFAULTS)
            policies.reject(missing & empty, cells.name, f"{required}, by its formula '{quantity.text}'")
        reject(policies, missing, quantity, "cannot be computed for this row")
    else:
        reject(policies, missing, quantity, required)


def key_columns(
    policies: Policies, names: tuple[str, ...], reader: str, only: Places | None = None
) -> pl.DataFrame:
    """The cells of the policies, or of `only` these, as we take them: ages at issue, and terms in years."""
    frame, columns = policies.columns.batch.frame, []
    chosen, size = (slice(None), policies.size) if only is None else (only, len(only))
    for name in names:
        if (values := _our_numbers(policies, name)) is not None:
            values = np.broadcast_to(values, policies.size)[chosen]
            columns.append(pl.Series(name, values, pl.Float64, nan_to_null=True))
        elif name in frame.columns:
            columns.append(frame[name].gather(policies.rows[chosen]))
        elif name in schema.COLUMNS:
            columns.append(pl.repeat(WORD_DEFAULTS.get(name), size, eager=True).alias(name))
        else:
            raise _no_such_column(policies, name, reader)
    return pl.DataFrame(columns) if columns else pl.DataFrame(height=size)


def key_codes(policies: Policies, name: str) -> AnyColumn:
    """Numbers that are equal only where the cells of `key_columns` are."""
    if (values := _our_numbers(policies, name)) is not None:
        return values
    codes: Column = policies.columns.codes(name)
    return policies.take(codes)


def _our_numbers(policies: Policies, name: str) -> Column | None:
    """None for a column that is not ours, or does not hold numbers."""
    if name == "issue_year" and name not in policies.columns.batch.frame:
        issued = policies.number("issue_date")
        known = "issue_date" in policies.columns.batch.frame
        return np.where(np.isnan(issued), np.nan, calendar.year_of(np.nan_to_num(issued))) if known else None
    if name not in schema.NUMBERS:
        return None
    if name.startswith("age_") and int(name[-1]) <= policies.contract.lives:
        return ages.issue_age(policies, int(name[-1]))
    if name in schema.IN_MONTHS.values():
        return np.rint(12 * policies.number(name.removesuffix("_months")))
    return policies.number(name)


def _no_such_column(policies: Policies, name: str, reader: str) -> ValuationError:
    batch = policies.columns.batch
    return ValuationError(
        f"{batch.source}: the column '{name}' is missing, and {reader} of the product"
        f" {policies.contract.product.name} needs it; {suggestion(name, batch.frame.columns)}"
    )


def _formula(policies: Policies, quantity: FromRow) -> RowFormula | None:
    """None if the text is to be read as a column's heading."""
    formula, present = quantity.formula, policies.columns.batch.frame.columns
    if formula is None:
        return None
    if quantity.column not in present:
        return formula
    computable = all(name in present or name in schema.COLUMNS for name in formula.columns)
    return formula if computable and not quantity.looks_like_a_heading else None


def _evaluate(policies: Policies, formula: RowFormula) -> Column:
    cells = key_columns(policies, formula.columns, f"the formula '{formula.text}'")
    try:
        values = formula.evaluate(cells)
        if values.dtype.is_temporal():
            raise FormulaError("gives a date, where a number is needed")
    except FormulaError as error:
        product = policies.contract.product.name
        raise ValuationError(f"products.{product}: the formula '{formula.text}' {error}") from None
    return values.cast(pl.Float64, strict=False).fill_null(float("nan")).to_numpy()
