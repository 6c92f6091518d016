"""Charts as SVG with no script and no link, drawn by pygal."""

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

import pygal
from pygal.style import Style

from valuation.reports.wording import printable, short

_COLOURS = ("#24588f", "#e0913a", "#3d9a8b", "#b8524e", "#8a78b8", "#8794a3")
_SVG = "http://www.w3.org/2000/svg"
_LONGEST_LABEL = 28
_CSS = (
    "inline:.pygal-chart text{font-family:system-ui,sans-serif!important}"
    ".pygal-chart .axis .guide.line{stroke:#e3e8ee!important;stroke-dasharray:none!important}"
    ".pygal-chart .axis .line:not(.guide){stroke:#aab4c0!important}"
)

Series = Mapping[str, Sequence[float]]


def bars(description: str, labels: Sequence[str], series: Series, *, roomy: bool = False) -> str:
    """Horizontal bars, from the top down."""
    height = max(130, 70 + len(labels) * (4 + 13 * len(series)), min(300, 70 + 60 * len(labels)) * roomy)
    chart = pygal.HorizontalBar(**_options(len(series), height=height, max_scale=6, min_scale=3))
    chart.x_labels = [printable(label) for label in reversed(labels)]
    for name, values in series.items():
        chart.add(name, list(reversed(values)))
    return _svg(chart, description)


def stacked_years(description: str, years: Sequence[int], series: Series) -> str:
    chart = pygal.StackedBar(**_options(len(series), width=1120, height=300, x_title="Projection year"))
    step = 1 if len(years) <= 30 else 5
    chart.x_labels = [str(year) if year == 1 or year % step == 0 else "" for year in years]
    chart.truncate_label = -1
    for name, values in series.items():
        chart.add(name, list(values))
    return _svg(chart, description)


def lines(title: str, series: Mapping[str, Sequence[tuple[float, float]]]) -> str:
    """Lines by policy year, as a file of its own. A series of one point is a mark."""
    options = _options(2, width=900, height=480, title=printable(title), x_title="Policy year")
    chart = pygal.XY(
        **options | {"legend_at_bottom_columns": 3, "margin": 20, "x_value_formatter": "{:g}".format}
    )
    last = max(year for points in series.values() for year, _ in points)
    chart.x_labels = list(range(0, int(last) + 2, 1 if last <= 25 else 5))
    for name, points in series.items():
        chart.add(name, list(points), dots_size=6 if len(points) == 1 else 2)
    return _svg(chart, title)


def _options(series: int, **own: object) -> dict[str, object]:
    style = Style(
        background="white",
        plot_background="white",
        foreground="#4a5665",
        foreground_strong="#4a5665",
        colors=_COLOURS,
        opacity=1,
        stroke_width=1,
        label_font_size=12,
        major_label_font_size=12,
        legend_font_size=12,
        title_font_size=13,
    )
    return {
        "style": style,
        "css": ("file://style.css", "file://graph.css", _CSS),
        "js": (),
        "width": 540,
        "margin": 8,
        "margin_right": 24,
        "margin_bottom": 14,
        "max_scale": 8,
        "include_x_axis": True,
        "show_legend": series > 1,
        "legend_at_bottom": True,
        "legend_at_bottom_columns": series,
        "truncate_legend": -1,
        "truncate_label": _LONGEST_LABEL,
        "value_formatter": short,
        **own,
    }


def _svg(chart: pygal.Graph, description: str) -> str:
    root = ElementTree.fromstring(chart.render())
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{_SVG}}}")
    # Pygal embeds its settings as a script, and data for that script's tooltips.
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("script", "desc")]
    for title in root.findall("title"):
        title.text = printable(description)
    root.attrib |= {"xmlns": _SVG, "role": "img"}
    return ElementTree.tostring(root, encoding="unicode")
