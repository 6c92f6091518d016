"""Make a select and ultimate table from a column of rates for each duration."""

from collections.abc import Mapping

import numpy as np

from kernels.inputs import Floats
from portfolios.errors import ValuationError
from valuation.mortality.by_age import AgeLayout, ByAge, Holds
from valuation.mortality.select_layout import by_attained_age, find_layout
from valuation.mortality.table import Table, close


def select_table(
    name: str,
    select: Mapping[int, ByAge],
    ultimate: ByAge,
    holds: Holds | None,
    declared: AgeLayout,
    *,
    doubt_ultimate: bool,
) -> Table:
    """`doubt_ultimate` is true where the ultimate rates might be listed by issue age."""
    durations = sorted(select)
    if durations[0] not in (0, 1) or durations != list(range(durations[0], durations[0] + len(durations))):
        raise ValuationError(
            f"{name}: the durations must count from 0 or 1 without a gap, but are {str(durations)[1:-1]:.80}"
        )
    unit = 1000 if holds == "per_mille" else 1
    columns = [ByAge(age, figures / unit) for age, figures in (*map(select.__getitem__, durations), ultimate)]
    if holds in ("survivors", "survival_chances") or any(column.figures.max() > 1 for column in columns):
        raise ValuationError(
            f'{name}: a select table must hold rates between 0 and 1, or up to 1000 with holds = "per_mille"'
        )
    layout = find_layout(name, columns[:-1], columns[-1], declared, doubt_ultimate=doubt_ultimate)
    *years, ultimate = by_attained_age(columns[:-1], columns[-1], layout)
    return Table.from_rates(name, *ultimate, _rows(name, years, ultimate))


def _rows(name: str, years: list[ByAge], ultimate: ByAge) -> dict[int, Floats]:
    """The select rates of each issue age that has them all. A blank is never filled from the ultimate."""
    ages = years[0].ages
    grid = np.array([rates.at(range(ages.start + k, ages.stop + k)) for k, rates in enumerate(years)]).T
    last_age = ultimate.first_age + min(len(ultimate.figures), len(close(ultimate.figures))) - 1
    rows = {}
    for age, row in zip(ages, grid, strict=True):
        known = row[: np.argmax(np.isnan(np.append(row, np.nan)))]
        joins = len(known) == len(row) and age + len(row) >= ultimate.first_age
        if joins or age + len(known) > last_age or (known == 1).any():
            rows[age] = known
    if not rows:
        raise ValuationError(f"{name}: no issue age has select rates that lead on to the ultimate rates")
    if missing := sorted(set(range(min(rows), max(rows))) - set(rows)):
        raise ValuationError(f"{name}: a select rate is missing for issue age {missing[0]}")
    return rows
