"""A yield curve, and the force of interest that it gives for each month."""

from typing import Literal

import msgspec
import numpy as np

from kernels.inputs import HIGHEST_INTEREST, LOWEST_INTEREST, MAX_YEARS, Floats
from valuation.basis.rates import checked_interest

Kind = Literal["spot", "forward", "discount"]
Extrapolation = Literal["flat_forward", "flat_spot"]
Interpolation = Literal["none", "linear", "flat_forward"]

MONTHS = 12 * (MAX_YEARS + 1)


class Curve(msgspec.Struct, frozen=True, omit_defaults=True):
    kind: Kind
    rates: tuple[float, ...]  # yearly effective, or discount factors
    extrapolation: Extrapolation
    interpolation: Interpolation = "none"
    months: tuple[float, ...] | None = None  # the term of each figure; None for 1, 2, 3, ... years

    @property
    def terms(self) -> Floats:
        """In months."""
        return np.array(self.months or range(12, 12 * len(self.rates) + 1, 12), np.float64)

    def shifted(self, shift: float) -> "Curve":
        """The curve with `shift` added to its rates. Discount factors become spot rates first."""
        kind, rates = self.kind, np.array(self.rates)
        if kind == "discount":
            kind, rates = "spot", np.expm1(-np.log(rates) / (self.terms / 12))
        return msgspec.structs.replace(self, kind=kind, rates=tuple((rates + shift).tolist()))

    def monthly_forces(self, shift: float = 0.0) -> Floats:
        """The yearly force of interest in each of MONTHS months from the valuation date, month 0 first."""
        terms = self.terms
        spans = np.diff(terms, prepend=0.0) / 12
        between = self.shifted(shift)._forces_between_terms(spans)
        beyond = np.average(between, weights=spans) if self.extrapolation == "flat_spot" else between[-1]
        if self.interpolation != "linear" and (terms == np.floor(terms)).all():
            months_each = np.diff(terms, prepend=0, append=MONTHS).astype(np.intp)
            return np.repeat(np.append(between, beyond), months_each)

        # Growth is the log of what 1 accumulates to.
        growth_at_terms = np.cumsum(between * spans)
        months = np.arange(MONTHS + 1.0)
        if self.interpolation == "linear":
            spot_at_terms = np.expm1(growth_at_terms / (terms / 12))
            growth = np.log1p(np.interp(months, terms, spot_at_terms)) * months / 12
        else:
            growth = np.interp(months, np.append(0.0, terms), np.append(0.0, growth_at_terms))
        growth = np.where(
            months > terms[-1], growth_at_terms[-1] + beyond * (months - terms[-1]) / 12, growth
        )
        return np.where(months[:-1] >= terms[-1], beyond, 12 * np.diff(growth))

    def check(self, where: str) -> None:
        """Refuse a rate, given or implied, that cannot be valued."""
        for term, rate in zip(self.terms, self.shifted(0.0).rates, strict=True):
            checked_interest(rate, f"{where}: the rate for {name_term(term)}")
        forward = np.expm1(np.minimum(self.monthly_forces(), 100.0))
        if (wrong := (forward < LOWEST_INTEREST) | (forward >= HIGHEST_INTEREST)).any():
            month = int(wrong.argmax())
            checked_interest(forward[month], f"{where}: the forward rate implied for year {month // 12 + 1}")

    def _forces_between_terms(self, spans: Floats) -> Floats:
        given: Floats = np.log1p(self.rates)
        if self.kind == "forward":
            return given
        return np.diff(given * (self.terms / 12), prepend=0.0) / spans


def name_term(months: float) -> str:
    return f"month {months:g}" if months % 12 else f"year {months / 12:g}"
