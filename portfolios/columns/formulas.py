"""Formulas on a row's columns, written as SQL expressions. Layouts and products' legs both use them.

>>> formula = parse_formula("modal_premium * premium_frequency / lives")
>>> formula.columns
('modal_premium', 'premium_frequency', 'lives')
>>> rows = {"modal_premium": [25, 25], "premium_frequency": ["quarterly", "monthly"], "lives": [8, 0]}
>>> formula.evaluate(pl.DataFrame(rows)).to_list()
[12.5, None]
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from portfolios.columns import schema, vocabulary
from portfolios.columns.formula_steps import EQUALITIES, NULL_TESTS, FormulaError, Step, parse_steps
from portfolios.columns.formula_uses import Use, column_uses
from portfolios.columns.formula_values import Cells, Outcome, as_text, compute, emptied
from portfolios.errors import first_line

__all__ = ["Cells", "FormulaError", "Outcome", "RowFormula", "Use", "parse_formula"]

OUR_USES: dict[str, Use] = {
    **dict.fromkeys(schema.NUMBERS, "number"),
    **dict.fromkeys(schema.DATES, "date"),
    **dict.fromkeys(schema.FLAGS, "flag"),
}
_DEFAULTS: dict[str, float | bool | str] = {
    **schema.DEFAULTS,
    **dict.fromkeys(schema.FREQUENCIES, 1),
    **dict.fromkeys(schema.FLAGS, True),
    "standing": "in_force",
}
_AS_NUMBERS = {
    **dict.fromkeys(schema.FREQUENCIES, ("1", "2", "4", "12")),
    **dict.fromkeys(schema.FLAGS, ("0", "1")),
}


@dataclass(frozen=True)
class RowFormula:
    """Names are in lower snake case, however the text spells them. Make one with `parse_formula`."""

    text: str

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.detail for step in self._root.walk() if step.name == "Column"))

    @property
    def numeric_columns(self) -> tuple[str, ...]:
        """Those that it uses as numbers, where its result is a number."""
        return tuple(name for name, use in self.uses(result="number").items() if use == "number")

    def uses(self, known: Mapping[str, Use] = OUR_USES, result: Use | None = None) -> dict[str, Use]:
        """How it uses each column, as far as can be told."""
        uses = column_uses(self._root, known, result)
        return {name: uses[name] for name in self.columns if name in uses}

    def words(self, name: str) -> list[str]:
        """The quoted words that a column is tested against with =, <>, IN or CASE."""
        tests = [step for step in self._root.walk() if step.name in EQUALITIES and _reads(step, name)]
        return [word for step in tests for operand in step.inputs for word in operand.words()]

    def evaluate(self, frame: pl.DataFrame) -> pl.Series:
        """A value for each row: null where the formula fails, or where SQL makes an empty cell give null.

        An absent column is empty, and our columns with a default, such as `deferral`, take it. Arithmetic
        is in floats. Types that do not fit, such as a date times 2, raise FormulaError.
        """
        present = [name for name in self.columns if name in frame.columns]
        return self.outcome({name: Cells(frame[name]) for name in present}, frame.height).values

    def outcome(self, columns: Mapping[str, Cells], rows: int) -> Outcome:
        """The values, and the rows on which the formula fails."""
        if not rows:  # the steps let one value stand for all rows, so they need a row
            empty = {
                name: Cells(values.clear(1), written=None if written is None else written.clear(1))
                for name, (values, _, written) in columns.items()
            }
            values, failed = self.outcome(empty, 1)
            return Outcome(values.clear(), failed.clear())
        absent = Cells(pl.repeat(None, rows, eager=True))
        try:
            prepared = {name: self._prepared(name, columns.get(name, absent)) for name in self.columns}
            values, failed = compute(self._root, prepared, rows)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise FormulaError(f"cannot be computed: {first_line(error)}") from None
        if values.dtype.is_nested() or values.dtype in (pl.Duration, pl.Time, pl.Binary):
            raise FormulaError("must give a number, a date, a word, or true or false")
        failed = failed if len(failed) == rows else failed.new_from_index(0, rows)
        return Outcome(emptied(values, failed), failed)

    @property
    def _root(self) -> Step:
        return _steps(self.text)

    def _prepared(self, name: str, cells: Cells) -> Cells:
        values, words = _plain(cells.values), self.words(name)
        tests = (step for step in self._root.walk() if step.name in (*NULL_TESTS, "Coalesce"))
        if name in _DEFAULTS and not any(_reads(step, name) for step in tests):
            values = _with_default(values, _DEFAULTS[name])
        if words and name in schema.FREQUENCIES:
            values = as_text(values)
        if values.dtype == pl.String:
            values = _spelled_as(values, name, words or _AS_NUMBERS.get(name, ()))
        written = None if cells.written is None else _spelled_as(_plain(cells.written), name, words)
        return Cells(values, cells.unreadable, written)


def parse_formula(text: str) -> RowFormula:
    """Raises FormulaError for bad SQL, and for anything that looks beyond one row."""
    _steps(text)
    return RowFormula(text)


_steps = functools.lru_cache(maxsize=1024)(parse_steps)


def _plain(cells: pl.Series) -> pl.Series:
    """A column as text, integers, floats, dates or flags."""
    if isinstance(cells.dtype, pl.String | pl.Categorical | pl.Enum):
        return cells.cast(pl.String).str.strip_chars().replace("", None)
    if cells.dtype == pl.Float32:  # through text, so that its 0.1 stays 0.1
        return cells.cast(pl.String).cast(pl.Float64)
    if cells.dtype.is_decimal():
        return cells.cast(pl.Float64)
    return cells.dt.date() if cells.dtype == pl.Datetime else cells


def _with_default(cells: pl.Series, default: float | bool | str) -> pl.Series:
    filler = as_text(pl.Series([default])) if cells.dtype == pl.String else pl.Series([default])
    cells = cells.cast(filler.dtype) if cells.dtype == pl.Null else cells
    filler = filler.cast(cells.dtype, strict=False)
    return cells if filler.has_nulls() else cells.fill_null(filler[0])


def _reads(step: Step, name: str) -> bool:
    return any((operand.name, operand.detail) == ("Column", name) for operand in step.inputs)


def _spelled_as(cells: pl.Series, name: str, words: Sequence[str]) -> pl.Series:
    """Each cell that means one of these words, spelled as that word: 'AKTIF' is 'Aktif', and 'L' is 'M'."""
    if not words:
        return cells
    lowered = cells.str.to_lowercase()
    by_letters = {word.strip().lower(): word for word in words}
    standard = vocabulary.standard(name)

    def meaning(word: str) -> object:
        try:
            return standard(word)
        except ValueError:
            return word

    if standard is not str:
        by_meaning = {meaning(letters): word for letters, word in by_letters.items()}
        for cell in lowered.drop_nulls().unique():
            if meaning(cell) in by_meaning:
                by_letters.setdefault(cell, by_meaning[meaning(cell)])
    respelled = lowered.replace_strict(by_letters, default=cells, return_dtype=pl.String)
    return cells.zip_with(cells.is_in(words).fill_null(value=True), respelled)
