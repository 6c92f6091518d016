"""The keys that name a mortality table, and the table that they give."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec

from portfolios.errors import ValuationError, suggestion
from valuation.basis.doubts import reading_key, warn
from valuation.basis.improvement import read_improvement
from valuation.basis.series import AGE_HEADINGS, FileKeys
from valuation.basis.table_files import WantedTable, file_table, is_xml
from valuation.keys import read_section
from valuation.mortality import plausibility
from valuation.mortality.built_in import built_in_table
from valuation.mortality.by_age import AgeLayout, AgeMeaning, Holds
from valuation.mortality.laws import LAWS, law_table
from valuation.mortality.table import Table

_PARAMETERS = {name for law in LAWS.values() for name in law.parameters}


class _TableKeys(FileKeys, kw_only=True):
    table: str | None = None
    file: str | None = None
    law: str | None = None
    holds: Holds | None = None
    select_by: AgeMeaning | None = None
    ultimate_by: AgeMeaning | None = None
    part: Annotated[int, msgspec.Meta(ge=1)] | None = None
    closed: bool | None = None
    improvement: Any = None
    multiplier: Annotated[float, msgspec.Meta(gt=0, le=1000)] = 1.0
    age_shift: Annotated[int, msgspec.Meta(ge=-50, le=50)] = 0


def read_table(data: Any, sex: str, folder: Path, where: str, *, closed: bool = True) -> Table:
    """`sex` is the key under which the table stands: male, female or unisex. An event's is not `closed`."""
    data = {"table": data} if isinstance(data, str) else data
    parameters = {}
    if isinstance(data, Mapping) and "law" in data:
        parameters = {key: value for key, value in data.items() if key in _PARAMETERS}
        data = {key: value for key, value in data.items() if key not in _PARAMETERS}
    keys = read_section(_TableKeys, data, where)
    if sum(source is not None for source in (keys.table, keys.file, keys.law)) != 1:
        raise ValuationError(f"{where}: give exactly one of table, file and law")
    with reading_key(where):
        if not closed:
            _refuse(keys, ("closed",), "a table of mortality")
        table = _from_source(keys, parameters, sex, folder, of_deaths=closed)
    table = replace(table, multiplier=keys.multiplier, age_shift=keys.age_shift, closed=closed)
    if keys.improvement is None:
        return table
    improvement = read_improvement(keys.improvement, table, sex, folder, f"{where}.improvement")
    return replace(table, improvement=improvement)


def _from_law(law: str, parameters: dict[str, Any]) -> Table:
    if law not in LAWS:
        raise ValuationError(f"unknown law '{law}'; {suggestion(law, LAWS)}")
    wanted = LAWS[law].parameters
    numbers = all(type(value) in (int, float) and abs(value) < 1e6 for value in parameters.values())
    if set(parameters) != set(wanted) or not numbers:
        raise ValuationError(f"the law {law} takes the numbers {', '.join(wanted)}")
    return law_table(law, {name: parameters[name] for name in wanted})


def _from_source(
    keys: _TableKeys, parameters: dict[str, Any], sex: str, folder: Path, *, of_deaths: bool
) -> Table:
    holds = keys.holds or (None if of_deaths else "rates")  # an event's rates may fall with age
    path = None if keys.file is None else folder / keys.file
    name = (keys.table or "").strip().lower()
    layout = AgeLayout(keys.select_by, keys.ultimate_by)
    if name.startswith("soa:") or (path and is_xml(path)):
        from valuation.mortality import xtbml, xtbml_tables  # a run that reads no XML does not pay for it

        _refuse(keys, FileKeys.__struct_fields__, "a file of columns; an XTbML file has parts")
        document = xtbml.read_xtbml(path, path.name) if path else xtbml.read_soa(name)
        if of_deaths:
            xtbml_tables.check_mortality(document)
        table = xtbml_tables.rate_table(document, keys.part, holds, layout)
        if of_deaths and not keys.closed and (fault := plausibility.early_end(table)):
            if max(document.parts[(keys.part or 0) - 1].cells.values()) <= 1 or holds == "per_mille":
                raise ValuationError(fault)
            warn(fault)  # survivors close themselves
        return table
    _refuse(keys, ("part",), "an XTbML file or soa:NUMBER")
    if path:
        # So small a multiplier is there to set the unit right.
        scale = keys.scale or ("none" if keys.multiplier <= 0.01 else None)
        if keys.holds == "per_mille":
            _refuse(keys, ("scale",), 'figures that holds = "per_mille" does not scale already')
            scale = "none"
        file = keys.read(path, AGE_HEADINGS, sex)
        table = file_table(file, WantedTable(keys.column, sex, holds, scale, layout, of_deaths))
        if of_deaths:
            _warn_of_doubts(table, keys)
        return table
    _refuse(keys, (*FileKeys.__struct_fields__, "holds", "closed", "select_by", "ultimate_by"), "file")
    if keys.law is not None:
        return _from_law(keys.law.strip().lower(), parameters)
    return built_in_table(name, sex)


def _warn_of_doubts(table: Table, keys: _TableKeys) -> None:
    unit_is_given = keys.scale is not None or keys.holds == "per_mille"
    if doubt := plausibility.misread(table, keys.multiplier, unit_is_given=unit_is_given):
        warn(doubt)
    if not keys.closed and (doubt := plausibility.early_end(table)):
        warn(doubt)


def _refuse(keys: _TableKeys, names: tuple[str, ...], home: str) -> None:
    for name in names:
        if getattr(keys, name) is not None:
            raise ValuationError(f"{name} belongs with {home}")
