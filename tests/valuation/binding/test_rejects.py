"""A bad row is rejected with its column and reason, and every other row is valued and given its state."""

import math

import pytest

from tests.support import ENDOWMENT, TMI, manifest, run, table, value_one
from valuation import ValuationError

TWO = {"age_2": 35, "sex_2": "F", "status": "joint"}
ANNUITY = {"product": "annuity", "annuity": 100.0, "sum_assured": None}
SURVIVORS = TWO | {"annuity_1": 60.0, "annuity_2": 50.0}
PENSION = SURVIVORS | {"product": "survivor_pension"}
REVERSION = TWO | ANNUITY | {"product": "reversionary_annuity", "status": "2 and not 1"}

BAD = [
    ({"policy_id": None}, "policy_id", "is missing"),
    ({"product": None}, "product", "is missing"),
    ({"product": "endowmnet"}, "product", "did you mean 'endowment'"),
    ({"age_1": None}, "age_1", "is missing"),
    ({"age_1": -1}, "age_1", "is negative"),
    ({"age_1": 40.5}, "age_1", "is fractional"),
    ({"age_1": 110}, "age_1", "outside the table"),
    ({"age_1": 95, "duration": 15.0}, "alive_1", "past the end of the table"),
    ({"age_3": 30, "sex_3": "F", "status": "joint"}, "age_2", "although life 3 is given"),
    ({"sex_2": "F"}, "age_2", "although sex_2 is given"),
    ({"sex_1": None}, "sex_1", "a table for each sex"),
    ({"sex_1": "X"}, "sex_1", "M or F"),
    ({"rating_1": 0.0}, "rating_1", "above 0"),
    ({"sum_assured": None}, "sum_assured", "is required"),
    ({"sum_assured": -1.0}, "sum_assured", "is negative"),
    ({"sum_assured": math.nan}, "sum_assured", "not a number"),
    ({"sum_assured": math.inf}, "sum_assured", "not a finite number"),
    ({"count": -1.0}, "count", "is negative"),
    ({"term": None}, "term", "is required"),
    ({"term": 0}, "term", "below 1"),
    ({"term": 2.3}, "term", "whole number"),
    ({"product": "whole_life"}, "term", "does not apply"),
    ({"deferral": 3}, "deferral", "does not apply"),
    ({"guarantee": 3}, "guarantee", "does not apply"),
    ({"premium_term": 21}, "premium_term", "longer than the cover"),
    ({"premium_frequency": 3}, "premium_frequency", "monthly"),
    ({"interest_rate": 5.0}, "interest_rate", "did you mean 0.05"),
    ({"duration_months": 12}, "duration_months", "disagrees"),
    (TWO | {"status": None}, "status", "is required"),
    (TWO | {"status": "1 and 3"}, "status", "names life 3"),
    (TWO | {"status": "2 and not 1"}, "status", "unable to come back"),
    (TWO | {"status": "1 or not 1"}, "status", "can never fail"),
    (TWO | {"status": "1 and not 1"}, "status", "can never hold"),
    (TWO | {"premium_status": "1 and not 1"}, "premium_status", "no premium is ever payable"),
    (TWO | {"premium_status": "not 1", "premium_term": 1}, "premium_status", "no premium is ever payable"),
    (ANNUITY | {"annuity_timing": "late"}, "annuity_timing", "arrears"),
    (ANNUITY | {"guarantee": 21}, "guarantee", "longer than the term"),
    (REVERSION | {"guarantee": 5}, "guarantee", "cannot come back"),
    (REVERSION | {"status": "not 1", "term": None}, "term", "everyone has died"),
    (
        SURVIVORS | ANNUITY | {"product": "joint_survivor_annuity", "deferral": 5, "guarantee": 5},
        "guarantee",
        "cannot follow a deferral",
    ),
    ({"product": "survivor_pension"}, "product", "exactly 2 lives"),
    (PENSION | {"age_1": 90, "interest_rate": -0.02}, "product", "refunds more"),
    (PENSION | {"premium_status": "exactly_1"}, "premium_status", "before the refund is due"),
]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """The results of a run in which a good row follows each bad one."""
    policies = [policy for change, _, _ in BAD for policy in (ENDOWMENT | change, ENDOWMENT)]
    return run(tmp_path_factory.mktemp("mixed"), policies)


