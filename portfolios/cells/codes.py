"""Replace a company's codes, as a layout says."""

from typing import NamedTuple

import polars as pl

from portfolios.columns.layout import Rule, Value


class Recoded(NamedTuple):
    hit: pl.Series  # the layout gives this cell's meaning
    meanings: pl.Series  # as text; null for a blank
    unlisted: pl.Series  # a number that is none of the codes


def as_text(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def code_keys(cells: pl.Series, *, amounts: bool = False) -> pl.Series:
    """One spelling for a code: 1, 01, 1.0 and 1,00 are alike, but among amounts 1.000 may be a thousand."""
    zeros = "0{1,2}|0{4,}" if amounts else "0+"
    return (
        cells.cast(pl.String)
        .str.strip_chars()
        .str.to_lowercase()
        .str.replace(r"^-?0+(?:[.,]0*)?$", "0")
        .str.replace(rf"^(-?)0*([0-9]+)(?:[.,](?:{zeros}))?$", "${1}${2}")
        .str.replace(r"^(\d{4}-\d\d-\d\d)[ t]00:00:00[.0]*$", "$1")
        .replace("", None)
    )


def listed_keys(rule: Rule, *, amounts: bool = False) -> pl.Series:
    """The keys of a rule's codes, and then of its blanks."""
    written = pl.Series([*rule.codes, *map(as_text, rule.blank)], dtype=pl.String)
    return code_keys(written, amounts=amounts).fill_null("")


def recode(cells: pl.Series, rule: Rule, *, amounts: bool) -> Recoded:
    keys, listed = code_keys(cells, amounts=amounts).fill_null(""), listed_keys(rule, amounts=amounts)
    # A column's own code outranks a blank that is declared for the whole file.
    table = dict.fromkeys(listed[len(rule.codes) :]) | dict(
        zip(listed, map(as_text, rule.codes.values()), strict=False)
    )
    hit = keys.is_in(list(table))
    meanings = keys.replace_strict(table, default=None, return_dtype=pl.String)
    numeric = r"^[+-]?[0-9.,]*[0-9](?:e[+-]?[0-9]+)?$"
    others = ~hit & (keys != "")
    if rule.otherwise is None:
        return Recoded(hit, meanings, others & keys.str.contains(numeric) & bool(rule.codes))
    # "Any other" does not cover a spreadsheet's error, or a word where the codes are numbers.
    if listed[: len(rule.codes)].str.contains(numeric).all():
        covered = others & keys.str.contains(numeric)
    else:
        covered = others & ~keys.str.starts_with("#")
    return Recoded(hit | covered, meanings.set(covered, as_text(rule.otherwise)), others & ~covered)
