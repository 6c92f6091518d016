"""Products that a basis defines, against direct summation."""

import math

import pytest

from tests.reference.contracts import Pay, level
from tests.reference.mortality import truth_table
from tests.reference.net import Valuation
from tests.support import TMI, assert_close, value, value_one
from valuation import Basis, ValuationError

JOINT, EITHER, FIRST, SECOND = (truth_table(text, 2) for text in ("joint", "last_survivor", "1", "2"))
POLICY = {"product": "own", "age_1": 50, "sex_1": "M", "age_2": 45, "sex_2": "F", "status": "joint"}
POLICY |= {"term": 15, "bonus": 1000.0, "premium_frequency": 4, "annuity_frequency": 12}
MOMENTS = [{"duration": duration} for duration in (0, 2.5, 3, 7.3, 15, 16.25)]
MOMENTS += [{"duration": duration, "alive_1": False} for duration in (1.5, 9, 20.5)]
DEATH = {"pays": "death", "amount": "bonus"}


def premiums(stop=15):
    return Pay("premium", JOINT, 0, stop, level(1.0), 4)


def check(product, pays, cells=None, keys=None, moments=MOMENTS, like="own"):
    basis = TMI | (keys or {})
    policies = [POLICY | (cells or {}) | moment for moment in moments]
    for policy, found in zip(policies, value(policies, basis | {"products": {"own": product}}), strict=True):
        assert_close(found, Valuation(policy | {"product": like}, basis, pays=pays).figures(), 1000, policy)


def loan_balance(repayments, years=12, rate=0.09):
    balance, repayment = 1.0, rate / (1 - (1 + rate) ** -years)
    for _ in range(repayments):
        balance = balance * (1 + rate) - repayment
    return balance


@pytest.mark.parametrize(
    "keys", [{}, {"interest": 0.0, "death_benefit": "moment_of_death", "fractional": "woolhouse"}], ids=str
)
@pytest.mark.parametrize("pays", ["death", "annuity"])
@pytest.mark.parametrize(
    ("change", "factor"),
    [
        ({}, lambda j: 1),
        ({"change": "increasing"}, lambda j: 1 + j),
        ({"change": "increasing", "rate": 0.1}, lambda j: 1 + 0.1 * j),
        ({"change": "decreasing"}, lambda j: 1 - j / 12),
        ({"change": "decreasing", "rate": 0.09}, loan_balance),
        ({"change": "compounding", "rate": 0.05}, lambda j: 1.05**j),
        ({"change": "compounding", "rate": -0.2}, lambda j: 0.8**j),
    ],
)
def test_changing_amounts_on_cover_that_starts_later(change, factor, pays, keys):
    leg = {"pays": pays, "amount": "bonus", "status": "last_survivor", "start": 3, "stop": "term", **change}
    benefit = Pay(pays, EITHER, 3, 15, lambda year: 1000 * factor(year - 3), 12 if pays == "annuity" else 1)
    check({"legs": [leg]}, [benefit, premiums()], keys=keys)


def test_several_legs_with_their_own_dates_and_statuses():
    legs = [
        DEATH | {"status": "1", "start": "deferral"},
        {"pays": "maturity", "amount": 250, "at": "deferral + 5"},
        {"pays": "maturity", "amount": "bonus", "status": "2", "at": "term"},
        {"pays": "annuity", "amount": 100, "status": "not status", "stop": "term"},
    ]
    pays = [
        Pay("death", FIRST, 2, math.inf, level(1000)),
        Pay("maturity", JOINT, 7, 8, level(250)),
        Pay("maturity", SECOND, 15, 16, level(1000)),
        Pay("annuity", 1 - JOINT, 0, 15, level(100), 12, arrears=True),
    ]
    product = {"legs": legs, "premium_term": 10, "annuity_timing": "arrears"}
    check(product, [*pays, premiums(10)], {"deferral": 2})


