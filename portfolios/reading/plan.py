"""How one file's columns become a batch's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from portfolios.cells.columns import Kind, Reading
from portfolios.cells.letters import LETTERS
from portfolios.columns.layout_formulas import WHERE, LayoutFormulas
from portfolios.reading.wanted import AgeRule

ROW_NUMBER = "\x1frow number"


@dataclass(frozen=True)
class Computing:
    """What a layout computes from a file's columns."""

    formulas: LayoutFormulas = field(default_factory=LayoutFormulas)
    kinds: Mapping[str, Kind] = field(default_factory=dict)  # of the results that the run reads
    age_rule: AgeRule | None = field(default=None, compare=False)


@dataclass(frozen=True)
class ReadingPlan:
    headings: Mapping[str, str]  # the file's heading for each of our names
    types: Mapping[str, pl.DataType]  # of the columns that reach the output, the same for all files
    warnings: tuple[str, ...] = ()
    words: frozenset[str] = frozenset()  # the columns of few words that the file holds as text
    readings: Mapping[str, Reading] = field(default_factory=dict)  # none in a clean file
    computing: Computing = field(default_factory=Computing)
    foreign: frozenset[str] = frozenset()  # columns that have one of our names, but the user's own meaning
    status_is_ours: bool = True  # false where the basis chooses its cases by that column's words

    def has(self, name: str) -> bool:
        return name in self.headings or name in self.computing.kinds

    def only(self, name: str) -> "ReadingPlan":
        """A plan for one column, in the same rows. It reads the others only if formulas may need them."""
        if name in self.computing.kinds or WHERE in self.computing.formulas.by_name:
            return replace(self, types={name: self.types[name]})
        return ReadingPlan({name: self.headings[name]}, {name: self.types[name]}, readings=self.readings)

    @property
    def lettered(self) -> dict[str, str]:
        """The headings of the columns in which a letter may need its company to be understood."""
        return {
            name: heading
            for name, heading in self.headings.items()
            if name in LETTERS and name not in self.computing.kinds
        }
