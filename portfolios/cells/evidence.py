"""What a column's cells show of its format."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import polars as pl

from portfolios.errors import ValuationError


@dataclass
class Evidence:
    """How many cells bear each sign, and the first that does."""

    source: str
    heading: str
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)

    def add(self, cells: pl.Series, signs: Mapping[str, pl.Series], first_row: int = 0) -> None:
        for sign, shown in signs.items():
            if count := int(shown.sum()):
                self.counts[sign] += count
                if sign not in self.examples:
                    row = shown.arg_true()[0]
                    self.examples[sign] = first_row + row + 1, str(cells[row])

    def shown(self, signs: Iterable[str]) -> list[str]:
        """Those of the signs that occur, the commonest first."""
        return sorted((sign for sign in signs if self.counts[sign]), key=lambda sign: -self.counts[sign])

    def quote(self, sign: str) -> str:
        row, cell = self.examples[sign]
        return f"'{cell[:50]}' in row {row}"

    def remark(self, sign: str, text: str) -> str:
        row, cell = self.examples[sign]
        return f"{self.source}, row {row}, column '{self.heading}': '{cell[:50]}' {text}"

    def doubt(self, sign: str, cause: str) -> ValuationError:
        return ValuationError(self.remark(sign, cause))


def agreed(columns: Iterable[Evidence], signs: Iterable[str]) -> list[str]:
    """The formats that some column of a file proves. It takes exactly one to settle a doubt."""
    signs = list(signs)
    return sorted({sign for column in columns for sign in column.shown(signs)})
