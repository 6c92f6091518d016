"""What we learn of a workbook ahead of its reader, which holds whole sheets in memory and misses things."""

import posixpath
import zipfile
from dataclasses import dataclass, field
from xml.parsers import expat

from portfolios.errors import ValuationError

MAX_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 30_000_000  # in the rectangle from A1 to a sheet's last filled row and column

_SHEET_COLUMNS = 16_384

Attributes = dict[str, str]


@dataclass
class SheetNotes:
    """Rows and columns count from 0 at A1."""

    merged: dict[int, str] = field(default_factory=dict)  # a range of several rows, by its last row
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # those that the reader takes for blanks
    zero_formulas: dict[int, int] = field(default_factory=dict)  # by column: the last row whose result is 0
    calculated: set[int] = field(default_factory=set)  # the columns in which a formula has another result

    def note_merged(self, top: int, bottom: int, left: int, right: int) -> None:
        if bottom > top:
            self.merged[bottom] = f"{cell_name(top, left)}:{cell_name(bottom, right)}"


@dataclass
class BookNotes:
    sheets: dict[str, SheetNotes] = field(default_factory=dict)
    from_1904: bool = False
    awaits_calculation: bool = False  # its writer asks Excel to calculate it on opening
    manual_calculation: bool = False  # and it was saved without calculating


def cell_name(row: int, column: int) -> str:
    letters, left = "", column + 1
    while left:
        left, letter = divmod(left - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def column_number(letters: str) -> int:
    """From 0 for A."""
    return (
        sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters[:9].upper()))) - 1
    )


def check_extent(rows: int, columns: int, path: str) -> None:
    check_cells(rows * columns, path)
    if columns > _SHEET_COLUMNS:  # the reader takes minutes over them
        raise ValuationError(f"{path}: the workbook is damaged: a sheet has more columns than any can")


def check_cells(cells: int, path: str) -> None:
    if cells > MAX_CELLS:
        raise too_large(path, f"has a sheet that spans more than the limit of {MAX_CELLS:,} cells")


def too_large(path: str, cause: str) -> ValuationError:
    return ValuationError(f"{path}: the workbook {cause}; save the data as CSV")


def locked(path: str) -> ValuationError:
    return ValuationError(
        f"{path}: the workbook is protected by a password; open it, and save a copy without one"
    )


def no_result(path: str, cell: str) -> ValuationError:
    return ValuationError(
        f"{path}: the formula in cell {cell} has no saved result; open the workbook and save it"
    )


def entities(path: str, part: str) -> ValuationError:
    return ValuationError(f"{path}: {part} declares XML entities, which are not expanded")


def xml_parser(path: str, part: str) -> "expat.XMLParserType":
    def refuse(*_: object) -> None:
        raise entities(path, part)

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    return parser


def elements(archive: zipfile.ZipFile, part: str, path: str) -> list[tuple[str, Attributes]]:
    """The elements of a small part, without the prefixes of their names and their attributes' names."""
    found = []

    def note(tag: str, attributes: Attributes) -> None:
        plain = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        found.append((tag.rpartition(":")[2], plain))
        check_cells(len(found) * 30, path)

    parser = xml_parser(path, part)
    parser.StartElementHandler = note
    with archive.open(part) as file:
        parser.ParseFile(file)
    return found


def parts_by_id(archive: zipfile.ZipFile, workbook: str, path: str) -> dict[str, str]:
    """The parts that an Excel workbook refers to, in lower case."""
    folder, name = posixpath.split(workbook)
    return {
        link["Id"]: posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/").lower()
        for tag, link in elements(archive, f"{folder}/_rels/{name}.rels", path)
        if tag == "Relationship"
    }
