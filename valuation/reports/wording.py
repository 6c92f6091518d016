"""Figures and users' text, as people read them."""

from collections.abc import Mapping
from typing import NamedTuple

from valuation.movement.rounding import cents


class ShownTable(NamedTuple):
    """The first `words` columns hold text, and the others figures."""

    headings: list[str]
    rows: list[list[str]]
    words: int = 1
    strong: tuple[int, ...] = ()  # rows of totals, counted from 0


def printable(text: object) -> str:
    """Control characters become visible escapes: they would break XML, or command a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def from_cents(amount: int, *, signed: bool = False) -> str:
    """No float is involved, so large amounts keep every digit."""
    whole, fraction = divmod(abs(amount), 100)
    return f"{'-' if amount < 0 else '+' if signed and amount else ''}{whole:,}.{fraction:02d}"


def money(amount: float | None, *, signed: bool = False) -> str:
    return "" if amount is None else from_cents(cents(amount), signed=signed)


def count(policies: float) -> str:
    return f"{policies:,.2f}".removesuffix(".00")


def percent(part: float, whole: float, *, signed: bool = False) -> str:
    return f"{part / abs(whole):{'+' if signed and part else ''}z.1%}" if cents(whole) else ""


def short(amount: float) -> str:
    """Four significant digits, such as 1.25m."""
    amount = float(f"{amount:.4g}")
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= size:
            return f"{amount / size:,.10g}{suffix}"
    return f"{amount:z.4f}".rstrip("0").rstrip(".")


def heading(column: str) -> str:
    words = column.replace("_", " ")
    return f"PV of {words[3:]}" if column.startswith("pv_") else words[:1].upper() + words[1:]


def run_name(manifest: Mapping[str, object]) -> str:
    date = manifest["valuation_date"]
    return f"{manifest['book']} {f'at {date}' if date else 'with no valuation date'}"