@pytest.mark.parametrize("case", range(len(BAD)), ids=[f"{column} {reason}" for _, column, reason in BAD])
def test_a_bad_row_is_named(mixed, case):
    change, column, reason = BAD[case]
    reject = table(mixed, "rejects").filter(row=2 * case + 1)
    assert reject["column"].to_list() == [column]
    assert reason in reject["reason"].item()
    with pytest.raises(ValuationError, match=reason):
        value_one(ENDOWMENT | change)


def test_the_other_rows_are_valued(mixed):
    valued = table(mixed, "policies")
    assert valued["policy_id"].to_list() == list(range(2, 2 * len(BAD) + 1, 2))
    assert set(valued["reserve"]) == {value_one(ENDOWMENT)["reserve"]}
    assert manifest(mixed)["rows"] == {"read": 2 * len(BAD), "valued": len(BAD), "rejected": len(BAD)}
    assert table(mixed, "rejects").columns == ["source", "row", "policy_id", "column", "value", "reason"]


@pytest.mark.parametrize(
    ("change", "state"),
    [
        ({"duration": -0.5}, "not_started"),
        ({"duration": 20.0}, "in_force"),
        ({"duration": 20.01}, "expired"),
        ({"duration": 25.0, "alive_1": False}, "expired"),
        ({"product": "term", "duration": 20.0}, "expired"),
        ({"alive_1": False}, "terminated"),
        (TWO | {"alive_2": False}, "terminated"),
        (TWO | {"alive_2": False, "status": "last_survivor"}, "in_force"),
        (ANNUITY | {"duration": 19.5}, "expired"),
        (ANNUITY | {"duration": 19.5, "annuity_timing": "arrears"}, "in_force"),
        (ANNUITY | {"alive_1": False, "guarantee": 10}, "in_force"),
        (ANNUITY | {"alive_1": False, "guarantee": 10, "deferral": 8}, "terminated"),
        (ANNUITY | {"alive_1": False, "guarantee": 3}, "terminated"),
        (REVERSION | {"alive_1": False}, "in_force"),
        (REVERSION | {"alive_2": False}, "terminated"),
        (PENSION | {"duration": 21.0}, "expired"),
        (PENSION | {"duration": 21.0, "alive_1": False}, "in_force"),
    ],
)
def test_states(change, state):
    found = value_one(ENDOWMENT | change)
    assert (found["state"], found["reserve"] != 0) == (state, state == "in_force")
    assert found["annual_premium"] > 0


def test_a_maturity_that_was_paid_today_has_expired():
    assert value_one(ENDOWMENT | {"duration": 20}, TMI | {"due_today": "paid"})["state"] == "expired"


@pytest.mark.parametrize(
    ("change", "warning"), [({"annuity": 5.0}, "annuity is ignored"), ({"premium_trem": 5}, "premium_term")]
)
def test_cells_that_are_not_used_are_warned_of(change, warning):
    with pytest.warns(UserWarning, match=warning):
        assert value_one(ENDOWMENT | change) == value_one(ENDOWMENT)


@pytest.mark.parametrize("batch_rows", [1, 3])
def test_a_bad_sex_is_rejected_before_valuing_even_where_no_table_needs_it(tmp_path, batch_rows):
    mortality = [{"when": {"product": "endowment"}, "unisex": "sult"}, TMI["mortality"]]
    policies = [ENDOWMENT, ENDOWMENT | {"sex_1": "Q"}, ENDOWMENT | {"product": "term"}]
    out = run(tmp_path, policies, TMI | {"mortality": mortality}, schedule=True, batch_rows=batch_rows)
    assert table(out, "rejects")["column"].to_list() == ["sex_1"]
    assert set(table(out, "schedule")["policy_id"]) == set(table(out, "policies")["policy_id"])
