"""One policy's reserve and surrender value by year."""

from pathlib import Path

from portfolios.errors import ValuationError
from valuation.audit.explain import Explanation
from valuation.reports import charts
from valuation.reports.wording import heading
from valuation.reports.writing import write_text


def write_chart(explained: Explanation, path: Path) -> None:
    if path.suffix.lower() != ".svg":
        raise ValuationError(f"{path}: the chart is an SVG picture, so its name must end in .svg")
    result = explained.result
    write_text(path, charts.lines(f"Policy {result['policy_id']}: {result['product']}", lines(explained)))


def lines(explained: Explanation) -> dict[str, list[tuple[float, float]]]:
    """As issued, and also in today's state if someone has died or an event has happened."""
    schedule, today = explained.schedule, (explained.alive, explained.events)
    as_issued = schedule.filter(year=0).select("alive", "events").rows()
    found = {}
    for state in dict.fromkeys([*as_issued, today]):
        alive, events = state
        rows = schedule.filter(alive=alive, events=events)
        who = ", all alive" if state in as_issued else f", alive: {alive or 'nobody'}"
        label = "" if as_issued == [today] else f"{who}, after {events}" if events else who
        for column in ("reserve", "surrender_value"):
            found[heading(column) + label] = rows.select("year", column).drop_nulls().rows()
    found["Reserve now"] = [(max(explained.duration, 0.0), explained.result["reserve"])]
    return {name: points for name, points in found.items() if points}
