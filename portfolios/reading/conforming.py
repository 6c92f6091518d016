"""Give a batch's columns our names and types."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from portfolios.cells.columns import parse_column
from portfolios.cells.letters import WholeFiles, WordsByColumn, spell_out, words_in
from portfolios.columns import schema
from portfolios.columns.layout_formulas import WHERE
from portfolios.formats.grid import RAGGED, TYPED
from portfolios.reading import standings
from portfolios.reading.computing import Column, Fault, compute
from portfolios.reading.kept import as_type
from portfolios.reading.plan import ReadingPlan
from portfolios.reading.wanted import INPUT
from portfolios.rows.batch import WHOLE_ROW, Batch
from portfolios.rows.ids import reject_missing_ids
from portfolios.rows.unreadable import reject_noted

_RAGGED = 'does not have one cell for each heading; short_rows = "pad" in a layout fills short rows'
_UNDECIDED = "the layout's where meets an empty cell, so the row is left out"


def conform(
    frame: pl.DataFrame, plan: ReadingPlan, source: str, whole_files: WholeFiles, first_row: int = 0
) -> Batch:
    read = {name: _read(frame, name, plan) for name in plan.headings}
    written = {name.removeprefix(INPUT): column.written for name, column in read.items()}
    spelled = {name: spell_out(read[name].values, whole_files) for name in plan.lettered}
    inputs = read | {name: read[name]._replace(values=words) for name, words in spelled.items()}
    results = compute(inputs, plan.computing, frame.height, source)
    columns = {name: column for name, column in read.items() if not name.startswith(INPUT)}
    columns |= {name: results[name] for name in plan.computing.kinds}
    written = {name: column.written for name, column in results.items()} | written

    faults = []
    if RAGGED in frame.columns:
        written[WHOLE_ROW] = frame[RAGGED]
        faults.append(Fault(frame[RAGGED].is_not_null(), WHOLE_ROW, _RAGGED))
    chosen, undecided = None, 0
    if WHERE in results:
        faults += results[WHERE].faults
        chosen = results[WHERE].values
        for fault in faults:  # a row that cannot be judged is rejected, not left out
            chosen |= fault.rows
        chosen, undecided = chosen.fill_null(value=False), chosen.null_count()
    faults += [fault for column in columns.values() for fault in column.faults]

    def of_chosen(cells: pl.Series) -> pl.Series:
        return cells if chosen is None else cells.filter(chosen)

    values = {name: of_chosen(column.values) for name, column in columns.items()}
    kept = _kept(values, plan, source)
    values |= {name: of_chosen(words) for name, words in spelled.items()} | {"policy_id": kept["policy_id"]}
    as_written = pl.DataFrame(
        {name: of_chosen(cells) for name, cells in written.items() if cells is not None}
    )
    unreadable = values.pop(schema.UNREADABLE, None)
    read_as_standing = _settle_names(values, plan)
    batch = Batch(pl.DataFrame(values), source, first_row, kept, as_written, foreign=plan.foreign)
    if chosen is not None:
        batch.places, batch.left_out = np.flatnonzero(chosen.to_numpy()), frame.height - batch.size
    notices = {_UNDECIDED: undecided, standings.READ_AS_STANDING: read_as_standing}
    batch.notices.update({notice: rows for notice, rows in notices.items() if rows})
    if unreadable is not None:
        reject_noted(batch, unreadable)
    for rows, name, reason in faults:
        batch.reject_cells(of_chosen(rows).to_numpy(), name, reason)
    reject_missing_ids(batch)
    return batch


def _read(frame: pl.DataFrame, name: str, plan: ReadingPlan) -> Column:
    heading = plan.headings[name]
    written = frame[heading].alias(name)
    if name not in plan.readings:
        return Column(written, (), written)
    typed = frame.get_column(TYPED + heading, default=None)
    values, found = parse_column(written, typed, plan.readings[name])
    faults = [Fault(rows.fill_null(value=False), name.removeprefix(INPUT), reason) for rows, reason in found]
    return Column(values, faults, written)


def _kept(values: Mapping[str, pl.Series], plan: ReadingPlan, source: str) -> pl.DataFrame:
    rows = len(values["policy_id"])
    return pl.DataFrame(
        {
            name: as_type(values[name], dtype, source)
            if name in values
            else pl.repeat(None, rows, dtype=dtype, eager=True)
            for name, dtype in plan.types.items()
        }
    )


def _settle_names(values: dict[str, pl.Series], plan: ReadingPlan) -> int:
    """Drop or move what stands under one of our names with another meaning. Returns the rows moved."""
    for name in plan.foreign - {"standing"}:
        values.pop(name, None)
    moved = 0
    if "status" not in values or not plan.status_is_ours:
        return moved
    if "standing" not in values:
        values |= standings.split_status(values["status"])
        moved = values["standing"].count() if "standing" in values else 0
    if plan.headings.get(INPUT + "status", "") == plan.headings.get("status"):  # it only serves formulas
        del values["status"]
    return moved


def lettered_words(blocks: Iterable[tuple[ReadingPlan, pl.DataFrame]]) -> WordsByColumn:
    """The words that the columns of sex and survival hold once the layout's codes are replaced."""
    words: dict[str, frozenset[str]] = {}
    for plan, frame in blocks:
        for name, heading in plan.lettered.items():
            cells = frame[heading].unique()
            if name in plan.readings:
                cells = parse_column(cells, None, plan.readings[name]).values
            words[name] = words.get(name, frozenset()) | words_in(cells)
    return words
