"""Percent and per mille, as a setting declares them and as a heading hints at them."""

import re
from typing import Literal

Scale = Literal["percent", "per_mille", "none"]
SCALES = {"percent": -2, "per_mille": -3, "none": 0}  # powers of ten

_HINTS = {"per_mille": r"‰|per[\W_]*(mil|1[.,]?000(?!\d|[.,]\d))", "percent": r"%|per[\W_]*cent|persen|pct"}


def hinted_scale(heading: str) -> str | None:
    return next((scale for scale, hint in _HINTS.items() if re.search(hint, heading[:200].lower())), None)


def scale_doubt(heading: str) -> str:
    """A heading alone settles nothing: a spreadsheet shows 5% under it, and stores 0.05."""
    return (
        f"the heading '{heading}' names a unit, but its cells have none; settle it with the setting"
        f' scale = "{hinted_scale(heading)}", or scale = "none" if 0.05 already means 5%'
    )
