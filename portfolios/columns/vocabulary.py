"""The words that a portfolio's cells may hold. Each parser takes a trimmed word in lower case."""

import re
from collections.abc import Callable
from typing import Any

CONTINUOUS = 0
NO_STATUS = "(no status)"

_STATUS_START = re.compile(
    r"[(\s]*(not|joint|last|at_least|exactly|status|0*[0-9]{1,2}(\s|\)|$)|[a-z][a-z0-9_]*_[1-6]\b)"
)

_SEXES = {
    **dict.fromkeys(("m", "male", "man", "l", "pria", "laki-laki", "laki laki", "lakilaki"), "male"),
    **dict.fromkeys(("f", "female", "woman", "w", "wanita", "perempuan"), "female"),
}
TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "ya", "benar", "alive", "hidup"), True),
    **dict.fromkeys(
        ("false", "no", "n", "f", "0", "0.0", "tidak", "salah", "dead", "meninggal", "mati"), False
    ),
}
_FREQUENCIES = {
    **{str(number): number for number in (1, 2, 4, 12)},
    "annual": 1,
    "half_yearly": 2,
    "quarterly": 4,
    "monthly": 12,
    "continuous": CONTINUOUS,
}
# Each standing, with its other spellings. A letter or a digit is some system's own code, and needs a layout.
_STANDING_SPELLINGS = {
    "in_force": "active, if, premium paying, paying, aktif, berlaku, masih berlaku",
    "paid_up": "reduced paid up, rpu, made paid up, fully paid, fully paid up, bebas premi",
    "waived": "waiver, premium waiver, premiums waived, waiver of premium, wop, pembebasan premi",
    "lapsed": "lapse, lewat waktu, kedaluwarsa, kadaluarsa, kadaluwarsa, daluwarsa, gugur",
    "surrendered": "surrender, cash surrender, tebus, ditebus, penebusan, tebus polis",
    "died": "death, dead, deceased, death claim, meninggal, meninggal dunia, klaim meninggal, wafat, mati",
    "matured": "maturity, mature, expired, expiry, habis kontrak, akhir kontrak, jatuh tempo, berakhir",
    "cancelled": "canceled, cancel, cancellation, void, not taken up, ntu, free look, batal, dibatalkan",
}
STANDINGS = tuple(_STANDING_SPELLINGS)
EXITS = STANDINGS[STANDINGS.index("lapsed") :]


def _letters(word: str) -> str:
    return re.sub(r"[\s_-]+", "", word)


_STANDINGS = {
    _letters(spelling): name
    for name, others in _STANDING_SPELLINGS.items()
    for spelling in (name, *others.split(","))
}


def sex(word: str) -> str:
    if word == "p":
        raise ValueError("could be 'pria' (male) or 'perempuan' (female): write M or F")
    if word not in _SEXES:
        raise ValueError("is not a sex: write M or F")
    return _SEXES[word]


def truth(word: str) -> bool:
    if word == "t":
        raise ValueError("could be 'true' or 'tidak' (no): write true or false, or map the codes in a layout")
    if word not in TRUTHS:
        raise ValueError("is neither true nor false")
    return TRUTHS[word]


def frequency(word: str) -> int:
    word = word.replace("-", "_").replace(" ", "_").removesuffix(".0")
    if word not in _FREQUENCIES:
        raise ValueError(
            "is not a frequency: write 1, 2, 4, 12, annual, half_yearly, quarterly, monthly or continuous"
        )
    return _FREQUENCIES[word]


def annuity_timing(word: str) -> str:
    if word not in ("advance", "arrears"):
        raise ValueError("must be advance or arrears")
    return word


def standing(word: str) -> str:
    """One of STANDINGS."""
    if (meaning := standing_or_none(word)) is None:
        raise ValueError(f"is not a standing: write {', '.join(STANDINGS)}, or map the codes in a layout")
    return meaning


def standing_or_none(word: str) -> str | None:
    return _STANDINGS.get(_letters(word))


def status(word: str) -> str:
    """The word, or NO_STATUS for all that do not even start as one, so that they share one fault."""
    return word if _STATUS_START.match(word) else NO_STATUS


def speaks_of_lives(word: str) -> bool:
    """Whether a word could be our `status`, which says who must be alive."""
    return bool(re.search(r"joint|survivor|at_least|exactly|(\b|_)[1-6]\b", word.lower()))


def _standing_or_word(word: str) -> str:
    """A basis may choose its cases by a column `standing` that holds classes of its own."""
    return standing_or_none(word) or word


def standard(column: str) -> Callable[[str], Any]:
    """The parser that gives all spellings of one meaning in this column the same value."""
    if column == "standing":
        return _standing_or_word
    for pattern, parse in ((r"sex_.", sex), (r"alive_.", truth), (r"(premium|annuity)_frequency", frequency)):
        if re.fullmatch(pattern, column):
            return parse
    return str
