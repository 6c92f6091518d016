"""What `run` prints when it is done."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from valuation.cli.text import left_out, table
from valuation.runs.run_folder import StoredRun
from valuation.runs.totals import SINGLE_PAY

_SHOWN = ("annual_premium", SINGLE_PAY, "reserve", "surrender_value", "gross_reserve")
_RESERVES = ("reserve", "gross_reserve")
_MOST_GROUPS = 20


def run_summary(run: StoredRun) -> str:
    manifest, rows = run.manifest, run.manifest["rows"]
    date = f" at {manifest['valuation_date']}" if manifest["valuation_date"] else ""
    states: Counter[str] = Counter()
    for cell in manifest["totals_by_product"]:
        states[cell["state"]] += cell["rows"]
    parts = [
        f"Read {rows['read']:,} rows: {rows['valued']:,} valued{date}, {rows['rejected']:,} rejected"
        + left_out(rows.get("left_out", 0)),
        _products(run),
        "Rows by state: " + ", ".join(f"{count:,} {state}" for state, count in states.most_common()),
    ]
    if manifest["by"]:
        parts.append(_groups(run))
    if manifest["totals_by_sensitivity"]:
        parts.append(_sensitivities(manifest["totals"], manifest["totals_by_sensitivity"]))
    parts += [f"Note: {warning}." for warning in manifest["warnings"] if warning.endswith("at issue")]
    if rows["rejected"]:
        reasons = manifest["rejects_by_reason"][:5]
        lines = (f"  {reason['rows']:,}: {reason['column']} {reason['reason']}" for reason in reasons)
        parts.append("\n".join(["Rejected:", *lines]))
    return "\n\n".join([*parts, f"Wrote {run.folder} in {manifest['timings']['total_seconds']:.1f} s."])


def _products(run: StoredRun) -> str:
    cells = run.manifest["totals_by_product"]
    paid_once = sum(cell[SINGLE_PAY] for cell in cells)
    overall = run.manifest["totals"] | ({SINGLE_PAY: paid_once} if paid_once else {})
    shown = [name for name in _SHOWN if name in overall]
    products: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for cell in cells:
        for name in ("count", *shown):
            products[cell["product"]][name] += cell[name]
    lines = [["product", "policies", *shown]]
    for product, sums in (*products.items(), ("total", overall)):
        apart = sums | {"annual_premium": sums["annual_premium"] - sums.get(SINGLE_PAY, 0.0)}
        lines.append([product, _count(sums["count"]), *(_money(apart[name]) for name in shown)])
    note = f"\nPremiums that are paid only once are under {SINGLE_PAY}, and not in annual_premium here."
    return table(lines) + (note if paid_once else "")


def _groups(run: StoredRun) -> str:
    from valuation.reports.group_totals import group_label, totals_by_group

    by, groups = run.manifest["by"], totals_by_group(run)
    shown = [name for name in _RESERVES if name in groups.columns]
    lines = [
        [group_label(group, by), _count(group["policies"]), *(_money(group[name]) for name in shown)]
        for group in groups.head(_MOST_GROUPS).iter_rows(named=True)
    ]
    more = groups.height - len(lines)
    rest = f"\nand {more:,} more, in the table totals" if more else ""
    return table([[", ".join(by), "policies", *shown], *lines]) + rest


def _sensitivities(base: Mapping[str, float], shocked: Mapping[str, Mapping[str, float]]) -> str:
    lines = [["sensitivity", "reserve", "change", "gross_reserve", "change"]]
    for sensitivity, sums in shocked.items():
        line = [sensitivity]
        for name in _RESERVES:
            line += [_money(sums[name]), f"{sums[name] - base[name]:+z,.2f}"]
        lines.append(line)
    return table(lines)


def _money(amount: float) -> str:
    return f"{amount:z,.2f}"


def _count(policies: float) -> str:
    return _money(policies).removesuffix(".00")
