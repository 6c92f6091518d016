"""A waterfall as SVG. Pygal has no floating bars."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from xml.etree.ElementTree import Element, SubElement, tostring

from valuation.reports.wording import short

_TOTAL, _RISE, _FALL, _LINE, _TEXT = "#24588f", "#3d9a8b", "#b8524e", "#aab4c0", "#4a5665"
_WIDTH, _LEFT, _RIGHT = 540, 116, 462  # the bars lie between these two
_ROW, _BAR = 22, 15
_STUB = 0.2  # of the steps' range: what is left of the totals' bars where the axis is broken


def waterfall(title: str, labels: Sequence[str], amounts: Sequence[float]) -> str:
    """From the top down: a total, the changes, and the total to which they lead."""
    levels = list(accumulate(amounts[:-1]))
    lowest, highest = min(levels), max(levels)
    # A month's steps are small beside the reserve, so the totals' bars need not reach back to 0.
    stub = _STUB * (highest - lowest)
    base = min(max(0.0, lowest - stub), highest + stub) if stub else 0.0
    low, high = min(lowest, base), max(highest, base)

    def place(level: float) -> float:
        return _LEFT + (level - low) / (high - low or 1) * (_RIGHT - _LEFT)

    height = _ROW * (len(labels) + 1) + 4
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", role="img", viewBox=f"0 0 {_WIDTH} {height}")
    svg.attrib |= {"font-size": "12", "fill": _TEXT}
    SubElement(svg, "title").text = title
    _add(svg, "text", x=4, y=14, font_weight="650").text = title
    if base:
        _add(
            svg, "text", x=_WIDTH - 4, y=14, text_anchor="end"
        ).text = f"The totals' bars start at {short(base)}"
    spans = [(base, levels[0]), *pairwise(levels), (base, levels[-1])]
    for row, (label, amount, (start, end)) in enumerate(zip(labels, amounts, spans, strict=True)):
        top, is_total = _ROW * (row + 1) + 3, row in (0, len(labels) - 1)
        colour = _TOTAL if is_total else _RISE if amount > 0 else _FALL if amount else _LINE
        left, right = sorted((place(start), place(end)))
        if row < len(levels):
            _add(svg, "line", x1=place(end), x2=place(end), y1=top, y2=top + _ROW + _BAR, stroke=_LINE)
        bar = _add(svg, "g", **{"class": "bar"})
        _add(bar, "rect", x=left, y=top, width=max(right - left, 1.0), height=_BAR, fill=colour)
        words = {"y": top + 12, "text_anchor": "end", "font_weight": "650" if is_total else "400"}
        _add(svg, "text", x=_LEFT - 8, **words).text = label
        _add(svg, "text", x=_WIDTH - 4, **words).text = "+" * (amount > 0 and not is_total) + short(amount)
    return tostring(svg, encoding="unicode")


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    written = {
        name.replace("_", "-"): f"{value:.1f}" if isinstance(value, float) else str(value)
        for name, value in attributes.items()
    }
    return SubElement(parent, tag, written)
