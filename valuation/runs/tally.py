"""What a run adds up over its pieces. Sums are exact, so the order of the pieces does not matter."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from valuation.runs.cashflows import Cashflows
from valuation.runs.findings import Findings
from valuation.runs.totals import Totals

_EXAMPLES = 3
_MOST_REASONS = 200


@dataclass
class Tally:
    read: int = 0
    rejected: int = 0
    left_out: int = 0  # by a layout's `where`
    files: dict[str, int] = field(default_factory=dict)  # rows by path within the run's folder
    totals: Totals = field(default_factory=Totals)
    cashflows: Cashflows | None = None
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)  # rows by column and reason
    examples: dict[tuple[str, str], list[dict[str, Any]]] = field(default_factory=dict)
    notices: Counter[str] = field(default_factory=Counter)
    findings: Findings = field(default_factory=Findings)  # only `check` gathers them

    @property
    def valued(self) -> int:
        return self.read - self.rejected - self.left_out

    def add_rejects(self, rejects: pl.DataFrame) -> None:
        self.rejected += rejects.height
        reasons = rejects.group_by("column", "reason", maintain_order=True)
        self.reasons.update({(column, reason): rows for column, reason, rows in reasons.len().iter_rows()})
        for row in reasons.head(_EXAMPLES).head(_EXAMPLES * _MOST_REASONS).iter_rows(named=True):
            self.examples.setdefault((row["column"], row["reason"]), []).append(row)

    def merge(self, later: "Tally") -> None:
        self.read += later.read
        self.rejected += later.rejected
        self.left_out += later.left_out
        self.findings.merge(later.findings)
        self.files |= later.files
        self.reasons += later.reasons
        self.notices += later.notices
        self.totals.merge(later.totals)
        if self.cashflows is None:
            self.cashflows = later.cashflows
        elif later.cashflows is not None:
            self.cashflows.merge(later.cashflows)
        for reason, examples in later.examples.items():
            self.examples[reason] = (self.examples.get(reason, []) + examples)[:_EXAMPLES]

    def rejects_by_reason(self) -> list[dict[str, Any]]:
        """The commonest reasons, each with its first rows."""
        ranked = sorted(self.reasons.items(), key=lambda item: (-item[1], item[0]))[:_MOST_REASONS]
        return [
            {
                "column": column,
                "reason": reason,
                "rows": rows,
                "examples": [
                    {key: example[key] for key in ("source", "row", "policy_id", "value")}
                    for example in self.examples.get((column, reason), [])
                ],
            }
            for (column, reason), rows in ranked
        ]

    def warnings(self) -> list[str]:
        return [
            f"{rows:,} {'row' if rows == 1 else 'rows'}: {notice}"
            for notice, rows in sorted(self.notices.items())
        ]


def describe_reject(reject: Mapping[str, Any]) -> str:
    policy = "" if reject["policy_id"] is None else f", policy {reject['policy_id']!r:.80}"
    value = "" if reject["value"] is None else f" {reject['value']!r}"
    return f"{reject['source']}, row {reject['row']}{policy}: {reject['column']}{value} {reject['reason']}"
