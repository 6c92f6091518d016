"""Results as text for a terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from portfolios.errors import listed

if TYPE_CHECKING:
    from valuation.runs.tally import Tally


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column is aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def left_out(rows: int) -> str:
    return f", {rows:,} left out." if rows else "."


def check_summary(tally: "Tally") -> str:
    counts = f"Read {tally.read:,} rows: {tally.valued:,} good, {tally.rejected:,} rejected"
    lines, values = [counts + left_out(tally.left_out)], tally.findings.values
    reasons = tally.rejects_by_reason()
    for reason in reasons:
        lines.append(f"\n{reason['rows']:,}: {reason['column']} {reason['reason']}")
        for example in reason["examples"]:
            value = "" if example["value"] is None else f": {example['value']!r}"
            lines.append(
                f"  {example['source']}, row {example['row']}, policy {example['policy_id']!r:.80}{value}"
            )
        shown = {example["value"] for example in reason["examples"]}
        if not shown.issuperset(seen := values.get((reason["column"], reason["reason"]), [])):
            lines.append(_values(seen))
    if others := tally.rejected - sum(reason["rows"] for reason in reasons):
        lines.append(f"\n{others:,} more for rarer reasons")
    if tally.findings.further:
        lines.append("\nThe rejected rows have other bad cells too:")
    for (column, why), rows in sorted(tally.findings.further.items(), key=lambda one: (-one[1], one[0]))[:50]:
        lines.append(f"\n{rows:,}: {column} {why}")
        if values[column, why]:
            lines.append(_values(values[column, why]))
    if tally.findings.totals:
        lines.append("\nA total is among them: footer_rows in a layout skips a file's last rows.")
    return "\n".join(lines)


def _values(values: Sequence[str]) -> str:
    from valuation.runs.findings import MOST_VALUES

    more = " and others" if len(values) > MOST_VALUES else ""
    return f"  values: {listed(values[:MOST_VALUES])}{more}"
