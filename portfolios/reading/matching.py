"""Find the heading of each column that a run reads, and name all that are missing at once."""

import re
from collections.abc import Collection, Sequence

from portfolios.columns import schema
from portfolios.columns.layout_formulas import label
from portfolios.errors import ValuationError, listed, raise_all
from portfolios.formats.grid import letters
from portfolios.reading import standings
from portfolios.reading.plan import ROW_NUMBER, Computing, ReadingPlan
from portfolios.reading.wanted import CONSTANT, INPUT, Wanted

_LIFE_COLUMN = re.compile(r"(age|sex|rating|alive|birth_date)_(\d+)")


def match_columns(found: Sequence[str], wanted: Wanted, source: str) -> ReadingPlan:
    """The heading of each of our columns. One that the layout maps no longer goes by its own name."""
    computed = {name: wanted.kind(name) for name in wanted.formulas.by_name if name in wanted.names}
    read = [name for name in wanted.names if name not in computed] + list(wanted.inputs)
    headings, unmapped = _mapped(found, wanted, read)
    free = [heading for heading in found if heading and heading not in headings.values()]
    headings |= schema.match_headings(free, [name for name in read if name not in headings], source)
    # These go by their own headings even if the layout also gives those to other columns.
    only_kept = [
        name for name in wanted.keep if name in read and name not in (*schema.COLUMNS, *wanted.named)
    ]
    unmatched = [name for name in (*only_kept, *wanted.inputs) if not _is_given(name, (*headings, *computed))]
    reused = schema.match_headings(found, unmatched, source)
    unused = [heading for heading in free if heading not in headings.values()]

    missing = [
        _missing(name, user, unused)
        for name, user in _needed({*headings, *reused, *computed, *unmapped}, wanted).items()
    ]
    if missing or unmapped:
        advice = "" if wanted.layout.content else "; a layout (--layout) maps other headings to our columns"
        faults = [f"{source}: {fault}" for fault in (*unmapped.values(), *missing)]
        raise_all(faults, f"Its headings are {listed(found)}{advice}")
    _check_lives(unused, source)

    for name, planned in wanted.inputs.items():
        if name in reused and name not in only_kept:
            headings[INPUT + name] = reused.pop(name)
        elif planned != name and name in (*headings, *reused):
            headings[planned] = (headings | reused)[name]
            if name not in wanted.names or name in computed:
                headings.pop(name, None)
    headings |= reused
    if "standing" not in (*headings, *computed):
        headings |= standings.suspects(unused)
    unused = [heading for heading in unused if schema.column_name(heading) not in (*headings, *computed)]
    warnings = schema.misspelling_warnings([*headings, *computed], unused, source)
    return ReadingPlan(
        headings, {}, tuple(warnings), computing=Computing(wanted.formulas, computed, wanted.age_rule)
    )


def _mapped(
    found: Sequence[str], wanted: Wanted, read: Collection[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """The headings that the layout gives, and what is wrong with each that the file lacks."""
    headings, faults = {}, {}
    for name, rule in wanted.layout.columns.items():
        if name not in read:
            continue
        if rule.value is not None or rule.row_number:
            headings[name] = ROW_NUMBER if rule.row_number else CONSTANT + name
        elif rule.heading:
            exact = [one for one in found if one == rule.heading]
            matches = exact or [one for one in found if one and letters(one) == letters(rule.heading)]
            if len(matches) == 1:
                headings[name] = matches[0]
                continue
            near = schema.nearest(schema.column_name(rule.heading), found)
            none = "there is none" + (f"; did you mean '{near}'?" if near else "")
            cause = "there are several" if matches else none
            faults[name] = f"the layout takes {name} from the column '{rule.heading}', but {cause}"
    return headings, faults


def _needed(present: Collection[str], wanted: Wanted) -> dict[str, str | None]:
    """The columns that are needed and not there, each with the formula that needs it, if one does."""
    age = "birth_date_1" if "birth_date_1" in present else "age_1"
    ruled = [name for name in wanted.layout.columns if name in wanted.names]
    needed: dict[str, str | None] = dict.fromkeys(("policy_id", "product", age, *wanted.required, *ruled))
    needed |= wanted.formulas.inputs()
    return {name: user for name, user in needed.items() if not _is_given(name, present)}


def _is_given(name: str, present: Collection[str]) -> bool:
    sources = schema.sources_of(name)
    return name in present or (bool(sources) and all(source in present for source in sources))


def _missing(name: str, user: str | None, unused: Collection[str]) -> str:
    near = schema.nearest(name, unused)
    used = f", and {label(user)} uses it" if user else ""
    return f"the column '{name}' is missing{used}" + (f"; is it '{near}'?" if near else "")


def _check_lives(unused: Collection[str], source: str) -> None:
    for heading in unused:
        numbered = _LIFE_COLUMN.fullmatch(schema.column_name(heading))
        if numbered and int(numbered[2][:9]) not in schema.LIVES:
            raise ValuationError(f"{source}: column '{heading}': lives are numbered 1 to {schema.MAX_LIVES}")
