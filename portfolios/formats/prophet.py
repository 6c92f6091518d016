"""Prophet's model point files: keyword lines, headings after a `!`, and a policy after each `*`."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import PurePath

import polars as pl

from portfolios.formats.grid import RAGGED, Grid, letters

PRODUCT = "PROD_NAME"  # Prophet names a file after its product

_HEADINGS = re.compile(r'"?[!&][0-9]*"? *([,;\t])')
_POLICY = re.compile(r'"?\*"? *[,;\t]')
_KEYWORD = r"(?i)^(?:#|(?:OUTPUT_FORMAT|NUMLINES|VARIABLE_TYPES)$)"
_COUNT = re.compile(r"NUMLINES *[,;\t ] *([0-9]{1,18})", re.IGNORECASE)


def find_headings(top: Sequence[str]) -> tuple[int, str] | None:
    """The line of headings, from 1, and the delimiter; None if these are not a model point file's lines."""
    for number, line in enumerate(top, 1):
        if found := _HEADINGS.match(line):
            keywords = any(above.upper().startswith(("NUMLINES", "VARIABLE_TYPES")) for above in top[:number])
            return (number, found[1]) if keywords or any(map(_POLICY.match, top[number:])) else None
    return None


def model_points(grid: Grid, top: Sequence[str], name: str, *, has_footer: bool) -> Grid:
    """The grid without keywords and comments. Where a layout gives footer_rows, it is left to drop those."""
    mark = grid.headings[0]
    promised = next((int(found[1]) for found in map(_COUNT.match, top) if found), None)

    def blocks(wanted: Collection[str]) -> Iterator[pl.DataFrame]:
        policies = 0
        for block in grid.blocks({*wanted, mark}):
            marked = pl.nth(0).eq_missing("*")
            # Any other line may be a policy that has lost its mark, unless it is far too short.
            short = pl.col(RAGGED).str.count_matches("[,;\t]") < len(grid.headings) // 2
            note = ~marked & (pl.nth(0).str.contains(_KEYWORD) | short).fill_null(value=False)
            policies += block.select(marked.sum()).item()
            block = block if has_footer else block.filter(~note)
            yield block.drop(block.columns[0])
        if promised is not None and promised != policies:
            grid.warnings.append(
                f"{name}: NUMLINES says {promised:,}, but {policies:,} lines start with *, and all are read;"
                " check that the file is whole"
            )

    named = letters(PRODUCT) in map(letters, grid.headings)
    product = PurePath(name).name.partition(".")[0]
    return grid._replace(
        headings=["", *grid.headings[1:]], blocks=blocks, constants={} if named else {PRODUCT: product}
    )
