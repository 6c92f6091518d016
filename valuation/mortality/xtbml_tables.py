"""Take a mortality table or a scale of improvement from an XTbML document, or say why it holds none."""

import functools
import re
from dataclasses import replace

from portfolios.errors import ValuationError
from valuation.mortality.by_age import AgeLayout, ByAge, Holds, refuse_layout, ultimate_table
from valuation.mortality.select import select_table
from valuation.mortality.table import Table
from valuation.mortality.xtbml import Document, Part, columns

# ContentType codes: healthy, disabled, generational, insured, life table, annuitant, group, population, CSO.
_MORTALITY = ("1", "2", "3", "4", "57", "78", "83", "84", "85")
_PROJECTION_SCALE = "22"
# Some tables of other things are filed under a code for mortality.
_OTHER_TITLES = re.compile(r"\b(factors|remarriage)\b", re.IGNORECASE)
# AM92's figures are nearly in order either way. Its published annuity values settle it.
_KNOWN_LAYOUTS = {("2360", "AM92"): AgeLayout("attained_age")}


def check_mortality(document: Document) -> None:
    name = document.name
    if (document.content_code or document.content) and document.content_code not in _MORTALITY:
        raise ValuationError(f"{name}: it is not a mortality table; its content is '{document.content}'")
    if word := _OTHER_TITLES.search(document.title):
        raise ValuationError(f"{name}: it is not a mortality table; its title says '{word[0]}'")


@functools.lru_cache(maxsize=8)
def rate_table(document: Document, part: int | None, holds: Holds | None, declared: AgeLayout) -> Table:
    name, parts = document.name, document.parts
    if document.content_code == _PROJECTION_SCALE:
        raise ValuationError(f"{name}: it is a projection scale, and no table of rates")
    if part is not None and part > len(parts):
        raise ValuationError(f"{name}: there is no part {part}; it has {len(parts)}")
    if holds is None:
        _check_unscaled(
            document, '; say what the figures are as written, with holds = "rates" or "per_mille"'
        )
    pair = len(parts) == 2 and _is_select(parts[0]) and _is_by_age(parts[1]) and not _is_select(parts[1])
    # Ultimate rates that stand against the very ages of the select rates may belong to those issue ages.
    doubt = pair and {key[0] for key in parts[0].cells} == {key[0] for key in parts[1].cells}
    if pair and (part is None or (part == 2 and doubt)):
        known = _KNOWN_LAYOUTS.get((document.identity, document.title), declared)
        if declared.select_by not in (None, known.select_by):
            raise ValuationError(f"{name}: its published values contradict select_by; it is by attained age")
        declared = declared._replace(select_by=known.select_by)
        select, ultimate = columns(name, parts[0]), columns(name, parts[1])[0]
        table = select_table(name, select, ultimate, holds, declared, doubt_ultimate=doubt)
        table = replace(table, name=f"{name} part 2", select={}) if part else table
    else:
        name += f" part {part}" if part else ""
        table = ultimate_table(name, _single_column(name, document, part), holds)
        refuse_layout(name, declared)
    return table


@functools.lru_cache(maxsize=8)
def improvement_scale(document: Document) -> dict[int, ByAge] | ByAge:
    """Rates by age for each calendar year, or for all years alike."""
    name, part = document.name, document.parts[0]
    if document.content_code != _PROJECTION_SCALE:
        raise ValuationError(f"{name}: it is not a projection scale; its content is '{document.content}'")
    if len(document.parts) > 1 or part.axes not in (("age",), ("age", "year")):
        raise ValuationError(f"{name}: a projection scale must be one table by age, or by age and year")
    if "trend factors" in document.title.lower():
        raise ValuationError(
            f"{name}: trend factors go into a formula of their own, and are not yearly rates"
        )
    if min(part.cells.values()) < 0 and max(part.cells.values()) <= 0:
        raise ValuationError(
            f"{name}: no rate is above 0, so it seems to give a fall in mortality a minus sign;"
            " put the rates in a CSV file, with improvement positive"
        )
    _check_unscaled(document, "; put the rates in a CSV file")
    found = columns(name, part)
    return found if part.dimensions == 2 else found[0]


def _check_unscaled(document: Document, advice: str) -> None:
    # None of the Society's files has a scaling factor, so there is nothing to check a reading against.
    for part in document.parts:
        if not re.fullmatch(r"0+(\.0*)?", part.scaling):
            raise ValuationError(f"{document.name}: it has the scaling factor {part.scaling:.20}{advice}")


def _is_by_age(part: Part) -> bool:
    return part.dimensions == 1 and part.axes[0] == "age"


def _is_select(part: Part) -> bool:
    if part.dimensions == 2:
        return part.axes in (("age", "duration"), ("age", "duation"))  # so spelt in table 1041
    # One select year may come as a plain list by age.
    words = part.description.lower()
    return _is_by_age(part) and bool(re.search("select age|year select", words)) and "ultimate" not in words


def _single_column(name: str, document: Document, number: int | None) -> ByAge:
    if number is None and len(document.parts) > 1:
        for part in document.parts:
            _check_axes(name, part)
            columns(name, part)
        listed = "; ".join(f"{n}: {part.description:.100}" for n, part in enumerate(document.parts[:6], 1))
        raise ValuationError(f"{name}: it has several tables; choose one with part = NUMBER ({listed})")
    part = document.parts[(number or 1) - 1]
    _check_axes(name, part)
    if _is_select(part) and (part.dimensions == 2 or len(document.parts) > 1):
        raise ValuationError(f"{name}: it has select rates only, with no ultimate rates to follow them")
    column = columns(name, part)[0]
    stated = re.search(r"Minimum Age: (\d{1,3})\W+Maximum Age: (\d{1,3})", part.description)
    if stated and int(stated[1]) - column.ages[0] == int(stated[2]) - column.ages[-1] != 0:
        raise ValuationError(
            f"{name}: its description gives the ages {stated[1]} to {stated[2]},"
            f" but its figures are labelled {column.ages[0]} to {column.ages[-1]}"
        )
    return column


def _check_axes(name: str, part: Part) -> None:
    if not (_is_by_age(part) or _is_select(part)):
        raise ValuationError(f"{name}: its axes are {' and '.join(part.axes)}, not age, or age and duration")
