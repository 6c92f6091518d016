"""Results as text for a terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from portfolios.errors import listed

if TYPE_CHECKING:
    import polars as pl

    from valuation.audit.explain import Explanation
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


def _cell(value: object) -> str:
    return "" if value is None else f"{value + 0.0:.10g}" if isinstance(value, float) else str(value)


def frame(rows: "pl.DataFrame", *footers: Sequence[object]) -> str:
    return table([rows.columns, *([_cell(value) for value in row] for row in (*rows.iter_rows(), *footers))])


def explanation(explained: "Explanation") -> str:
    """The years in three tables narrow enough to read, each with its totals, and then the run's figures."""
    years = explained.years
    today = [
        name for name in years.columns if name.endswith("_now") or name in ("reserve", "surrender_value")
    ]
    lives = [
        name for name in years.columns if name.startswith(("age_", "q_", "survival_")) and name[-1].isdigit()
    ]
    at_issue = [name for name in years.columns if name not in (*today, *lives, "year")]
    parts = [table([[name, _cell(value)] for name, value in explained.facts.items()])]
    for title, names in (
        ("Lives", lives),
        ("Valued at issue", at_issue),
        ("Valued now, given who is alive", today),
    ):
        totals = ["total", *(years[name].sum() if name.startswith("pv_") else None for name in names)]
        parts.append(f"{title}\n{frame(years.select('year', *names), *[totals] * (names is not lives))}")
    if explained.cashflows is not None:
        flows = explained.cashflows
        totals = ["total", *(column.sum() for column in flows.drop("year"))]
        parts.append(f"Gross valuation, by year from the valuation date\n{frame(flows, totals)}")
    exact = [[name, "" if value is None else str(value)] for name, value in explained.result.items()]
    return "\n\n".join([*parts, f"Result\n{table(exact)}"])
