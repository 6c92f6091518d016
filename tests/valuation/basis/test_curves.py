"""Yield curves: their kinds, terms, interpolation and shocks, against discount factors worked by hand."""

import numpy as np
import pytest

from valuation import ValuationError
from valuation.basis.yearly_files import read_curve

TENORS = "tenor,rate\n6M,0.02\n2Y,0.03\n5Y,0.045\n"


@pytest.fixture
def curve_of(tmp_path):
    def read(text, **keys):
        (tmp_path / "curve.csv").write_text(text, "utf-8")
        return read_curve({"file": "curve.csv", "kind": "spot", **keys}, tmp_path)

    return read


def discount(curve, month, shift=0.0):
    return np.exp(-curve.monthly_forces(shift)[:month].sum() / 12)


def close_to(figure):
    return pytest.approx(figure, rel=1e-12)


def test_yearly_spot_rates_discount_their_own_terms_and_are_level_between(curve_of):
    curve = curve_of("year,rate\n1,0.02\n2,0.03\n")
    assert len(curve.monthly_forces()) >= 12 * 260
    assert discount(curve, 6) == close_to(1.02**-0.5)
    assert discount(curve, 18) == close_to((1.02 * 1.03**2) ** -0.5)
    assert discount(curve, 36) == close_to(1.02 / 1.03**4)
    assert discount(curve, 24, shift=0.01) == close_to(1.04**-2)


def test_a_shock_shifts_the_spot_rates_of_discount_factors(curve_of):
    curve = curve_of("month,factor\n0,1\n1,0.996\n2,0.991\n", kind="discount")
    assert [discount(curve, month) for month in (1, 2, 3)] == close_to([0.996, 0.991, 0.991**2 / 0.996])
    assert discount(curve, 2, shift=0.01) == close_to((0.991**-6 + 0.01) ** (-2 / 12))


def test_linear_interpolation_is_in_the_spot_rate(curve_of):
    curve = curve_of(TENORS, interpolation="linear")
    assert discount(curve, 2) == close_to(1.02 ** (-2 / 12))
    assert discount(curve, 15) == close_to(1.025**-1.25)
    assert discount(curve, 42, shift=-0.01) == close_to(1.0275**-3.5)


def test_flat_forward_interpolation_is_in_the_log_of_the_discount_factor(curve_of):
    curve = curve_of(TENORS, interpolation="flat_forward")
    assert discount(curve, 42) == close_to((1.03**-2 * 1.045**-5) ** 0.5)


@pytest.mark.parametrize("interpolation", ["linear", "flat_forward"])
def test_extrapolation_continues_the_last_interval_or_the_last_spot_rate(curve_of, interpolation):
    assert discount(curve_of(TENORS, interpolation=interpolation), 96) == close_to(1.045**-10 * 1.03**2)
    level = curve_of(TENORS, interpolation=interpolation, extrapolation="flat_spot")
    assert discount(level, 96) == close_to(1.045**-8)


def test_a_term_may_fall_within_a_month(curve_of):
    curve = curve_of("term,rate\n0.1,0.02\n1.1,0.03\n", interpolation="flat_forward")
    assert discount(curve, 6) == close_to((1.02**-0.1) ** 0.6 * (1.03**-1.1) ** 0.4)
    assert discount(curve, 24) == close_to(1.03**-1.1 * (1.03**-1.1 / 1.02**-0.1) ** 0.9)


def test_a_forward_rate_holds_from_the_term_before(curve_of):
    curve = curve_of(TENORS, kind="forward", interpolation="flat_forward")
    assert discount(curve, 36) == close_to(1.02**-0.5 * 1.03**-1.5 / 1.045)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TENORS, "interpolation"),
        ("year,rate\n1,0.02\n3,0.03\n", "year 2 is missing; interpolation"),
        ("term,rate\n12M,0.02\n1Y,0.03\n", "year 1 is there twice"),
        ("term,rate\n1,0.02\n2Q,0.03\n", "needs a term"),
    ],
)
def test_terms_that_leave_the_curve_open_are_refused(curve_of, text, message):
    with pytest.raises(ValuationError, match=message):
        curve_of(text)
