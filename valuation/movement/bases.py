"""The bases on the way from the old one to the new, which change one kind of assumption at a time."""

from dataclasses import replace
from typing import NamedTuple

from valuation.basis.assumptions import Assumptions
from valuation.basis.gross import VALUATION_DATE

OTHER = "other_basis"

_KEYS = {
    "mortality_basis": ("mortality", "events", "dependence"),
    "lapse_basis": ("lapses",),
    "expense_basis": ("expenses",),
    "interest_basis": ("interest", "curve"),
}
_NOT_BEFORE_FLOORS = ("floor", "gross_floor", "sensitivities")


class Stage(NamedTuple):
    step: str
    basis: Assumptions
    old_costs: bool  # they inflate from where they did in the old run
    old_curve: bool  # it is the old run's, rolled forward


def stages(old: Assumptions, new: Assumptions, *, same_engine: bool) -> tuple[Stage, list[Stage]]:
    """The old basis at the new date, and each change. The last of them values as the new run did."""
    before, after = old.describe(), new.describe()
    changed = {key for key in after if before[key] != after[key] and key not in _NOT_BEFORE_FLOORS}
    # The same figures mean something else when they count from another day.
    todays_costs = old.expenses and any(
        case.inflation_from == VALUATION_DATE for case in old.expenses.assumptions
    )
    if todays_costs:
        changed.add("expenses")
    if old.curve:
        changed.add("curve")

    stage = first = Stage("", old, bool(todays_costs), bool(old.curve))
    changes = []
    for step, keys in _KEYS.items():
        if "dependence" in keys and new.dependence:
            keys = (*keys, "fractional")  # which dependence dictates
        if changed.intersection(keys):
            taken = {key: getattr(new, key) for key in keys}
            if "events" in keys:  # the old products may still name one that the new basis lacks
                taken["events"] = {**old.events, **new.events}
            old_costs, old_curve = (
                stage.old_costs and "expenses" not in keys,
                stage.old_curve and "curve" not in keys,
            )
            stage = Stage(step, replace(stage.basis, **taken), old_costs, old_curve)
            changes.append(stage)
            changed.difference_update(keys)
    if changed or not same_engine:
        changes.append(Stage(OTHER, new, old_costs=False, old_curve=False))
    return first, changes
