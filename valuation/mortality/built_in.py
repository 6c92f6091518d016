"""The tables that ship with the package. data/README.md credits their sources."""

import csv
import difflib
import re
from collections.abc import Callable
from dataclasses import replace
from importlib import resources

import numpy as np

from kernels.inputs import Floats
from portfolios.errors import ValuationError
from valuation.mortality.laws import law_table
from valuation.mortality.table import Table

_BY_SEX: dict[str, Callable[[str, int, Floats], Table]] = {
    "tmi1999": Table.from_survivors,
    "cso1980": Table.from_rates,
}
NAMES = (*_BY_SEX, "sult")


def built_in_table(name: str, sex: str) -> Table:
    """`sex` is male, female or unisex."""
    if name == "sult":
        return replace(law_table("makeham", {"a": 0.00022, "b": 2.7e-6, "c": 1.124}), name=name)
    if name not in _BY_SEX:
        raise ValuationError(f"unknown table '{name[:60]}'; {_advice(name)}")
    if sex not in ("male", "female"):
        raise ValuationError(f"{name} has a table for each sex: give it as male and female")
    text = resources.files(__package__).joinpath(f"data/{name}.csv").read_text("utf-8")
    values = [float(row[sex]) for row in csv.DictReader(text.splitlines()) if row[sex]]
    return _BY_SEX[name](f"{name} {sex}", 0, np.array(values))


def _advice(name: str) -> str:
    """A name with other digits is another table, and no misspelling."""
    digits = re.sub(r"\D", "", name)
    for known in NAMES:
        if re.sub(r"\D", "", known) == digits and difflib.get_close_matches(name[:60], [known], cutoff=0.7):
            return f"did you mean '{known}'?"
    return (
        f'the built-in tables are {", ".join(NAMES)}. Give any other as {{ file = "table.csv" }},'
        " or one of the Society of Actuaries' as soa:NUMBER"
    )
