"""Formulas on a row's columns, written as SQL expressions. Layouts and products' legs both use them.

>>> formula = parse_formula("modal_premium * premium_frequency / lives")
>>> formula.columns
('modal_premium', 'premium_frequency', 'lives')
>>> rows = {"modal_premium": [25, 25], "premium_frequency": ["quarterly", "monthly"], "lives": [8, 0]}
>>> formula.evaluate(pl.DataFrame(rows)).to_list()
[12.5, None]
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from portfolios.columns import schema, vocabulary
from portfolios.columns.formula_steps import EQUALITIES, NULL_TESTS, FormulaError, Step, parse_steps
from portfolios.columns.formula_uses import Use, column_uses, result_use
from portfolios.columns.formula_values import Outcome, as_text, compute
from portfolios.errors import first_line

__all__ = ["Formula", "FormulaError", "Outcome", "Use", "parse_formula"]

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


@dataclass(frozen=True)
class Formula:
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

    def result(self, known: Mapping[str, Use] = OUR_USES) -> Use | None:
        return result_use(self._root, self.uses(known))

    def evaluate(self, frame: pl.DataFrame) -> pl.Series:
        """A value for each row: null where the formula fails, or where SQL makes an empty cell give null.

        An absent column is empty, and our columns with a default, such as `deferral`, take it. Arithmetic
        is in floats. Types that do not fit, such as a date times 2, raise FormulaError.
        """
        return self.outcome(frame).values

    def outcome(self, frame: pl.DataFrame) -> Outcome:
        """The values, and the rows on which the formula fails."""
        if not frame.height:  # Polars would take a single value for all rows, and there are none
            values, failed = self.outcome(frame.clear(1) if frame.width else pl.DataFrame({"": [None]}))
            return Outcome(values.clear(), failed.clear())
        try:
            cells = {name: self._cells(frame, name) for name in self.columns}
            values, failed = compute(self._root, pl.DataFrame(cells) if cells else frame)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise FormulaError(f"cannot be computed: {first_line(error)}") from None
        if values.dtype.is_nested() or values.dtype in (pl.Duration, pl.Time, pl.Binary):
            raise FormulaError("must give a number, a date, a word, or true or false")
        failed = failed if len(failed) == frame.height else failed.new_from_index(0, frame.height)
        return Outcome(pl.select(pl.when(~pl.lit(failed)).then(values)).to_series(), failed)

    @property
    def _root(self) -> Step:
        return _steps(self.text)

    def _cells(self, frame: pl.DataFrame, name: str) -> pl.Series:
        cells = frame.get_column(name, default=None)
        cells = pl.repeat(None, frame.height, eager=True) if cells is None else _plain(cells)
        if name in _DEFAULTS and not _tests_for_null(self._root, name):
            default = pl.Series([_DEFAULTS[name]])
            if cells.dtype == pl.String:
                default = as_text(default)
            cells = cells.cast(default.dtype) if cells.dtype == pl.Null else cells
            cells = cells.fill_null(default.cast(cells.dtype, strict=False)[0])
        words = _compared_words(self._root, name)
        if words:
            return _spelled_as(as_text(cells), name, words)
        if name in schema.FREQUENCIES and cells.dtype == pl.String:
            return _spelled_as(cells, name, ["1", "2", "4", "12"])
        return cells


def parse_formula(text: str) -> Formula:
    """Raises FormulaError for bad SQL, and for anything that looks beyond one row."""
    _steps(text)
    return Formula(text)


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


def _is_column(step: Step, name: str) -> bool:
    return (step.name, step.detail) == ("Column", name)


def _tests_for_null(root: Step, name: str) -> bool:
    tests = (step for step in root.walk() if step.name in (*NULL_TESTS, "Coalesce"))
    return any(_is_column(operand, name) for step in tests for operand in step.inputs)


def _compared_words(root: Step, name: str) -> list[str]:
    """The quoted words that a column is tested against with =, <>, IN or CASE."""
    if OUR_USES.get(name) in ("number", "date"):
        return []
    words: list[str] = []
    for step in root.walk():
        if step.name in EQUALITIES and any(_is_column(operand, name) for operand in step.inputs):
            literals = [operand.constants() for operand in step.inputs if operand.name == "Literal"]
            for values in literals:
                words += values.drop_nulls().to_list() if values.dtype == pl.String else []
    return words


def _spelled_as(cells: pl.Series, name: str, words: list[str]) -> pl.Series:
    """Each cell that means one of these words, spelled as that word: 'AKTIF' is 'Aktif', and 'L' is 'M'."""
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
