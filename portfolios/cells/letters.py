"""Codes for sex and survival that only the rest of their column explains."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import polars as pl

from portfolios.cells.columns import is_text
from portfolios.columns import schema, vocabulary
from portfolios.errors import ValuationError
from portfolios.rows.decoding import encoded

WordsByColumn = Mapping[str, frozenset[str]]


class _Letter(NamedTuple):
    letter: str
    readings: Mapping[str, frozenset[str]]  # each meaning, with the words whose company proves it
    digits: frozenset[str]  # codes that mean nothing without a layout
    parse: Callable[[str], object]


_P = _Letter(
    "p",
    {"M": frozenset({"w", "wanita"}), "F": frozenset({"l", "laki-laki", "laki laki"})},
    frozenset({"0", "1", "2", "0.0", "1.0", "2.0"}),
    vocabulary.sex,
)
_T = _Letter("t", {"true": frozenset({"f"}), "false": frozenset({"y", "ya"})}, frozenset(), vocabulary.truth)
LETTERS = {f"sex_{life}": _P for life in schema.LIVES} | dict.fromkeys(schema.FLAGS, _T)


def words_in(cells: pl.Series) -> frozenset[str]:
    return frozenset(word.strip().lower() for word in cells.drop_nulls().unique().cast(pl.String)) - {""}


def spell_out(cells: pl.Series, whole_file: Callable[[], WordsByColumn], source: str) -> pl.Series:
    """The column with P or T in full. Only a batch that has a doubtful code asks for the whole file."""
    name, rule = cells.name, LETTERS[cells.name]
    if cells.dtype.is_numeric():
        here = words_in(cells) if rule.digits else frozenset()
    elif is_text(cells.dtype):
        cells, words = encoded(cells)
        here = frozenset(word.strip().lower() for word in words)
    else:
        return cells
    if rule.letter not in here and not here & rule.digits:
        return cells
    columns = whole_file()
    own = columns[name]
    kindred = own.union(*(words for other, words in columns.items() if LETTERS[other] is rule))
    for company in (own, kindred) if rule.letter in own else ():
        if len(proved := [word for word, proof in rule.readings.items() if proof & company]) == 1:
            text = cells.cast(pl.String)
            return text.set(text.str.strip_chars().str.to_lowercase().eq_missing(rule.letter), proved[0])
    doubtful = sorted(own & (rule.digits | {rule.letter}))
    if doubtful and not any(_understood(word, rule) for word in own):
        example = ", ".join(f'"{code.upper()}" = ...' for code in doubtful)
        raise ValuationError(
            f"{source}, column '{name}': nothing shows whether '{doubtful[0].upper()}' means"
            f" {' or '.join(rule.readings)}; settle it in a layout, under [columns]:"
            f" {name} = {{ codes = {{ {example} }} }}"
        )
    return cells  # strays among sound words are rejected as they are decoded


def _understood(word: str, rule: _Letter) -> bool:
    try:
        rule.parse(word)
    except ValueError:
        return False
    return True
