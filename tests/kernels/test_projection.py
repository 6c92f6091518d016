"""The projection's short cuts give what the long way gives."""

import random
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from kernels import repeats, values
from kernels.inputs import PADDING, Cohort, Leg, Life, Term, Timing, When
from kernels.projection import (
    CashTarget,
    Discount,
    Payment,
    PeriodSums,
    Projection,
    Scenario,
    arrangement,
    projection,
)
from tests.against_monthly import random_book
from tests.random_bases import random_basis, with_events, write_tables
from tests.random_contracts import BUILT_IN, DATE, OWN_PRODUCTS
from tests.random_policies import random_policies
from tests.support import TMI, frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GROSS = {
    "nonforfeiture": {"law": "1980"},
    "expenses": {"initial": 50, "renewal": 5, "renewal_premium_share": 0.02, "claim": 20, "inflation": 0.03},
    "lapses": {"rates": [0.1, 0.05], "forfeit": True},
    "curve": {"rates": [0.03, 0.05, 0.04], "kind": "forward"},
}


def assert_same_figures(found, expected):
    assert_frame_equal(found, expected, rel_tol=1e-10, abs_tol=1e-8)


def whole_year_book(seed):
    return frame(random_policies(seed, 30, most_lives=3))


@pytest.mark.parametrize("death_benefit", ["end_of_year", "mid_year", "moment_of_death"])
@pytest.mark.parametrize("fractional", ["udd", "woolhouse", "constant_force"])
def test_rows_of_a_year_equal_rows_of_a_month(death_benefit, fractional, monkeypatch):
    basis = valuation.Basis.from_dict(
        TMI | GROSS | {"death_benefit": death_benefit, "fractional": fractional}
    )
    book, arrange, row_months = whole_year_book(death_benefit + fractional), projection.arrange, []

    def counting(cohort, end, wanted, months, groups):
        row_months.append(months)
        return arrange(cohort, end, wanted, months, groups)

    monkeypatch.setattr(projection, "arrange", counting)
    quick = valuation.value(book, basis), valuation.cashflows(book, basis)
    assert 12 in row_months
    monkeypatch.setattr(projection, "_any_of", lambda reasons: True)
    row_months.clear()
    assert_same_figures(quick[0], valuation.value(book, basis))
    assert_same_figures(quick[1], valuation.cashflows(book, basis))
    assert set(row_months) == {1}


@pytest.mark.parametrize(
    "keys", [{}, {"fractional": "woolhouse", "due_today": "paid"}, {"reserve_method": "fpt"}]
)
def test_the_recursion_equals_the_projection(keys, monkeypatch):
    basis, book = valuation.Basis.from_dict(TMI | GROSS | keys), whole_year_book(str(keys))
    recursed = valuation.value(book, basis), valuation.schedule(book.head(15), basis)
    monkeypatch.setattr(values, "can_recurse", lambda cohort, legs: np.False_)
    assert_same_figures(recursed[0], valuation.value(book, basis))
    assert_same_figures(recursed[1], valuation.schedule(book.head(15), basis))


@pytest.mark.parametrize("seed", range(3))
def test_repeated_policies_valued_once_have_the_bits_that_they_have_alone(seed, tmp_path, monkeypatch):
    rng, products = random.Random(f"repeats {seed}"), (*BUILT_IN, *OWN_PRODUCTS)
    rows = random_book(rng, products, most_lives=2)
    older = [row | {"rating_1": 1.5} for row in rows]
    write_tables(tmp_path)
    basis = valuation.Basis.from_dict(with_events(random_basis(rng, products)), tmp_path)
    book = frame([row | {"policy_id": number} for number, row in enumerate(3 * (rows + older))])
    each_in_turn, found, kinds_of = valuation.value(book, basis, DATE), [], repeats.kinds_of
    monkeypatch.setattr(repeats, "_FEWEST", 1)
    monkeypatch.setattr(repeats, "kinds_of", lambda *given: found.append(kinds_of(*given)) or found[-1])
    assert valuation.value(book, basis, DATE).equals(each_in_turn)
    assert any(found)


def test_rows_that_share_a_hash_are_not_taken_for_one(monkeypatch):
    ages = np.arange(4000.0) % 7
    assert len(repeats.kinds_of([ages], len(ages)).examples) == 7
    monkeypatch.setattr(repeats, "_mix", lambda bits, hashes: None)
    assert repeats.kinds_of([ages], len(ages)) is None


def certain_payments(amounts):
    """Each policy pays its amount now and in a year."""
    cohort = Cohort(len(amounts), np.append(np.inf, np.ones(PADDING)), (Life(0.0, 0.0),), 0.0)
    leg = Leg((Term(0, 0, 1, 1),), Timing(When.ADVANCE), 0.0, 2.0, amounts)
    return Projection(cohort, [Payment(leg, 0)], 1, period_months=12)


def test_cash_flows_of_any_size_add_up_without_rounding():
    rng = np.random.default_rng(1)
    amounts = np.floor(rng.uniform(1, 2**30, 500)) * 2.0 ** rng.integers(-40, 90, 500)
    groups, totals = rng.integers(0, 3, 500).astype(np.int32), []
    for order in (np.arange(500), rng.permutation(500)):
        whole = PeriodSums(2)
        for part in np.array_split(order, 3):
            sums = PeriodSums(2)
            certain_payments(amounts[part]).values(
                [Scenario(Discount())], target=CashTarget(sums, groups[part], 3.0)
            )
            whole.merge(sums, np.arange(3, dtype=np.int32))
        totals.append(whole.totals(0, np.arange(3, dtype=np.int32), np.full(3, 2)).tolist())
    exact = [float(3 * sum(map(Fraction, amounts[groups == group]))) for group in (0, 0, 1, 1, 2, 2)]
    assert totals[0] == totals[1] == pytest.approx(exact, rel=4e-16)


def test_sums_carry_before_a_part_can_overflow():
    amounts, sums = np.full(1 << 17, 2.0**35 - 1), PeriodSums(2)
    payments = certain_payments(amounts)
    for _ in range(20):
        payments.values(
            [Scenario(Discount())], target=CashTarget(sums, np.zeros(len(amounts), np.int32), 1.0)
        )
    assert sums.totals(0, np.zeros(1, np.int32), np.ones(1, np.int64)).tolist() == [20 * 2**17 * (2**35 - 1)]


def test_many_groups_taken_a_few_at_a_time_have_the_same_sums(monkeypatch):
    rng = np.random.default_rng(2)
    columns = {"age_1": (20, 60), "term": (5, 9), "duration_months": (0, 120), "branch": (0, 100)}
    book = pl.DataFrame({name: rng.integers(*bounds, 7000) for name, bounds in columns.items()})
    book = book.with_row_index("policy_id").with_columns(
        product=pl.lit("term"), sex_1=pl.lit("F"), sum_assured=1e6
    )
    book = book.with_columns(term=pl.col("term") + (pl.col("branch") % 2) / 12)  # some by year, some by month
    basis = valuation.Basis.from_dict(TMI)
    in_bands = valuation.cashflows(book, basis, by=["branch"])
    monkeypatch.setattr(arrangement, "_FEW_GROUPS", 1000)
    assert in_bands.equals(valuation.cashflows(book, basis, by=["branch"]))
