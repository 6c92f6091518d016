"""Choose among a workbook's sheets, and notice policies on one that is not read."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from portfolios.columns.layout import Layout
from portfolios.errors import ValuationError, suggestion
from portfolios.formats import grid

_SURE_MATCHES = 3  # known headings that show a sheet to be the one
_FIRST_ROWS = 5  # of a sheet, in which its policies would start
_FIGURE = re.compile(r"[-+(]?[0-9.]")


class Sheet(NamedTuple):
    name: str
    top: list[list[str]]  # its first rows, from its first filled column
    left: int = 0  # the empty columns before that
    hidden: bool = False


class Choice(NamedTuple):
    sheet: Sheet
    headings: list[str]
    first_row: int  # of its policies, from 0
    warnings: list[str]


def named_sheets(names: Sequence[str], layout: Layout, path: str) -> list[str]:
    """The sheets that the layout names, in its order."""
    listed = layout.sheet if isinstance(layout.sheet, tuple) else (layout.sheet,)
    found = [_named_sheet(names, sheet, path) for sheet in listed if sheet is not None]
    if len(set(found)) < len(found):
        raise ValuationError(f"{path}: the setting sheet names one sheet twice")
    return found


def sheets_to_see(names: Sequence[str], layout: Layout, path: str) -> list[str]:
    """The sheets whose first rows `choose` needs."""
    if layout.sheet is None:
        return list(names)
    named = named_sheets(names, layout, path)
    following = names.index(named[0]) + 1
    return named if isinstance(layout.sheet, tuple) else [*named, *names[following : following + 1]]


def _named_sheet(names: Sequence[str], declared: str | int, path: str) -> str:
    if isinstance(declared, int) and 1 <= declared <= len(names):
        return names[declared - 1]
    found = [name for name in names if name == declared] or [
        name for name in names if name.strip().lower() == str(declared).strip().lower()
    ]
    if not found:
        raise ValuationError(f"{path}: there is no sheet '{declared}'; {suggestion(str(declared), names)}")
    return found[0]


def choose(sheets: Sequence[Sheet], known: Collection[str], layout: Layout, path: str) -> list[Choice]:
    """The sheets to read, of those that `sheets_to_see` gave."""
    if not sheets:
        raise ValuationError(f"{path}: the workbook has no sheets")
    headers = {
        sheet.name: grid.find_header(
            sheet.top[: layout.header_row or grid.SEARCHED_ROWS], known, layout.header_row
        )
        for sheet in sheets
    }

    def under_headings(sheet: Sheet, name: str) -> Choice:
        header = headers[sheet.name]
        headings = grid.headings_at(sheet.top, header, name, layout.header_row)
        warnings = [] if layout.header_row else grid.title_warnings(sheet.top, header, name)
        return Choice(sheet, headings, header.row + 1, warnings)

    if isinstance(layout.sheet, tuple):
        choices: list[Choice] = []
        for sheet in sheets:
            headed = not choices or headers[sheet.name].matches >= min(
                _SURE_MATCHES, headers[sheets[0].name].matches
            )
            run_on = None if headed else _continuation(choices[-1], sheet)
            choices.append(run_on or under_headings(sheet, sheet_name(path, sheet, len(sheets))))
        return choices
    chosen = sheets[0] if layout.sheet is not None else _likeliest(sheets, headers, path)
    choice = under_headings(chosen, path)
    others = [sheet for sheet in sheets if sheet is not chosen]
    if layout.sheet is None:
        choice.warnings.extend(_hiding_warnings(chosen, others, headers, path))
    for other in others:
        run_on = _continuation(choice, other)
        passed_over = layout.sheet is not None or other.hidden  # which settles a sheet with its own headings
        if run_on and not (passed_over and _has_headings(run_on)):
            choice.warnings.append(
                f"{path}: the sheet '{other.name}' is not read, though its rows look like those of"
                f" '{chosen.name}'; list the sheets to read in a layout, as in {_setting([chosen, other])}"
            )
    return [choice]


def sheet_name(path: str, sheet: Sheet, sheets_read: int) -> str:
    """For messages and rejects."""
    return f"{path} [{sheet.name}]" if sheets_read > 1 else path


def _setting(sheets: Sequence[Sheet]) -> str:
    return "sheet = [" + ", ".join(f'"{sheet.name}"' for sheet in sheets) + "]"


def _likeliest(sheets: Sequence[Sheet], headers: dict[str, grid.Header], path: str) -> Sheet:
    """The one sheet with our headings. A visible one outranks any that is hidden."""
    enough = min(max(header.matches for header in headers.values()), _SURE_MATCHES)
    likely = [
        sheet for sheet in sheets if headers[sheet.name].width and headers[sheet.name].matches >= enough
    ]
    likely = [sheet for sheet in likely if not sheet.hidden] or likely
    if len(likely) > 1:
        names = ", ".join(repr(sheet.name) for sheet in likely)
        raise ValuationError(
            f"{path}: the data could be in any of the sheets {names};"
            f' choose with the setting sheet = "{likely[0].name}", or read a portfolio from all of them with'
            f" {_setting(likely)}"
        )
    return (likely or sheets)[0]


def _hiding_warnings(
    chosen: Sheet, others: Sequence[Sheet], headers: dict[str, grid.Header], path: str
) -> list[str]:
    if chosen.hidden:
        visible = ", ".join(repr(sheet.name) for sheet in others if not sheet.hidden)
        return [
            f"{path}: the hidden sheet '{chosen.name}' is read, as no visible one has the headings sought;"
            f" the setting sheet confirms it, or chooses a visible one: {visible or 'there is none'}"
        ]
    enough = max(min(headers[chosen.name].matches, _SURE_MATCHES), 1)
    return [
        f"{path}: the hidden sheet '{sheet.name}' has such headings too, but only '{chosen.name}' is read;"
        " the setting sheet confirms this"
        for sheet in others
        if sheet.hidden and headers[sheet.name].matches >= enough
    ]


def _continuation(before: Choice, sheet: Sheet) -> Choice | None:
    """The sheet under the other's headings, from its first row that has words and figures where that has."""
    samples = [row for row in before.sheet.top[before.first_row :] if any(row)][:_FIRST_ROWS]
    filled = [number for number, row in enumerate(sheet.top) if any(row)][:_FIRST_ROWS]
    if not samples or not filled:
        return None
    # Where a first column is empty throughout, the sheet seems to start further right.
    shift = 0 if len(sheet.top[0]) == len(before.headings) else max(sheet.left - before.sheet.left, 0)
    headings = (before.headings[shift:] + [""] * len(sheet.top[0]))[: len(sheet.top[0])]
    for number in filled:
        if any(_alike(sample[shift:], sheet.top[number]) for sample in samples):
            # Rows above it are kept unless they are titles, so that none is lost unseen.
            first = next(
                above for above in filled if 2 * _count(sheet.top[above]) > _count(sheet.top[number])
            )
            return Choice(sheet, headings, first, [])
    return None


def _has_headings(choice: Choice) -> bool:
    """Whether the first of its rows is all words."""
    return not any(map(_FIGURE.match, choice.sheet.top[choice.first_row]))


def _count(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _alike(sample: Sequence[str], row: Sequence[str]) -> bool:
    kinds = [
        (bool(_FIGURE.match(ours)), bool(_FIGURE.match(theirs)))
        for ours, theirs in zip(sample, row, strict=False)
        if ours and theirs
    ]
    unlike = sum(ours != theirs for ours, theirs in kinds)
    overlap = len(kinds) >= max(2, 0.6 * max(_count(sample), _count(row)))
    return overlap and (True, True) in kinds and unlike <= len(kinds) // 5
