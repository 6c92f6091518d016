"""Tell what the ages of a select table mean, which its headings do not say.

Each possible layout lines up the rates that lives of one attained age meet at successive durations. In the
true one, selection wears off: the rates rise towards the ultimate rate, and often reach it exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.inputs import Floats
from portfolios.errors import ValuationError
from valuation.mortality.by_age import AgeLayout, ByAge

BY_ISSUE_AGE = AgeLayout("issue_age", "attained_age")
BY_ATTAINED_AGE = AgeLayout("attained_age", "attained_age")
ALL_BY_ISSUE_AGE = AgeLayout("issue_age", "issue_age")

# Only where mortality climbs with age does reading at the wrong age show.
_TELLING_AGES = range(35, 100)
_FEWEST_AGES = 10
_LEAP = 2.5  # no ultimate rate is this many times the last select rate
# Shares of the ages compared. The space between each pair is where the data does not decide.
_ORDERLY, _DISORDERLY = 0.35, 0.6
_RARELY_EQUAL, _OFTEN_EQUAL = 0.05, 0.25


class _Fit(NamedTuple):
    """For each step to the next duration, shares of the ages; NaN where too few can be compared."""

    disorder: Floats
    equal: Floats

    def rules_out(self, other: "_Fit") -> bool:
        by_order = (self.disorder <= _ORDERLY).all() and (other.disorder >= _DISORDERLY).any()
        by_equality = ((self.equal >= _OFTEN_EQUAL) & (other.equal <= _RARELY_EQUAL)).any()
        return bool(by_order or (by_equality and not (self.disorder >= _DISORDERLY).any()))


def find_layout(
    name: str, select: Sequence[ByAge], ultimate: ByAge, declared: AgeLayout, *, doubt_ultimate: bool
) -> AgeLayout:
    """The one layout that both the data and the basis allow."""
    if declared == AgeLayout("attained_age", "issue_age"):
        raise ValuationError(f'{name}: ultimate_by = "issue_age" needs select_by = "issue_age"')
    layouts = [BY_ISSUE_AGE, BY_ATTAINED_AGE]
    if doubt_ultimate or declared.ultimate_by == "issue_age":
        layouts.append(ALL_BY_ISSUE_AGE)
    fits = {layout: _fit(select, ultimate, layout) for layout in layouts}
    possible = [one for one in layouts if not any(fit.rules_out(fits[one]) for fit in fits.values())]
    if _blank_corner(select):
        possible = [one for one in possible if one == BY_ATTAINED_AGE]
    possible = possible or layouts  # evidence that conflicts is no evidence
    allowed = [
        one for one in possible if all(said in (None, own) for said, own in zip(declared, one, strict=True))
    ]
    if not allowed:
        raise ValuationError(
            f"{name}: the rates contradict {_keys(declared)}; compared at equal attained ages,"
            f" they fit {_keys(possible[0])}"
        )
    # With one select year, the issue age is the attained age.
    if len(select) > 1 and len({one.select_by for one in allowed}) > 1:
        raise ValuationError(
            f"{name}: the layout of the select rates cannot be told from the figures. Give select_by ="
            ' "issue_age" if a row holds q[x], q[x]+1, ..., or "attained_age" if it holds q[x], q[x-1]+1, ...'
        )
    if len({one.ultimate_by for one in allowed}) > 1:
        raise ValuationError(
            f"{name}: the layout of the ultimate rates cannot be told from the figures. Give ultimate_by ="
            f' "attained_age" if row x holds the rate at age x, or "issue_age" if at age x + {len(select)}'
        )
    return allowed[0]


def by_attained_age(select: Sequence[ByAge], ultimate: ByAge, layout: AgeLayout) -> list[ByAge]:
    """Each duration's rates and then the ultimate rates, all under the age at which they apply."""
    shifts = [year if layout.select_by == "issue_age" else 0 for year in range(len(select))]
    shifts.append(len(select) if layout.ultimate_by == "issue_age" else 0)
    return [
        ByAge(column.first_age + shift, column.figures)
        for column, shift in zip([*select, ultimate], shifts, strict=True)
    ]


def _fit(select: Sequence[ByAge], ultimate: ByAge, layout: AgeLayout) -> _Fit:
    rates = np.array([column.at(_TELLING_AGES) for column in by_attained_age(select, ultimate, layout)])
    rates[(rates <= 0) | (rates >= 1)] = np.nan
    ratios = rates[1:] / rates[:-1]
    compared = (~np.isnan(ratios)).sum(axis=1)
    compared = np.where(compared < _FEWEST_AGES, np.nan, compared)
    wrong = ratios < 1
    wrong[-1] |= ratios[-1] > _LEAP
    return _Fit(wrong.sum(axis=1) / compared, (ratios == 1).sum(axis=1) / compared)


def _blank_corner(select: Sequence[ByAge]) -> bool:
    """Whether each duration starts or stops one age after the last, as a range of issue ages makes it."""
    starts, stops = np.diff([(column.ages.start, column.ages.stop) for column in select], axis=0).T
    return len(select) > 1 and bool((starts == 1).all() or (stops == 1).all())


def _keys(layout: AgeLayout) -> str:
    return ", ".join(f'{key} = "{word}"' for key, word in layout._asdict().items() if word)
