"""A flow: one of a policy's benefits, or its premiums, as a leg that kernels value."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from kernels.inputs import MAX_YEARS, Column, Leg, Truths, When
from valuation.binding.times import to_months
from valuation.binding.year_tables import TableRows
from valuation.contracts.status import Status

_SLACK = 1e-6  # of a year, or of an interval between payments


@dataclass(frozen=True)
class Flow:
    """A leg of about 1, and the amount that multiplies it."""

    name: str
    pays: str  # death, claim, maturity, annuity or premium
    status: Status
    leg: Leg
    amount: Column = 1.0
    refund: bool = False  # the yearly premium multiplies it too, once that is known
    benefit: int = 0  # which of the contract's benefits it is part of
    in_whole_years: bool = False  # for all the policies, so that its dates are quick to find
    table: TableRows | None = None

    def scaled(self, premium: Column = 1.0) -> Leg:
        return self.leg.times(self.amount * premium if self.refund else self.amount)

    def within(self, start: Column, stop: Column) -> "Flow":
        return replace(self, leg=self.leg.within(start, stop))

    @property
    def interval(self) -> Column:
        """The years between its dates."""
        return 1 / self.leg.timing.frequency if self.leg.every is None else self.leg.every

    @property
    def has_dates(self) -> bool:
        return self.leg.timing.when in (When.ADVANCE, When.ARREARS)

    @functools.cached_property
    def first_payment(self) -> Column:
        """Its first date, or else its start."""
        leg = self.leg
        if not self.has_dates:
            return leg.start
        in_arrears = leg.timing.when == When.ARREARS
        if self.in_whole_years and leg.every is None:
            return leg.start + self.interval if in_arrears else leg.start
        intervals = (np.minimum(leg.start, MAX_YEARS) - leg.origin) / self.interval
        return self._date(np.floor(intervals + _SLACK) + 1 if in_arrears else np.ceil(intervals - _SLACK))

    @functools.cached_property
    def last_payment(self) -> Column:
        """Its last date, or else its stop."""
        leg = self.leg
        if not self.has_dates:
            return leg.stop
        in_arrears = leg.timing.when == When.ARREARS
        if self.in_whole_years and leg.every is None:
            return leg.stop if in_arrears else leg.stop - self.interval
        intervals = (leg.stop - leg.origin) / self.interval
        return self._date(np.floor(intervals + _SLACK) if in_arrears else np.ceil(intervals - _SLACK) - 1)

    @property
    def ever_pays(self) -> Truths:
        if not self.has_dates or (self.in_whole_years and self.leg.every is None):
            return self.leg.start < self.leg.stop
        return self.first_payment <= self.last_payment

    @functools.cached_property
    def in_force_until(self) -> Column:
        """The time from which it no longer keeps the policy in force. A maturity ends that at once."""
        end = self.last_payment
        if self.leg.timing.when == When.ADVANCE and not self.leg.maturity:
            end = end + _SLACK
        return end if np.all(self.ever_pays) else np.where(self.ever_pays, end, 0.0)

    def _date(self, intervals: Column) -> Column:
        return to_months(self.leg.origin + intervals * self.interval)
