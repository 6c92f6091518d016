"""The columns of a portfolio, and the values that each may hold."""

import difflib
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from portfolios.errors import ValuationError

MAX_LIVES = 6
MAX_AGE = 150
MAX_TERM = 200
MAX_AMOUNT = 1e18
FIRST_YEAR, LAST_YEAR = 1800, 2299
LIVES = range(1, MAX_LIVES + 1)


class Bounds(NamedTuple):
    low: float
    high: float
    in_months: bool = False  # the column counts years, in whole months


ANY_NUMBER = Bounds(-MAX_AMOUNT, MAX_AMOUNT)
AMOUNTS = ("sum_assured", "annuity", "annuity_1", "annuity_2")
IN_MONTHS = {name: f"{name}_months" for name in ("term", "premium_term", "deferral", "guarantee")}
NUMBERS = {
    **{f"age_{life}": Bounds(0, MAX_AGE) for life in LIVES},
    **{f"rating_{life}": Bounds(0, 1000) for life in LIVES},
    **dict.fromkeys((*AMOUNTS, "gross_premium", "count"), Bounds(0, MAX_AMOUNT)),
    **dict.fromkeys(("term", "premium_term"), Bounds(1 / 12, MAX_TERM, in_months=True)),
    **dict.fromkeys(("deferral", "guarantee"), Bounds(0, MAX_TERM, in_months=True)),
    **dict.fromkeys(("term_months", "premium_term_months"), Bounds(1, 12 * MAX_TERM)),
    **dict.fromkeys(("deferral_months", "guarantee_months"), Bounds(0, 12 * MAX_TERM)),
    **{f"death_duration_{life}": Bounds(0, MAX_TERM) for life in LIVES},
    "duration": Bounds(-MAX_TERM, MAX_TERM),
    "duration_months": Bounds(-12 * MAX_TERM, 12 * MAX_TERM),
    "interest_rate": ANY_NUMBER,  # the engine knows which rates it can value
}
DEFAULTS = {"count": 1.0, "deferral": 0.0, "guarantee": 0.0} | {f"rating_{life}": 1.0 for life in LIVES}
FREQUENCIES = ("premium_frequency", "annuity_frequency")
WORDS = (
    "product",
    "status",
    "premium_status",
    "annuity_timing",
    "standing",
    *FREQUENCIES,
    *(f"sex_{life}" for life in LIVES),
)
FLAGS = tuple(f"alive_{life}" for life in LIVES)
DATES = ("issue_date", *(f"birth_date_{life}" for life in LIVES), *(f"death_date_{life}" for life in LIVES))
COLUMNS = ("policy_id", *WORDS, *NUMBERS, *FLAGS, *DATES)

# In a frame that was read from files: why a row's cell could not be read, so that it is still rejected.
UNREADABLE = "unreadable_cell"
# Portfolios have kept columns of their own under these names, which then keep their meaning where they can.
NEWER = ("standing", *IN_MONTHS.values(), *(name for name in COLUMNS if name.startswith("death_")))


def sources_of(name: str) -> tuple[str, ...]:
    """The columns that together give this one, where it is empty."""
    if name in (*IN_MONTHS, "duration"):
        return (f"{name}_months",)
    if name in NUMBERS and name.startswith("age_"):
        return f"birth_date_{name[-1]}", "issue_date"
    return ()


def column_name(heading: str) -> str:
    """A heading in lower snake case: "Sum Assured" is sum_assured."""
    return re.sub(r"[\W_]+", "_", heading.strip().lower()).strip("_")


def match_headings(headings: Iterable[str], wanted: Collection[str], source: str) -> dict[str, str]:
    """The heading that holds each wanted column, in any letter case and spacing."""
    by_letters = {name.replace("_", ""): name for name in sorted(wanted, key=COLUMNS.__contains__)}
    found: dict[str, str] = {}
    for heading in headings:
        name = column_name(heading)
        name = name if name in wanted else by_letters.get(name.replace("_", ""), "")
        if name in found:
            raise ValuationError(f"{source}: the columns '{found[name]}' and '{heading}' are both {name}")
        if name:
            found[name] = heading
    return found


def misspelling_warnings(found: Collection[str], unused: Iterable[str], source: str) -> list[str]:
    warnings = []
    for heading in unused:
        name = column_name(heading)
        near = f"{name}_1" if f"{name}_1" in COLUMNS else nearest(name, COLUMNS) or _reworded(name)
        if near:
            also = ", which is there too" if near in found else ""
            warnings.append(f"{source}: the column '{heading}' is ignored; did you mean '{near}'{also}?")
    return warnings


def _reworded(name: str) -> str | None:
    """The column that a name shortens, as prem_freq does, or adds a unit to, as duration_years does."""
    words = re.sub(r"_(in_)?(years?|yrs?|pct|percent|rp|idr|usd)$", "", name).split("_")
    for column in COLUMNS:
        whole = column.split("_")
        shortened = len(words) == len(whole) > 1 and all(map(str.startswith, whole, words))
        if words == whole or (shortened and len(words[0]) > 2):
            return column
    return None


def nearest(name: str, among: Iterable[str]) -> str | None:
    headings = {column_name(heading)[:100]: heading for heading in among}
    close = difflib.get_close_matches(name[:100], headings, n=1, cutoff=0.75)
    return headings[close[0]] if close else None
