"""Columns that say whether a policy is in force, under a name other than `standing`."""

import re
from collections.abc import Iterable, Mapping

import polars as pl

from portfolios.cells.columns import is_text
from portfolios.cells.letters import words_in
from portfolios.cells.survey import Blocks
from portfolios.columns import schema, vocabulary
from portfolios.errors import listed
from portfolios.rows.decoding import encoded

SUSPECT = "\x1fsuspect "  # before a heading: an ignored column, read only to see whether it holds standings
READ_AS_STANDING = (
    "the column 'status' says whether a policy is in force, so it is read as standing;"
    ' standing = "status" in a layout confirms this'
)

_STATUS = "status|stat|sts|state|standing"
_POLICY = "pol|policy|polis|contract|kontrak|cover|coverage|risk|prem|premium|premi|cert|certificate"
_MAY_BE_STANDING = re.compile(
    r"stat|sts|standing|in_?force|activ|aktif|lapse|condition|kondisi|position|posisi|remark|keterangan|^ket$"
)
_NAMES_STANDING = re.compile(
    rf"(({_POLICY})_?)?({_STATUS})_?({_POLICY}|code|cd|flag)?|kode_?status(_?polis)?|(is_?)?(in_?force|active|lapsed)"
)
_MOST_WORDS = 50
_LONGEST_CODE = 3


def suspects(unused: Iterable[str]) -> dict[str, str]:
    """The ignored columns whose headings suggest standings, as a plan names them."""
    return {SUSPECT + heading: heading for heading in unused if _MAY_BE_STANDING.search(heading.lower())}


def suspect_warnings(
    headings: Iterable[str], types: Mapping[str, pl.DataType], blocks: Blocks, source: str
) -> list[str]:
    """A warning for each of these columns that shows policies which may not be in force."""
    words: dict[str, set[str]] = {
        heading: set()
        for heading in headings
        if is_text(types[heading]) or types[heading].is_numeric() or types[heading] == pl.Boolean
    }
    for block in blocks(list(words)) if words else ():
        for heading, seen in words.items():
            if len(seen) < _MOST_WORDS:
                seen |= words_in(block[heading].unique(maintain_order=True).head(_MOST_WORDS))
    warnings = []
    for heading, seen in words.items():
        name, meanings = schema.column_name(heading), set(map(vocabulary.standing_or_none, seen))
        coded = len(seen) > 1 and None in meanings and name != "state" and _NAMES_STANDING.fullmatch(name)
        if meanings - {None, "in_force"} or (coded and not any(map(_is_of_lives, seen))):
            warnings.append(
                f"{source}: the column '{heading}' is ignored, so every policy is taken to be in force and"
                f" paying, though it holds {listed(sorted(seen), 8)}; in a layout, map it with"
                f' standing = {{ from = "{heading}", codes = ... }}, or leave rows out with where'
            )
    return warnings


def holds_own_classes(heading: str, dtype: pl.DataType, blocks: Blocks) -> bool:
    """Whether a column `standing` has several words, such as gold and silver, none of them like a standing.

    A short code or a lone word may well mean that a policy has lapsed, so its row is left to be rejected.
    """
    seen: set[str] = set()
    for block in blocks([heading]) if is_text(dtype) else ():
        seen |= words_in(block[heading].unique(maintain_order=True).head(_MOST_WORDS))
        if any(map(_may_be_a_standing, seen)):
            return False
        if len(seen) >= _MOST_WORDS:
            break
    return len(seen) > 1


def _may_be_a_standing(word: str) -> bool:
    is_code = sum(map(str.isalpha, word)) <= _LONGEST_CODE
    return bool(is_code or vocabulary.standing_or_none(word) or schema.nearest(word, vocabulary.STANDINGS))


def _is_of_lives(word: str) -> bool:
    return vocabulary.speaks_of_lives(word) and not word.isdigit()


def split_status(status: pl.Series) -> dict[str, pl.Series]:
    """A column `status`, with any words such as Active or Lapsed moved to a column `standing`."""
    if not is_text(status.dtype):
        return {"status": status}
    status, words = encoded(status)
    standings = [word for word in words if vocabulary.standing_or_none(word.strip().lower())]
    text = status.cast(pl.String) if standings else None
    if text is None or not (moved := text.is_in(standings).fill_null(value=False)).any():
        return {"status": status}  # as categories, which the engine would make next
    return {"status": text.set(moved, None), "standing": text.set(~moved, None)}
