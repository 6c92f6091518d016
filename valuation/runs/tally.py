"""What a run adds up over its pieces. Sums are exact, so the order of the pieces does not matter."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from kernels.totals import ExactSums
from valuation.binding.state import STATES
from valuation.engine.figures import BatchFigures
from valuation.runs.findings import Findings

TOTALLED = (
    "single_premium",
    "annual_premium",
    "reserve",
    "surrender_value",
    "gross_premium",
    "pv_expenses",
    "gross_reserve",
)
_EXAMPLES = 3
_MOST_REASONS = 200


def _sums() -> defaultdict[tuple[Any, ...], Fraction]:
    return defaultdict(Fraction)


@dataclass
class Tally:
    read: int = 0
    rejected: int = 0
    left_out: int = 0  # by a layout's `where`
    files: dict[str, int] = field(default_factory=dict)  # rows by path within the run's folder
    totals: defaultdict[tuple[Any, ...], Fraction] = field(
        default_factory=_sums
    )  # by product, state and column
    shocked: defaultdict[tuple[Any, ...], Fraction] = field(
        default_factory=_sums
    )  # by sensitivity and column
    cashflows: defaultdict[tuple[Any, ...], Fraction] = field(default_factory=_sums)
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)  # rows by column and reason
    examples: dict[tuple[str, str], list[dict[str, Any]]] = field(default_factory=dict)
    notices: Counter[str] = field(default_factory=Counter)
    findings: Findings = field(default_factory=Findings)  # only `check` gathers them

    @property
    def valued(self) -> int:
        return self.read - self.rejected - self.left_out

    def add_figures(self, valued: BatchFigures, products: list[str]) -> None:
        cells = valued.product.astype(np.int32) * len(STATES) + valued.state
        rows = np.bincount(cells)
        weighted = bool(np.any(valued.count != 1))
        sums = {"rows": {cell: Fraction(count) for cell, count in enumerate(rows.tolist()) if count}}
        sums["count"] = exact_sums(cells, len(rows), valued.count) if weighted else sums["rows"]
        for name in TOTALLED:
            if name in valued.figures:
                values = (
                    np.nan_to_num(valued.figures[name]) if name == "surrender_value" else valued.figures[name]
                )
                sums[name] = exact_sums(cells, len(rows), values * valued.count if weighted else values)
        for key, values in valued.shocked.items():
            self.shocked[key] += sum(exact_sums(cells, len(rows), values * valued.count).values())
        for name, by_cell in sums.items():
            for cell in sums["rows"]:
                self.totals[products[cell // len(STATES)], STATES[cell % len(STATES)], name] += by_cell.get(
                    cell, 0
                )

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
        for sums, more in (
            (self.totals, later.totals),
            (self.shocked, later.shocked),
            (self.cashflows, later.cashflows),
        ):
            for key, total in more.items():
                sums[key] += total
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


def exact_sums(cells: Any, size: int, values: Any) -> dict[int, Fraction]:
    sums = ExactSums(size)
    sums.add(cells, values)
    return sums.sums()


def describe_reject(reject: Mapping[str, Any]) -> str:
    policy = "" if reject["policy_id"] is None else f", policy {reject['policy_id']!r:.80}"
    value = "" if reject["value"] is None else f" {reject['value']!r}"
    return f"{reject['source']}, row {reject['row']}{policy}: {reject['column']}{value} {reject['reason']}"
