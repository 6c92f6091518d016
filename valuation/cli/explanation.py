"""One policy's explanation as text: the inputs, the basis and the answer first, and then the workings."""

import math
import re
from collections.abc import Iterator, Sequence

import polars as pl

from valuation.audit.explain import Explanation
from valuation.audit.workings import GROSS_FLOWS, GROSS_VALUES, PREMIUM, month_of
from valuation.cli.fitting import TableColumn, labelled, panels, paragraph
from valuation.engine.batch import LEADING_COLUMNS
from valuation.reports.basis_wording import basis_table
from valuation.reports.wording import heading

NARROWEST = 40  # columns of a terminal

_RATE_DECIMALS = 6
_SMALL_MONEY = 100  # a policy whose amounts are all below this is shown like rates

Named = Sequence[tuple[str, str]]  # columns of the workings, each with its heading


def explanation_text(explained: Explanation, step: str | None, width: int) -> str:
    """Without a `step`, the values now go by the month if the policy does, and those at issue by year."""
    page = _Page(explained, max(width, NARROWEST))
    ahead = explained.table(step or ("month" if explained.is_monthly else "year"))
    first_month = month_of(explained.duration)
    ahead = ahead.filter(
        pl.col("month") >= first_month if "month" in ahead else pl.col("year") >= first_month // 12
    )
    sections = [page.inputs(), page.basis(), page.answer(), *page.warnings(), page.rates()]
    sections.append(page.at_issue(explained.table(step or "year")))
    if explained.result["state"] == "in_force":
        sections.append(page.now(ahead))
    if (
        "gross_in_force" in ahead
        and ahead.select(pl.any_horizontal(pl.col("^gross_pv_.*$") != 0).any()).item()
    ):
        sections.append(page.gross(ahead))
    return "\n\n".join(sections)


