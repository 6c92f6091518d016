"""A movement as tables of text, which the terminal and the report share."""

from typing import Any

from valuation.movement.matching import PARTS
from valuation.movement.steps import STEPS
from valuation.reports.movement import Movement
from valuation.reports.wording import ShownTable, from_cents, heading, money, printable


def parts_table(movement: Movement) -> ShownTable:
    old, new = (run.manifest["rows"]["valued"] for run in (movement.old, movement.new))
    lines = zip(["Old total", *PARTS.values(), "New total"], [old, *movement.rows, new], strict=True)
    amounts = [figure.cents() for figure in movement.figures.values()]
    totals = (0, len(PARTS) + 1)
    rows = [
        [name, f"{rows:,}", *(from_cents(column[line], signed=line not in totals) for column in amounts)]
        for line, (name, rows) in enumerate(lines)
    ]
    rows.append(["Change", "", *(from_cents(column[-1] - column[0], signed=True) for column in amounts)])
    return ShownTable(["Part", "Rows", *map(heading, movement.figures)], rows, strong=totals)


def steps_table(movement: Movement) -> ShownTable:
    figures, totals = movement.step_figures(), (0, len(STEPS) - 1)
    amounts = [figure.cents() for figure in figures.values()]
    rows = [
        [heading(step), *(from_cents(column[line], signed=line not in totals) for column in amounts)]
        for line, step in enumerate(STEPS)
    ]
    return ShownTable(["Step", *map(heading, figures)], rows, strong=totals)


def movers_table(movement: Movement) -> ShownTable:
    rows = [
        [
            printable(policy["policy_id"]),
            printable(policy["product"]),
            _reason(policy),
            money(policy["old_reserve"]),
            money(policy["new_reserve"]),
            money(policy["reserve_change"], signed=True),
        ]
        for policy in movement.movers.iter_rows(named=True)
    ]
    return ShownTable(["Policy", "Product", "Part", "Old reserve", "New reserve", "Change"], rows, words=3)


def changes_table(movement: Movement) -> ShownTable:
    rows = [
        ["not set" if text is None else printable(text) for text in change] for change in movement.changes
    ]
    return ShownTable(["Setting", "Old", "New"], rows, words=3)


def _reason(policy: dict[str, Any]) -> str:
    part: str = policy["part"]
    if part == "alive_changed":
        return f"alive: {policy['old_alive'] or 'nobody'} to {policy['new_alive'] or 'nobody'}"
    if part == "rejected":
        return f"rejected in the {'old' if policy['old_state'] is None else 'new'} run"
    if part == "continuing" and policy["old_state"] != policy["new_state"]:
        return f"continuing, now {policy['new_state']}"
    return part


def as_text(movement: Movement) -> str:
    movers, changes = movers_table(movement), changes_table(movement)
    changed = "\n".join(f"  {setting}: {old} -> {new}" for setting, old, new in changes.rows)
    return "\n\n".join(
        [
            _aligned(parts_table(movement)),
            *([_aligned(steps_table(movement))] if movement.steps else []),
            f"Largest movers\n{_aligned(movers)}" if movers.rows else "No policy's reserve moved.",
            f"Changed settings\n{changed}"
            if changed
            else "The basis, date, book and engine version are the same.",
            *(f"Note: {note}" for note in movement.notes),
        ]
    )


def _aligned(table: ShownTable) -> str:
    rows = [table.headings, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            (str.ljust if n < table.words else str.rjust)(cell, widths[n]) for n, cell in enumerate(row)
        )
        for row in rows
    )
