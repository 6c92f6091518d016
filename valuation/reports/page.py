"""The report: one HTML file that needs nothing else."""

from typing import NamedTuple

import jinja2
from markupsafe import Markup

from valuation.reports import content
from valuation.reports.basis_wording import basis_table
from valuation.reports.movement import Movement
from valuation.reports.movement_tables import changes_table, movers_table, steps_table
from valuation.reports.settings import basis_lines
from valuation.reports.wording import ShownTable, count, heading, money, percent, printable, short
from valuation.runs.run_folder import StoredRun
from valuation.runs.totals import SUM_ASSURED


class Headline(NamedTuple):
    name: str
    figure: str
    detail: str
    alarming: bool = False


def page(run: StoredRun, moved: Movement | None) -> str:
    manifest = run.manifest
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("valuation.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        manifest=manifest,
        headlines=_headlines(manifest, moved),
        products=content.products(run),
        groups=content.groups(run),
        spread=content.reserve_spread(run),
        cashflows=content.cashflows(run),
        sensitivities=content.sensitivities(manifest),
        rejects=content.rejects(manifest),
        basis=basis_table(manifest["basis"]),
        settings=ShownTable(
            ["Setting", "Value"], [list(line) for line in basis_lines(manifest["basis"])], words=2
        ),
        inputs=content.inputs(manifest),
        moved=moved,
        movement=moved and content.movement(moved),
        waterfalls=content.waterfalls(moved) if moved else [],
        steps=moved and moved.steps and steps_table(moved),
        movers=moved and movers_table(moved),
        changes=moved and changes_table(moved),
    )


def _headlines(manifest: content.Manifest, moved: Movement | None) -> list[Headline]:
    totals, rows = manifest["totals"], manifest["rows"]
    found = [
        Headline(heading(name), short(round(totals[name], 2)), money(totals[name]))
        for name in content.LIABILITIES
        if name in totals
    ]
    if moved:
        old, *_, new = moved.figures["reserve"].cents()
        change, share = (new - old) / 100, percent((new - old) / 100, old / 100, signed=True)
        figure = "+" * (change > 0) + short(change)
        found.insert(1, Headline("Change in reserve", figure, share and f"{share} on the old run"))
    if sum_assured := content.overall(manifest).get(SUM_ASSURED):
        found.append(Headline(heading(SUM_ASSURED), short(sum_assured), money(sum_assured)))
    rejected = f"Rows rejected: {rows['rejected']:,} of {rows['read']:,}"
    if rows.get("left_out"):
        rejected += f"; left out: {rows['left_out']:,}"
    return [*found, Headline("Policies", count(totals["count"]), rejected, bool(rows["rejected"]))]
