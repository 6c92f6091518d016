"""A layout's formulas together: their order, and the columns that they read from the file."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from portfolios.columns import schema
from portfolios.columns.formula_uses import stronger
from portfolios.columns.formulas import RowFormula, Use
from portfolios.errors import ValuationError

WHERE = "(where)"  # the name under which the condition is computed; no column can have it


@dataclass(frozen=True)
class LayoutFormulas:
    """Each comes after those whose results it uses. In its own formula, a name is the file's column."""

    by_name: Mapping[str, RowFormula] = field(default_factory=dict)

    @classmethod
    def in_order(cls, formulas: Mapping[str, RowFormula]) -> "LayoutFormulas":
        needs = {name: _needs(name, formulas) for name in formulas}
        try:
            return cls({name: formulas[name] for name in graphlib.TopologicalSorter(needs).static_order()})
        except graphlib.CycleError as error:
            circle = " and ".join(dict.fromkeys(error.args[1]))
            raise ValuationError(f"the formulas of {circle} need one another") from None

    def serving(self, names: Collection[str]) -> "LayoutFormulas":
        """Only the condition and the formulas of these columns, with those that they need."""
        needed = {WHERE, *names}
        for name in reversed(list(self.by_name)):
            if name in needed:
                needed.update(_needs(name, self.by_name))
        return LayoutFormulas({name: formula for name, formula in self.by_name.items() if name in needed})

    def inputs(self) -> dict[str, str]:
        """The names that are read from the file, each with the first formula that uses it."""
        users: dict[str, str] = {}
        for name, formula in self.by_name.items():
            for column in formula.columns:
                if column == name or column not in self.by_name:
                    users.setdefault(column, name)
        return users

    def uses(self, known: Mapping[str, Use]) -> dict[str, Use]:
        """How the formulas use each name. What a result is used for tells what its own inputs must be."""
        uses: dict[str, Use] = {WHERE: "flag", **known}
        for name, formula in reversed(list(self.by_name.items())):
            for column, use in formula.uses(known, result=uses.get(name)).items():
                uses[column] = stronger(uses.get(column), use)
        return uses


def label(name: str) -> str:
    """A formula's place in the layout, for messages."""
    return "where" if name == WHERE else f"the formula of {name}"


def _needs(name: str, formulas: Mapping[str, RowFormula]) -> list[str]:
    """The other formulas whose results one uses, also through the columns that stand in for others."""
    used = formulas[name].columns
    behind = [source for column in used if column not in formulas for source in schema.sources_of(column)]
    return [column for column in (*used, *behind) if column in formulas and column != name]
