"""Woolhouse's approximation, as payments at the two ends of each whole policy year."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kernels.inputs import Cohort, Column, Leg, Steps, Timing, Truths, When
from kernels.projection.payments import Payment


def weighted(payment: Payment, cohort: Cohort, applies: Truths) -> Iterator[Payment]:
    """The payment's present value under Woolhouse, and its plain cash flows on their real dates.

    A year of m instalments in advance is (m + 1) / 2m at its start and the rest at its end; the reverse in
    arrears, and a half each if continuous. A part year, and a leg that is out of step with the anniversaries,
    keep their real instalments. So do the policies to which the approximation does not apply.
    """
    when, frequency, _ = payment.leg.timing
    real = replace(payment.leg, timing=Timing(when, frequency))
    yield payment._replace(leg=real, discounted=False)

    first: Column
    first, last = np.maximum(np.ceil(real.start), np.ceil(cohort.duration)), np.floor(real.stop)
    in_step = applies & (real.origin == np.floor(real.origin)) & (real.steps == Steps.YEARLY) & (first < last)
    first, last = np.where(in_step, first, real.stop), np.where(in_step, last, real.stop)
    at_end = 0.5 + {When.ADVANCE: -1, When.ARREARS: 1}.get(when, 0) / (2 * frequency)
    at_start = _yearly(real, When.ADVANCE, first, last)
    legs = [
        real.within(-np.inf, first),
        real.within(last, np.inf),
        at_start.times(1 - at_end),
        _yearly(real, When.ARREARS, first, last).times(at_end),
    ]
    if cohort.has_paid(real):  # only a real instalment is paid today, not the whole weight
        unpaid = 1 - at_end - (when == When.ADVANCE) / frequency
        today = at_start.within(first, np.where(first == cohort.duration, first + 1, first))
        legs.append(replace(today.times(unpaid), stays_due=True))
    for leg in legs:
        yield payment._replace(leg=leg, undiscounted=False)


def _yearly(leg: Leg, when: When, first: Column, last: Column) -> Leg:
    return replace(leg, timing=Timing(when), start=first, stop=last)