class _Page:
    def __init__(self, explained: Explanation, width: int) -> None:
        self._explained, self._width = explained, width
        amounts = [explained.years[f"{leg}_amount"].abs().to_numpy().max(initial=0) for leg in explained.legs]
        self._decimals = _RATE_DECIMALS if max(amounts) < _SMALL_MONEY else 2

    def inputs(self) -> str:
        explained, result = self._explained, self._explained.result
        cells = [(name, _as_given(cell)) for name, cell in explained.inputs.items() if name != "policy_id"]
        ages = explained.years.select(r"^age_\d$").rows()[:1]
        found = [("Age at issue", ", ".join(map(str, row))) for row in ages]
        if result["valuation_date"]:
            found.append(("Valuation date", str(result["valuation_date"])))
        found.append(
            ("Duration", f"{explained.duration:z.4f} years, or {12 * explained.duration:z.2f} months")
        )
        found.append(("Lives alive", explained.alive or "nobody"))
        found += [(f"Chance of {who} alive", f"{chance:.6f}") for who, chance in explained.chances.items()]
        if explained.events:
            found.append(("Events so far", explained.events))
        found.append(("State", result["state"]))
        return self._section(f"Policy {result['policy_id']}", labelled([*cells, *found], self._width))

    def basis(self) -> str:
        rows = basis_table(self._explained.basis).rows
        lines = [(f"{subject}, {whom}" if whom else subject, text) for subject, whom, text in rows]
        return self._section("Tables and rates used", labelled(lines, self._width))

    def answer(self) -> str:
        result, years = self._explained.result, self._explained.years
        unfloored = {"reserve": result["pv_benefits"] - result["pv_premiums"]}
        if "gross_reserve" in result:
            premiums, *outgo = (years[name].sum() for name in GROSS_VALUES if name in years)
            unfloored["gross_reserve"] = math.fsum(outgo) - float(premiums)
        rows = []
        for name, figure in result.items():
            if name in (*LEADING_COLUMNS, "state") or figure is None:
                continue
            if (
                name in unfloored
                and abs(unfloored[name] - figure) > 1e-9 * abs(figure) + 10**-self._decimals / 2
            ):
                rows.append((f"{heading(name)} before its floor", self._money(unfloored[name])))
            rows.append((heading(name), self._money(figure)))
        longest = max(len(figure) for _, figure in rows)
        title = (
            "Answer"
            if result["count"] == 1
            else f"Answer, for one of the row's {result['count']:,g} policies"
        )
        aligned = [(label, figure.rjust(longest)) for label, figure in rows]
        return self._section(title, labelled(aligned, self._width))

    def warnings(self) -> Iterator[str]:
        for warning in self._explained.warnings:
            yield paragraph(f"Warning: {warning}", self._width)

    def rates(self) -> str:
        years = self._explained.years
        names = [name for name in years.columns if re.fullmatch(r"(age|survival|q|q_\w+)_\d", name)]
        groups: list[Named] = [[(name, name.replace("_", " "))] for name in names]
        groups.append([("gross_lapse_rate", "lapse rate")])
        groups.append([("reserve", "reserve"), ("surrender_value", "surrender value")])
        return self._table("Rates, and values at each anniversary for those alive now", years, groups)

    def at_issue(self, rows: pl.DataFrame) -> str:
        groups: list[Named] = [[("discount", "discount")]]
        for leg in self._explained.legs:
            columns = {f"{leg}_amount": "amount", f"{leg}_status": "status", f"pv_{leg}": "PV"}
            groups.append([(name, f"{leg.replace('_', ' ')} {word}") for name, word in columns.items()])
        return self._table("Net values at issue: the benefits add up to the single premium", rows, groups)

    def now(self, rows: pl.DataFrame) -> str:
        groups: list[Named] = [[("discount_now", "discount")]]
        for leg in self._explained.legs:
            if leg == PREMIUM and not rows[f"pv_{leg}_now"].abs().sum():
                continue
            columns = {f"{leg}_amount": "amount", f"{leg}_status_now": "status"}
            columns |= {f"{leg}_expected_now": "expected", f"pv_{leg}_now": "PV"}
            groups.append([(name, f"{leg.replace('_', ' ')} {word}") for name, word in columns.items()])
        return self._table("Net values now: the benefits less the premiums are the reserve", rows, groups)

    def gross(self, rows: pl.DataFrame) -> str:
        groups: list[Named] = [[("gross_discount", "discount"), ("gross_in_force", "in force")]]
        for flow, value in zip(GROSS_FLOWS, GROSS_VALUES, strict=True):
            if flow in rows and rows[flow].abs().sum():
                words = flow.removeprefix("gross_").replace("_", " ")
                groups.append([(flow, f"{words} expected"), (value, f"{words} PV")])
        title = "Gross values now: the benefits and expenses less the premiums are the gross reserve"
        return self._table(title, rows, groups)

    def _table(self, title: str, rows: pl.DataFrame, groups: Sequence[Named]) -> str:
        """Columns that the policy lacks are left out."""
        shown = [[(name, words) for name, words in group if name in rows] for group in groups]
        has_totals = any(_adds_up(name) for group in shown for name, _ in group)
        key = [TableColumn(name, list(map(str, rows[name]))) for name in ("year", "month") if name in rows]
        if has_totals:
            for place, column in enumerate(key):
                column.cells.append("" if place else "total")
        columns = [
            [TableColumn(words, self._cells(rows[name], has_totals)) for name, words in group]
            for group in shown
        ]
        return self._section(title, panels(key, columns, self._width))

    def _cells(self, column: pl.Series, has_totals: bool) -> list[str]:
        name = column.name
        is_money = _adds_up(name) or name.endswith("_amount") or name in ("reserve", "surrender_value")
        decimals = 0 if column.dtype.is_integer() else self._decimals if is_money else _RATE_DECIMALS
        figures = column.to_list()
        if has_totals:
            figures.append(column.sum() if _adds_up(name) else None)
        return ["" if figure is None else f"{figure:z,.{decimals}f}" for figure in figures]

    def _money(self, figure: float) -> str:
        return f"{figure:z,.{self._decimals}f}"

    def _section(self, title: str, body: str) -> str:
        return f"{paragraph(title, self._width)}\n{body}"


def _adds_up(column: str) -> bool:
    return (
        column.startswith("pv_") or column.endswith("_expected_now") or column in GROSS_FLOWS + GROSS_VALUES
    )


def _as_given(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:,.15g}" if isinstance(cell, float) else str(cell)
