"""Parse XTbML, the format of the Society of Actuaries' tables, without judging what the figures mean."""

import functools
import importlib.util
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from portfolios.errors import ValuationError, missing_extra
from valuation.mortality.by_age import ByAge

MOST_BYTES = 10_000_000  # the Society's largest file has 650,000


class Part(NamedTuple):
    """One of a file's sub-tables."""

    description: str
    axes: tuple[str, ...]  # in lower case
    scaling: str
    cells: dict[tuple[int, ...], float]  # without the blank ones

    @property
    def dimensions(self) -> int:
        """An axis with one value may be declared and then left out of the cells."""
        return len(next(iter(self.cells)))


@dataclass(frozen=True, eq=False)
class Document:
    source: str  # the file's name, or soa:NUMBER
    identity: str
    title: str
    description: str
    content_code: str
    content: str
    parts: list[Part]

    @property
    def name(self) -> str:
        return f"{self.source} ({self.title})" if self.title else self.source


def soa_folder() -> Path:
    """pymort's data, found without importing pymort, which would import pandas."""
    spec = importlib.util.find_spec("pymort")
    if spec is None or not spec.submodule_search_locations:
        raise missing_extra("soa:NUMBER", "soa")
    return Path(next(iter(spec.submodule_search_locations)), "table_xml")


@functools.lru_cache(maxsize=8)  # the cases of a basis name the same few tables
def read_soa(name: str) -> Document:
    number = re.fullmatch(r"soa:\s*([0-9]{1,9})", name)
    if number is None:
        raise ValuationError(f"'{name:.60}' is not soa: and a table number, as in soa:2360")
    path = soa_folder() / f"t{int(number[1])}.xml"
    if not path.is_file():
        raise ValuationError(f"{name}: pymort has no such table; give its XTbML file with the key file")
    return read_xtbml(path, name)


def read_xtbml(path: Path, source: str) -> Document:
    try:
        with path.open("rb") as file:
            root = _parse(file.read(MOST_BYTES + 1))
        if root.tag != "XTbML":
            raise ValueError(f"it is XML, but starts with <{root.tag:.40}> and not <XTbML>")
        parts = [_part(table) for table in root.iterfind("Table")]
        if not parts:
            raise ValueError("it holds no table")
    except OSError as error:
        raise ValuationError(f"{path}: {error.strerror}") from None
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise ValuationError(f"{source}: cannot be read as XTbML: {error}") from None
    content = root.find("ContentClassification/ContentType")
    return Document(
        source,
        _text(root, "ContentClassification/TableIdentity"),
        _text(root, "ContentClassification/TableName")[:120],
        _text(root, "ContentClassification/TableDescription"),
        "" if content is None else content.get("tc", "").strip(),
        _text(root, "ContentClassification/ContentType"),
        parts,
    )


def columns(name: str, part: Part) -> dict[int, ByAge]:
    """The figures by age, for each value of the second axis; under 0 if there is only the age."""
    grouped: dict[int, dict[int, float]] = {}
    for (age, *rest), figure in sorted(part.cells.items()):
        grouped.setdefault(rest[0] if rest else 0, {})[age] = figure
    found = {}
    for key, figures in sorted(grouped.items()):
        ages = list(figures)
        if (gaps := np.diff(ages) != 1).any():
            before, after = ages[gaps.argmax() :][:2]
            raise ValuationError(f"{name}: the ages step from {before} to {after}, and every age is needed")
        found[key] = ByAge(ages[0], np.array(list(figures.values())))
    return found


def _parse(data: bytes) -> Element:
    def refuse(*_: object) -> NoReturn:
        raise ValueError("it has a DOCTYPE, and DTDs and entities are never read")

    if len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {MOST_BYTES:,} bytes")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    # Entities can be declared only inside a DOCTYPE, so stopping there leaves nothing to expand or fetch.
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.buffer_text = True
    parser.Parse(data, True)
    return builder.close()


def _text(element: Element, path: str) -> str:
    return " ".join(element.findtext(path, "").split())


def _part(table: Element) -> Part:
    cells: dict[tuple[int, ...], float] = {}
    pending: list[tuple[Element, tuple[int, ...]]] = [(values, ()) for values in table.iterfind("Values")]
    while pending:
        parent, place = pending.pop()
        for child in parent:
            label = child.get("t")
            key = place if label is None else (*place, _label(label))
            if len(key) > 2:
                raise ValueError("a table has more than two axes")
            if child.tag != "Y":
                pending.append((child, key))
            elif text := (child.text or "").strip():
                if key in cells:
                    raise ValueError(f"the cell {list(key)} is there twice")
                cells[key] = _figure(text, key)
    axes = tuple(
        (_text(axis, "AxisName") or axis.get("id", "")).lower() for axis in table.iterfind("MetaData/AxisDef")
    )
    depths = {len(key) for key in cells}
    if len(depths) != 1 or not 1 <= min(depths) <= len(axes):
        raise ValueError("a table is empty, or its cells do not match its axes")
    return Part(
        _text(table, "MetaData/TableDescription"), axes, _text(table, "MetaData/ScalingFactor") or "0", cells
    )


def _label(text: str) -> int:
    if not re.fullmatch(r"\s*-?[0-9]{1,6}\s*", text):
        raise ValueError(f"the label '{text:.40}' is not a whole number")
    return int(text)


def _figure(text: str, key: tuple[int, ...]) -> float:
    try:
        figure = float(text)
    except ValueError:
        figure = math.nan
    if not math.isfinite(figure):
        raise ValueError(f"'{text:.40}' in the cell {list(key)} is not a number")
    return figure
