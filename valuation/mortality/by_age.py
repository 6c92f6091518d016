"""Columns of figures by age, and what a basis may say about reading them."""

from typing import Literal, NamedTuple

import numpy as np

from kernels.inputs import Floats
from portfolios.errors import ValuationError
from valuation.mortality.table import Table

Holds = Literal["rates", "survivors", "per_mille", "survival_chances"]
AgeMeaning = Literal["issue_age", "attained_age"]


class ByAge(NamedTuple):
    first_age: int
    figures: Floats

    @property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + len(self.figures))

    def at(self, ages: range) -> Floats:
        """The figures at these ages, with NaN where there is none."""
        places = np.array(ages, np.intp) - self.first_age
        inside = (places >= 0) & (places < len(self.figures))
        return np.where(inside, self.figures.take(places, mode="clip"), np.nan)


class AgeLayout(NamedTuple):
    """What the ages of a select table mean; None where it is not known."""

    select_by: AgeMeaning | None = None
    ultimate_by: AgeMeaning | None = None


def ultimate_table(name: str, column: ByAge, holds: Holds | None) -> Table:
    """Rates or survivors, told apart by their shape unless `holds` says."""
    first_age, values = column
    zeros = int(np.argmax(values != 0))
    # Survivors may be 0 at the ages before their table starts.
    if holds == "survivors" or (holds is None and values[zeros] >= 1 and falls_steadily(values[zeros:])):
        first_age, values = first_age + zeros, values[zeros:]
    falling = falls_steadily(values)
    # Survivors from a radix of 1 look like rates, but no table of rates starts at 1.
    kind = holds or ("rates" if values.max() <= 1 and values[0] < 1 else "survivors")
    if holds is None and falling != (kind == "survivors"):
        seen = (
            "never rise, yet stay below 1" if falling else f"reach {values.max():g} and do not fall steadily"
        )
        raise ValuationError(
            f"{name}: the figures {seen}; correct them, or say what they are with"
            ' holds = "rates", "survivors", "survival_chances" or "per_mille", or with scale = "percent"'
        )
    if kind == "survivors":
        return Table.from_survivors(name, first_age, values)
    if kind == "survival_chances":
        return Table.from_rates(name, first_age, 1 - values)
    return Table.from_rates(name, first_age, values / 1000 if kind == "per_mille" else values)


def falls_steadily(figures: Floats) -> bool:
    return bool(len(figures) > 1 and (np.diff(figures) <= 0).all() and figures[-1] < figures[0])


def refuse_layout(name: str, layout: AgeLayout) -> None:
    if any(layout):
        raise ValuationError(
            f"{name}: select_by and ultimate_by belong with a select table, and this is none"
        )
