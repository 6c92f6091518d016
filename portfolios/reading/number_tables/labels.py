"""What the labels of a published table mean: its ages and terms, its headings, and its sexes."""

import functools
import math
import re
from collections.abc import Collection
from typing import NamedTuple

from portfolios.columns.schema import column_name

Cell = str | float  # text without padding, or a number that the file holds as one

_MONTHS_IN = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "th", "thn", "tahun"), 12.0),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months", "bl", "bln", "bulan"), 1.0),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks", "minggu"), 12 * 7 / 365),
    **dict.fromkeys(("d", "day", "days", "hari"), 12 / 365),
}
_NUMBER = r"[0-9]{1,5}(?:[.,][0-9]+)?"
_ORDINAL = r"(?:st|nd|rd|th(?=.))?"  # 5th alone is five tahun, which comes to the same
_LEAD = r"ages?|usia|umur|(?:policy )?years?|yr|py|y|dur(?:ations?|asi)?|sel(?:ect)?|tahun(?: polis)?(?: ke)?"
_OR_MORE = (
    r"\+|plus|onwards?|(?:and|or|&) (?:over|older|above|more|later|up|after)|ke ?atas|dst|dan seterusnya"
)
_SPAN = re.compile(
    rf"(?:(?:{_LEAD})[ _.-]*)?"
    r"(?:(?P<up_to>≤|<=|up to)|(?P<below><|under|less than|lt)|(?P<from>≥|>=|ge)|(?P<above>>|over))? ?"
    rf"(?P<low>{_NUMBER}){_ORDINAL}(?: ?(?:[-\u2010-\u2015]|to|s/d) ?(?P<high>{_NUMBER}){_ORDINAL})?"
    rf"(?P<plus>\+)?[ -]?(?P<unit>{'|'.join(_MONTHS_IN)})?\.? ?(?P<or_more>{_OR_MORE})?\.?\**"
)
_TERM_PART = re.compile(rf"([0-9]{{1,3}}) ?({'|'.join(_MONTHS_IN)})(?![a-z])\.?,? ?(?:and |dan )?")
_THE_REST = ("thereafter", "later", "subsequent", "seterusnya", "dst", "ultimate", "ultima", "ult")
_FIGURE = re.compile(r"[-+\u2212]?[.,]?[0-9][0-9.,'\s]*(?:[eE][-+]?[0-9]+)?\s*%?|#[A-Z/0]+[!?]?")
_BRACKETS = re.compile(r"[(\[](?!x\W)[^()\[\]]*[)\]]")

_SEXES = {
    **dict.fromkeys(("male", "males", "man", "men", "pria", "laki", "lakilaki", "hommes", "männer"), "male"),
    **dict.fromkeys(
        ("female", "females", "woman", "women", "wanita", "perempuan", "femmes", "frauen"), "female"
    ),
    **dict.fromkeys(("unisex", "total", "both", "persons", "gabungan"), "unisex"),
}
# Each male and female: a letter tells only beside its partner. P is pria beside W, and perempuan beside L.
_PAIRS = (("m", "f"), ("m", "w"), ("l", "p"), ("p", "w"), ("lk", "pr"), ("qx", "qy"), ("lx", "ly"))


class Span(NamedTuple):
    """The ages or terms that a label covers. An open end is infinite."""

    low: float  # NaN for "thereafter"
    high: float
    months_each: float | None = None  # of the label's own unit, as in 6M


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_figure(cell: Cell) -> bool:
    """Whether a cell is a number in any spelling, or a spreadsheet's failure to give one."""
    return not isinstance(cell, str) or bool(_FIGURE.fullmatch(cell))


@functools.lru_cache(maxsize=4096)
def span_of(cell: Cell) -> Span | None:
    """Reads 35, 110+, 0-1, "100 and over", "≤ 20", "Duration 0", 6M and the like."""
    try:
        return Span(float(cell), float(cell)) if math.isfinite(float(cell)) else None
    except ValueError:
        text = " ".join(str(cell)[:60].lower().split())
    if text.rstrip(".") in _THE_REST:
        return Span(math.nan, math.inf)
    if text in ("on", "o/n", "overnight"):
        return Span(1, 1, _MONTHS_IN["day"])
    if not (found := _SPAN.fullmatch(text)):
        return _term_in_parts(text)
    low = float(found["low"].replace(",", "."))
    high = float(found["high"].replace(",", ".")) if found["high"] else low
    if found["up_to"] or found["below"]:
        low, high = -math.inf, high - 1 if found["below"] else high
    elif found["from"] or found["above"] or found["plus"] or found["or_more"]:
        low, high = low + 1 if found["above"] else low, math.inf
    return Span(low, high, _MONTHS_IN.get(found["unit"]))


def _term_in_parts(text: str) -> Span | None:
    """1Y6M or "1 year 6 months", with the longer unit first."""
    parts = [(int(number), _MONTHS_IN[unit]) for number, unit in _TERM_PART.findall(text)]
    units = [unit for _, unit in parts]
    if len(parts) < 2 or _TERM_PART.sub("", text) or units != sorted(set(units), reverse=True):
        return None
    months = sum(number * unit for number, unit in parts)
    return Span(months, months, 1.0)


@functools.lru_cache(maxsize=4096)
def bare(heading: str) -> str:
    """A heading's letters and digits, without a unit in brackets: "Umur (tahun)" is umur, and q(x) is qx."""
    heading = heading[:200].lower()
    return (column_name(_BRACKETS.sub("", heading)) or column_name(heading)).replace("_", "")


def words_of(label: str) -> list[str]:
    return column_name(label[:200]).split("_")


def sex_of(label: str, others: Collection[str] = ()) -> str | None:
    """male, female or unisex, if a label names just one. `others` are the labels that stand beside it."""
    words = words_of(label)
    named = {_SEXES[word] for word in words if word in _SEXES}
    if len(named) > 1:
        named.discard("unisex")  # "Total males"
    if named:
        return named.pop() if len(named) == 1 else None
    for male, female in _PAIRS:
        for sex, own, partner in (("male", male, female), ("female", female, male)):
            if own in words and [partner if word == own else word for word in words] in map(words_of, others):
                named.add(sex)
    return named.pop() if len(named) == 1 else None


def column_letters(place: int) -> str:
    """A spreadsheet's name for a column, from 0."""
    before, last = divmod(place, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)
