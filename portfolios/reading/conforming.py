"""Give a batch's columns our names and types."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from portfolios.cells.columns import Reading, parse_column
from portfolios.cells.letters import LETTERS, WholeFiles, WordsByColumn, spell_out, words_in
from portfolios.formats.grid import RAGGED, TYPED
from portfolios.reading.kept import as_type
from portfolios.rows.batch import Batch
from portfolios.rows.ids import reject_missing_ids

_WHOLE_ROW = "(row)"
_RAGGED = 'does not have one cell for each heading; short_rows = "pad" in a layout fills short rows'


@dataclass(frozen=True)
class Plan:
    """How one file's columns become a batch's."""

    headings: Mapping[str, str]  # the file's heading for each of our names
    types: Mapping[str, pl.DataType]  # of the columns that reach the output, the same for all files
    warnings: tuple[str, ...] = ()
    words: frozenset[str] = frozenset()  # the columns of few words that the file holds as text
    readings: Mapping[str, Reading] = field(default_factory=dict)  # none in a clean file

    def only(self, name: str) -> "Plan":
        return replace(self, headings={name: self.headings[name]}, types={name: self.types[name]})

    @property
    def lettered(self) -> dict[str, str]:
        """The headings of the columns in which a letter may need its company to be understood."""
        return {name: heading for name, heading in self.headings.items() if name in LETTERS}


def conform(
    frame: pl.DataFrame, plan: Plan, source: str, whole_files: WholeFiles, first_row: int = 0
) -> Batch:
    written = {name: frame[heading].alias(name) for name, heading in plan.headings.items()}
    columns, faults = dict(written), []
    for name, heading in plan.headings.items():
        if name in plan.readings:
            typed = frame.get_column(TYPED + heading, default=None)
            columns[name], found = parse_column(written[name], typed, plan.readings[name])
            faults += [(rows, name, reason) for rows, reason in found]
    kept = pl.DataFrame(
        [
            as_type(columns[name], dtype, source)
            if name in columns
            else pl.repeat(None, frame.height, dtype=dtype, eager=True).alias(name)
            for name, dtype in plan.types.items()
        ]
    )
    columns["policy_id"] = kept["policy_id"]
    for name in plan.lettered:
        columns[name] = spell_out(columns[name], whole_files)
    if RAGGED in frame.columns:
        written[_WHOLE_ROW] = frame[RAGGED].alias(_WHOLE_ROW)
        faults.insert(0, (frame[RAGGED].is_not_null(), _WHOLE_ROW, _RAGGED))
    batch = Batch(pl.DataFrame(list(columns.values())), source, first_row, kept, pl.DataFrame(written))
    for rows, name, reason in faults:
        batch.reject(rows.fill_null(value=False).to_numpy(), name, reason)
    reject_missing_ids(batch)
    return batch


def lettered_words(blocks: Iterable[tuple[Plan, pl.DataFrame]]) -> WordsByColumn:
    """The words that the columns of sex and survival hold once the layout's codes are replaced."""
    words: dict[str, frozenset[str]] = {}
    for plan, frame in blocks:
        for name, heading in plan.lettered.items():
            cells = frame[heading].unique()
            if name in plan.readings:
                cells = parse_column(cells, None, plan.readings[name]).values
            words[name] = words.get(name, frozenset()) | words_in(cells)
    return words