@pytest.mark.parametrize("start", [0, 3, 8])
@pytest.mark.parametrize("paying", [5, 15])
def test_a_refund_of_premiums(paying, start):
    refund = {"pays": "death", "amount": "premiums", "start": start, "stop": "term"}
    pays = [
        Pay("refund", JOINT, start, 15, lambda year: min(year + 1, paying)),
        Pay("maturity", JOINT, 15, 16, level(1000)),
        premiums(paying),
    ]
    check(
        {"legs": [refund, {"pays": "maturity", "amount": "bonus", "at": "term"}]},
        pays,
        {"premium_term": paying},
    )


def test_a_policy_that_continues_only_for_a_sole_survivor():
    rising = {"change": "compounding", "rate": 0.03}
    pension = {"pays": "annuity", "amount": 100, "status": "2 and not 1", "start": "term", **rising}
    pays = [
        Pay("death", JOINT, 0, 15, level(1000)),
        Pay("annuity", SECOND * (1 - FIRST), 15, math.inf, lambda year: 100 * 1.03 ** (year - 15), 12),
        premiums(),
    ]
    product = {"legs": [DEATH | {"stop": "term"}, pension], "continues_if": "exactly_1"}
    check(product, pays, like="survivor_pension")


def test_continues_if_multiplies_later_legs_by_its_chance():
    leg = {"pays": "annuity", "amount": "bonus", "status": "2", "start": "term"}
    basis = TMI | {"products": {"own": {"legs": [leg], "continues_if": "1"}}}
    man_survives = math.prod(1 - q for q in Valuation(POLICY, TMI, pays=[premiums()]).lives.rates[0][:15])
    ungated = Valuation(POLICY, TMI, pays=[Pay("annuity", SECOND, 15, math.inf, level(1000), 12), premiums()])
    expected = {"single_premium": man_survives * ungated.single_premium}
    assert_close(value_one(POLICY, basis), expected, 1000, POLICY)


@pytest.mark.parametrize(
    ("leg", "keys", "message"),
    [
        ({"pays": "illness"}, {}, "is not one of"),
        ({"stpo": 5}, {}, "did you mean 'stop'"),
        ({"amount": "age_1"}, {}, "not a column of amounts"),
        ({"amount": -1}, {}, "amount"),
        ({"amount": "premiums", "pays": "annuity"}, {}, "only on death"),
        ({"pays": "maturity"}, {}, "a maturity takes 'at'"),
        ({"at": 5}, {}, "only a maturity"),
        ({"start": 5, "stop": 5}, {}, "stops before it starts"),
        ({"stop": "term *"}, {}, "cannot read"),
        ({"stop": float("inf")}, {}, "cannot read"),
        ({"change": "decreasing"}, {}, "does not decrease"),
        ({"change": "compounding"}, {}, "rate' is missing"),
        ({"rate": 0.1}, {}, "a rate needs a change"),
        ({"status": "3"}, {"lives": 2}, "names life 3"),
        ({"start": "term"}, {"term": "optional"}, "cannot be optional"),
        ({}, {"legs": []}, "legs"),
        ({}, {"premium_term": 0}, "at least 1"),
        ({}, {"continues_if": "1"}, "either stop at 'term' or start from it"),
        ({}, {"guarantee": True}, "all annuities"),
        ({}, {"nonforfeiture": True}, "all pay sum_assured"),
    ],
)
def test_bad_definitions(leg, keys, message):
    with pytest.raises(ValuationError, match=f"products.own.*{message}"):
        Basis.from_dict(TMI | {"products": {"own": {"legs": [DEATH | leg]} | keys}})


def test_a_built_in_product_cannot_be_redefined():
    with pytest.raises(ValuationError, match="already a product"):
        Basis.from_dict(TMI | {"products": {"Term": {"legs": [DEATH]}}})


@pytest.mark.parametrize(
    ("leg", "cells", "message"),
    [
        ({"start": 20, "stop": "term"}, {}, "ends before"),
        ({"start": "deferral", "stop": "term"}, {"deferral": 20}, "ends before"),
        ({"stop": "term"}, {"bonus": -1.0}, "is negative"),
        ({"stop": "term"}, {"bonus": None}, "is required"),
    ],
)
def test_rows_that_do_not_fit_their_product(leg, cells, message):
    with pytest.raises(ValuationError, match=message):
        value_one(POLICY | cells, TMI | {"products": {"own": {"legs": [DEATH | leg]}}})
