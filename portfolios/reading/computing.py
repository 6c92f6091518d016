"""Compute a layout's formulas and its condition on a batch's columns."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import polars as pl

from portfolios.cells.columns import Kind, Reading, is_text, parse_column
from portfolios.columns import schema, vocabulary
from portfolios.columns.formula_values import as_date, as_flag, as_number, as_text
from portfolios.columns.formulas import Cells, FormulaError, RowFormula
from portfolios.columns.layout import Rule
from portfolios.columns.layout_formulas import WHERE, label
from portfolios.errors import first_line, raise_all
from portfolios.reading.plan import Computing
from portfolios.reading.wanted import INPUT

_CONVERSIONS = {"number": as_number, "date": as_date}


class Fault(NamedTuple):
    rows: pl.Series  # true where they are rejected; never null
    column: str
    reason: str


class Column(NamedTuple):
    values: pl.Series
    faults: Sequence[Fault] = ()
    written: pl.Series | None = None

    def cells(self) -> Cells:
        """Its text goes along only where that differs from its values."""
        parsed = self.written is not None and is_text(self.written.dtype) and not is_text(self.values.dtype)
        cells = Cells(self.values, written=self.written if parsed else None)
        for fault in self.faults:
            cells = cells._replace(unreadable=cells.unreadable | fault.rows)
        return cells


def compute(read: Mapping[str, Column], computing: Computing, rows: int, source: str) -> dict[str, Column]:
    """The result of each formula. It has the faults of an input only in the rows that need that input."""
    known = {name: column for name, column in read.items() if not name.startswith(INPUT)}
    known |= {name.removeprefix(INPUT): column for name, column in read.items() if name.startswith(INPUT)}
    results, errors = {}, []
    for name, formula in computing.formulas.by_name.items():
        try:
            inputs = {column: _input(column, name, known, computing) for column in formula.columns}
            known[name] = results[name] = _result(name, formula, inputs, computing.kinds.get(name), rows)
        except FormulaError as error:
            errors.append(f"{source}: {label(name)}, {formula.text!r}, {error}")
            known[name] = Column(pl.repeat(None, rows, eager=True))
    raise_all(errors)
    return results


def _input(name: str, user: str, known: Mapping[str, Column], computing: Computing) -> Column:
    """A column, with its empty cells filled from those that stand in for it, as `term_months` does."""
    own, sources = known.get(name), schema.sources_of(name)
    if not sources or user in (name, *sources) or not all(source in known for source in sources):
        if own is None:
            raise FormulaError(f"needs the column '{name}'")
        return own
    values = [known[source].values for source in sources]
    if len(sources) == 1:
        derived = as_number(values[0]) / 12
    elif computing.age_rule:
        derived = computing.age_rule(*(dates.cast(pl.Date) for dates in values))
    elif own is None:
        raise FormulaError(
            'takes an age from dates, which needs the basis key age = "last_birthday" or "nearest_birthday"'
        )
    else:
        return own
    faults = [fault for source in sources for fault in known[source].faults]
    if own is None:
        return Column(derived, faults)
    empty = own.values.is_null()
    faults = [fault._replace(rows=fault.rows & empty) for fault in faults]
    return Column(derived.zip_with(empty, as_number(own.values)), [*own.faults, *faults], own.written)


def _result(
    name: str, formula: RowFormula, inputs: Mapping[str, Column], kind: Kind | None, rows: int
) -> Column:
    values, failed = formula.outcome({column: one.cells() for column, one in inputs.items()}, rows)
    faults = [fault._replace(rows=fault.rows & failed) for one in inputs.values() for fault in one.faults]
    for column in schema.FREQUENCIES:
        if column in inputs and column != name and failed.any():
            faults += _unknown_frequencies(inputs[column].values, failed)
    shown = " ".join(formula.text.split())[:200]
    for fault in faults:  # a row is blamed on its cell, where it has a bad one
        failed &= ~fault.rows
    faults.append(Fault(failed, name, f"cannot be computed from this row: {shown}"))
    values = values.alias(name)
    if name == WHERE:
        if values.dtype not in (pl.Boolean, pl.Null):
            raise FormulaError("must be a condition, such as status_code = 'A'")
        return Column(as_flag(values), faults)
    if kind == "id" and values.dtype.is_float():
        ids, unfit = parse_column(values, None, Reading("id", Rule()))
        return Column(ids, faults + [Fault(wrong, name, reason) for wrong, reason in unfit], values)
    if kind not in _CONVERSIONS:
        return Column(values, faults)
    try:
        typed = _CONVERSIONS[kind](values)
    except pl.exceptions.PolarsError as error:
        raise FormulaError(f"must give a {kind}: {first_line(error)}") from None
    unfit_rows = typed.is_null() & values.is_not_null()
    return Column(
        typed, [*faults, Fault(unfit_rows, name, f"is not a {kind}, as its formula gives it")], values
    )


def _unknown_frequencies(cells: pl.Series, failed: pl.Series) -> list[Fault]:
    """A code that was never mapped is the likeliest cause of a modal premium's failure."""
    words, unknown, reason = as_text(cells), [], ""
    for word in words.filter(failed).drop_nulls().unique():
        try:
            vocabulary.frequency(word.strip().lower())
        except ValueError as error:
            unknown.append(word)
            reason = str(error)
    return (
        [Fault(failed & words.is_in(unknown).fill_null(value=False), cells.name, reason)] if unknown else []
    )
