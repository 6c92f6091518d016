"""The columns that a run reads, and whether a layout suits them."""

import datetime
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from portfolios.cells.codes import listed_keys
from portfolios.cells.columns import Kind
from portfolios.columns import schema, vocabulary
from portfolios.columns.formulas import OUR_USES, Use
from portfolios.columns.layout import Layout, Rule, Value
from portfolios.columns.layout_formulas import LayoutFormulas
from portfolios.errors import raise_all

CONSTANT = "\x1fconstant "
# Before a name: a column as formulas read it, which may differ from how it is kept or chooses a case.
INPUT = "\x1finput "

AgeRule = Callable[[pl.Series, pl.Series], pl.Series]  # from dates of birth and of issue to ages


@dataclass(frozen=True)
class Wanted:
    named: Mapping[str, bool]  # by the basis, and whether each must hold numbers
    required: Sequence[str]
    keep: Sequence[str]
    layout: Layout
    age_rule: AgeRule | None = None
    by: Sequence[str] = ()  # those of `keep` that make groups; a run can work out issue_year for itself

    @functools.cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys((*schema.COLUMNS, schema.UNREADABLE, *self.named, *self.keep)))

    @functools.cached_property
    def formulas(self) -> LayoutFormulas:
        return self.layout.formulas.serving(self.names)

    @functools.cached_property
    def inputs(self) -> dict[str, str]:
        """Each name that formulas read from the file, and what a plan calls it."""
        return {name: name if self._is_shared(name) else INPUT + name for name in self.formulas.inputs()}

    @property
    def known_headings(self) -> list[str]:
        mapped = (rule.heading for rule in self.layout.columns.values() if rule.heading)
        return [*self.names, *self.inputs, *mapped]

    @property
    def constants(self) -> dict[str, Value]:
        rules = self.layout.columns.items()
        return {CONSTANT + name: rule.value for name, rule in rules if rule.value is not None}

    def rule(self, name: str) -> Rule:
        return self.layout.rule(name.removeprefix(INPUT))

    def kind(self, name: str) -> Kind:
        if name.startswith(INPUT):
            use = self._uses.get(name.removeprefix(INPUT))
            return "number" if use == "number" else "date" if use == "date" else "other"
        if name in schema.NUMBERS or (self.named.get(name) and name not in (*schema.WORDS, *schema.DATES)):
            return "number"
        return "date" if name in schema.DATES else "id" if name == "policy_id" else "other"

    def _is_shared(self, name: str) -> bool:
        """Whether formulas read a column just as the valuation does."""
        if name == "status" and name not in self.layout.columns:
            # A status that is tested for 'Active' or 'A' says nothing of lives.
            words = [word for formula in self.formulas.by_name.values() for word in formula.words(name)]
            return not words or any(map(vocabulary.speaks_of_lives, words))
        return name in schema.COLUMNS or self.kind(name) == "number"

    @functools.cached_property
    def _uses(self) -> dict[str, Use]:
        known: dict[str, Use] = {name: "number" for name in self.named if self.kind(name) == "number"}
        for name, rule in self.layout.columns.items():
            if name not in schema.COLUMNS and (use := _declared_use(rule)):
                known.setdefault(name, use)
        return self.formulas.uses(known | OUR_USES)


def _declared_use(rule: Rule) -> Use | None:
    types = {type(value) for value in (rule.value, rule.otherwise, *rule.codes.values()) if value is not None}
    if rule.date_order or rule.two_digit_years_from or rule.day_zero or types == {datetime.date}:
        return "date"
    return "number" if rule.scale or rule.decimal or (types and types <= {int, float}) else None


def check_layout(wanted: Wanted, where: str) -> list[str]:
    """Refuse the rules that do not suit their columns. Returns warnings."""
    faults, warnings = [], []
    used = [*wanted.names, *wanted.inputs, *wanted.formulas.by_name]
    for name, rule in wanted.layout.columns.items():
        if name in used:
            kind = wanted.kind(wanted.inputs.get(name, name))
            faults += [f"{where}: columns.{name}: {fault}" for fault in _rule_faults(rule, kind)]
        # It may serve another basis, or --keep. But a slip in one of our names would lose a column.
        elif near := schema.nearest(name, [one for one in wanted.names if one not in schema.NEWER]):
            faults.append(f"{where}: columns.{name} is not used; did you mean '{near}'?")
        else:
            hint = f"; did you mean '{near}'?" if (near := schema.nearest(name, used)) else ""
            warnings.append(
                f"{where}: columns.{name} is ignored, as neither the basis nor --keep names it{hint}"
            )
    raise_all(faults)
    return warnings


def _rule_faults(rule: Rule, kind: Kind) -> list[str]:
    types = {"number": (int, float), "date": (datetime.date,)}.get(kind)
    faults = [
        f"{value!r} must be a {kind}, without quotes"
        for value in (rule.value, rule.otherwise, *rule.codes.values())
        if types and value is not None and type(value) not in types
    ]
    if rule.scale and kind != "number":
        faults.append("scale belongs with a column of numbers")
    if listed_keys(replace(rule, blank=())).is_duplicated().any():
        faults.append("two codes differ only in case, spaces or zeros")
    return faults
