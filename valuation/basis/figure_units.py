"""Read a file's figures in their unit: as the basis says, or as its headings and figures together show."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from kernels.inputs import Floats
from portfolios.columns.units import SCALES, Scale, hinted_scale, scale_doubt
from portfolios.errors import ValuationError
from portfolios.reading.number_tables.table import FigureColumn, NumberTable
from valuation.basis.doubts import warn

# Units that a spreadsheet cannot show as a format, so that its cells hold what the heading says.
_MULTIPLES = {
    -3: r"(?:1[.,]?000|10\^3|10³)",
    -4: r"(?:10[., ]?000|10\^4)",
    -5: r"(?:100[., ]?000|10\^5)",
    -6: r"(?:1[., ]?000[., ]?000|10\^6)",
}
_TIMES = r"(?<![\d.,]){0}[\s_*x\u00d7·.]*q|q.*[*x\u00d7][\s_]*{0}(?![\d]|[.,]\d)|per[\W_]*{0}(?!\d|[., ]\d)"
_WORDS = {
    -6: r"per[\W_]*(?:million|sejuta)",
    -3: r"per[\W_]*(?:thousand|seribu)|[o0]/(?:oo|00)",
    -4: r"\bbps?\b|basis points",
}
_LEAST_PER_MILLE = 0.01  # no age has a lower rate of death


def read_figures(table: NumberTable, column: FigureColumn, power: int = 0, *, small: bool = False) -> Floats:
    for warning in table.column_warnings.get(column.place, ()):
        warn(warning)
    return table.numbers(column, power, small=small)


def scaled_figures(
    table: NumberTable,
    columns: Sequence[FigureColumn],
    scale: Scale | None,
    *,
    most: float = 1,
    small: bool = False,
) -> list[Floats]:
    """Columns that share a unit. Plain figures cannot pass `most`; `small` ones have no thousands."""

    def read(power: int) -> list[Floats]:
        return [read_figures(table, column, power, small=small) for column in columns]

    if scale is not None:
        return read(SCALES[scale])
    plain = read(0)
    if any(map(table.has_percent_signs, columns)):
        return plain
    too_large = any((np.abs(figures) > most).any() for figures in plain)
    if hints := _hints(label for column in columns for label in column.labels):
        power, label = next(iter(hints.items()))
        if not too_large and hinted_scale(label):
            raise ValuationError(f"{table.name}: {scale_doubt(label)}")
        tiny = any(((figures > 0) & (figures < _LEAST_PER_MILLE)).any() for figures in plain)
        if not too_large and (power != SCALES["per_mille"] or tiny):
            warn(
                f"{table.name}: '{label[:80]}' names a unit, but the figures are read as they stand;"
                " the setting scale settles their unit"
            )
            return plain
    elif too_large and len(hints := _hints(table.titles)) == 1:
        power, label = hints.popitem()
    else:
        return plain
    if not too_large or label in table.titles:
        warn(
            f"{table.name}: the figures are divided by {10**-power:,}, as '{label[:80]}' suggests;"
            " the setting scale settles their unit"
        )
    return read(power)


def unit_of(label: str) -> int | None:
    """The power of ten by which the figures under a heading are to be multiplied, if it names one."""
    text = label[:200].lower()
    for power, multiple in _MULTIPLES.items():
        if re.search(_TIMES.format(multiple), text):
            return power
    for power, words in _WORDS.items():
        if re.search(words, text):
            return power
    return SCALES[scale] if (scale := hinted_scale(label)) else None


def _hints(labels: Iterable[str]) -> dict[int, str]:
    return {power: label for label in labels if (power := unit_of(label))}
