"""Codes for sex and survival that only the rest of their column explains."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from portfolios.cells.columns import is_text
from portfolios.columns import schema, vocabulary
from portfolios.errors import ValuationError
from portfolios.rows.decoding import encoded

WordsByColumn = Mapping[str, frozenset[str]]


class FileWords(NamedTuple):
    """Some neighbouring rows of a batch, and the words in the whole file that they come from."""

    source: str
    rows: int
    words: WordsByColumn


WholeFiles = Callable[[], Sequence[FileWords]]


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


def spell_out(cells: pl.Series, whole_files: WholeFiles) -> pl.Series:
    """The column with P or T in full. Only a batch that has a doubtful code asks for the whole files."""
    rule = LETTERS[cells.name]
    if cells.dtype.is_numeric():
        here = words_in(cells) if rule.digits else frozenset()
    elif is_text(cells.dtype):
        cells, words = encoded(cells)
        here = frozenset(word.strip().lower() for word in words)
    else:
        return cells
    if rule.letter not in here and not here & rule.digits:
        return cells
    files = whole_files()
    meanings = pl.Series([_meaning(cells.name, file.words, file.source) for file in files], dtype=pl.String)
    if not meanings.count():
        return cells  # strays among sound words are rejected as they are decoded
    meanings = meanings.gather(np.repeat(np.arange(len(files)), [file.rows for file in files]))
    text = cells.cast(pl.String)
    is_letter = text.str.strip_chars().str.to_lowercase().eq_missing(rule.letter)
    return text.zip_with(~is_letter | meanings.is_null(), meanings)


def _meaning(name: str, columns: WordsByColumn, source: str) -> str | None:
    """What the letter means in one file, if the file shows it."""
    rule = LETTERS[name]
    own = columns[name]
    kindred = own.union(*(words for other, words in columns.items() if LETTERS[other] is rule))
    for company in (own, kindred) if rule.letter in own else ():
        if len(proved := [word for word, proof in rule.readings.items() if proof & company]) == 1:
            return proved[0]
    doubtful = sorted(own & (rule.digits | {rule.letter}))
    if doubtful and not any(_understood(word, rule) for word in own):
        example = ", ".join(f'"{code.upper()}" = ...' for code in doubtful)
        raise ValuationError(
            f"{source}, column '{name}': nothing shows whether '{doubtful[0].upper()}' means"
            f" {' or '.join(rule.readings)}; settle it in a layout, under [columns]:"
            f" {name} = {{ codes = {{ {example} }} }}"
        )
    return None


def _understood(word: str, rule: _Letter) -> bool:
    try:
        rule.parse(word)
    except ValueError:
        return False
    return True
