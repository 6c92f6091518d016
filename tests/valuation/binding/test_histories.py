"""What a row says has happened to a policy: its standing, its deaths, and its riders and events."""

from datetime import date

import pytest

import valuation
from tests.support import ENDOWMENT, TMI, frame, manifest, run, value, value_one
from tests.valuation.binding.test_formulas import DEATH, INSURED, MATURITY, own, reasons

TODAY = date(2026, 12, 31)
ISSUED = {"issue_date": date(2021, 12, 15)}
SECOND = {"age_2": 38, "sex_2": "F"}
LIFE = {name: cell for name, cell in ENDOWMENT.items() if name != "duration"}
EVENTS = {
    "illness": {"unisex": {"law": "makeham", "a": 0.01, "b": 2e-4, "c": 1.08}},
    "accident": {"unisex": {"law": "makeham", "a": 5e-4, "b": 1e-9, "c": 1.01}, "cause_of_death": True},
}
RIDER = {"pays": "claim", "on": "illness_1", "amount": "rider", "stop": "term"}
COUPLES = {"fractional": "constant_force", "dependence": {"common_shock": 0.0005}}


@pytest.mark.parametrize(
    ("cells", "today", "state"),
    [
        (ISSUED | {"death_date_1": TODAY}, TODAY, "terminated"),
        (ISSUED | {"death_date_1": date(2027, 1, 1), "alive_1": False}, TODAY, "in_force"),
        (ISSUED | {"duration": 5.0, "death_date_1": date(2026, 12, 20)}, TODAY, "terminated"),
        (ISSUED | {"duration": 5.1, "death_date_1": date(2027, 1, 2)}, TODAY, "in_force"),
        (ISSUED | {"duration": 5.0, "death_date_1": date(2026, 12, 20)}, None, "in_force"),
        ({"duration": 5.0, "death_date_1": date(2021, 12, 31)}, TODAY, "terminated"),
        ({"duration": 5.0, "death_date_1": date(2027, 2, 1)}, TODAY, "in_force"),
        ({"duration": 5.0, "death_date_1": date(2025, 2, 1), "alive_1": False}, None, "terminated"),
        ({"duration": 5.0, "death_duration_1": 5.0}, None, "terminated"),
        ({"duration": 5.0, "death_duration_1": 5.01}, None, "in_force"),
    ],
    ids=str,
)
def test_a_death_counts_once_it_has_happened(cells, today, state):
    assert value_one(LIFE | cells, TMI, today)["state"] == state


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"death_date_1": TODAY}, "needs an issue_date, or else --date"),
        (ISSUED | {"death_date_1": date(2021, 12, 14)}, "before the policy was issued"),
        (
            ISSUED | {"death_date_1": date(2023, 1, 1), "death_duration_1": 3.0},
            "disagrees with death_duration_1",
        ),
        ({"death_duration_1": 3.0, "alive_1": True}, "disagrees with the life's date of death"),
        ({"death_duration_2": 3.0}, "there is no life 2"),
    ],
    ids=str,
)
def test_a_death_that_makes_no_sense(cells, cause):
    found = reasons([ENDOWMENT, ENDOWMENT | cells], TMI)
    assert list(found) == [2]
    assert cause in found[2]


def test_undated_deaths_that_matter_are_counted(tmp_path):
    pension = {
        "product": "annuity",
        "age_1": 55,
        "sex_1": "M",
        "annuity": 100.0,
        "guarantee": 10,
        "duration": 7,
    }
    deferred, dead = pension | {"deferral": 5}, {"alive_1": False}
    rows = [deferred | dead] * 3 + [pension | dead, deferred, deferred | {"death_duration_1": 6.0}]
    rows.append(deferred | dead | {"standing": "died"})
    (warning,) = manifest(run(tmp_path, rows))["warnings"]
    assert "a death has no date" in warning
    assert "3 " in warning


def test_a_policy_that_has_exited_by_a_later_death_gets_a_warning():
    with pytest.warns(UserWarning, match="dated after the valuation"):
        assert value_one(ENDOWMENT | {"standing": "died", "death_duration_1": 5.1})["state"] == "exited"


@pytest.mark.parametrize("change", [{"amount": "premiums"}, {"at_least_premiums": 1.05}], ids=str)
def test_a_paid_up_policy_cannot_know_its_premiums(change):
    rows = [INSURED | {"gross_premium": 90.0, "standing": word} for word in ("waived", "paid_up")]
    found = reasons(rows, own(DEATH, MATURITY | change))
    assert list(found) == [2]
    assert "premiums paid" in found[2]


def test_a_paid_up_policy_needs_no_surrender_value_whatever_its_neighbour_needs():
    paid_up, basis = ENDOWMENT | {"standing": "paid_up"}, TMI | {"lapses": {"rates": [0.1]}}
    assert list(reasons([paid_up | {"gross_premium": 40.0}, paid_up], basis)) == [2]


@pytest.mark.parametrize(
    "change", [{}, {"amount": "rider * sum_assured"}, {"amount": "sum_assured", "times": "rider"}], ids=str
)
def test_a_rider_left_empty_costs_nothing(change):
    rider = RIDER | {"stop": "rider_term"} | change
    basis = own(DEATH, rider) | {"events": EVENTS, "expenses": {"claim": 30}}
    riders = [{"rider": None}, {"rider": 0.0}, {"rider": 1.0, "rider_term": 5}]
    rows = [INSURED | {"product": "term"}, *(INSURED | cells for cells in riders)]
    plain, empty, zero, taken = (
        row["gross_reserve"] for row in value([row | {"gross_premium": 9.0} for row in rows], basis)
    )
    assert [empty, zero] == pytest.approx([plain, plain], rel=1e-12)
    assert taken > plain


def test_a_rider_on_the_premium_needs_the_premium():
    income = {"pays": "annuity", "amount": "gross_premium", "status": "1 and illness_1", "stop": "term"}
    found = reasons([INSURED | {"gross_premium": 9.0}, INSURED], own(DEATH, income) | {"events": EVENTS})
    assert found == {2: "gross_premium is required for the product own"}


def test_a_causes_word_may_head_the_column_of_its_amounts():
    basis = own(DEATH, RIDER | {"on": "accident_1", "amount": "accident_1"}) | {"events": EVENTS}
    without, taken = value([INSURED | {"accident_1": amount} for amount in (0.0, 500.0)], basis)
    assert taken["single_premium"] > without["single_premium"]


def test_an_event_has_no_rate_past_its_table(tmp_path):
    (tmp_path / "ci.csv").write_text("age,rate\n" + "".join(f"{age},0.01\n" for age in range(18, 40)))
    basis = own(DEATH, RIDER) | {"events": {"illness": {"unisex": {"file": "ci.csv"}}}}
    rows = [INSURED | {"rider": 500.0, "age_1": age} for age in (40, 60)]
    plain = value([row | {"product": "term"} for row in rows])
    assert [row["reserve"] for row in value(rows, basis, None, tmp_path)] == pytest.approx(
        [row["reserve"] for row in plain]
    )
    children = [INSURED | {"rider": amount, "age_1": 10} for amount in (0.0, 500.0)]
    assert list(reasons(children, basis, tmp_path)) == [2]


def test_lives_and_events_are_at_most_six():
    lives = {f"{name}_{life}": cell for life in range(2, 7) for name, cell in (("age", 40), ("sex", "F"))}
    found = reasons(
        [INSURED | lives | {"status": "joint", "rider": 1.0}], own(DEATH, RIDER) | {"events": EVENTS}
    )
    assert "the limit is 6" in found[1]


def test_a_product_whose_legs_have_their_own_statuses_needs_no_other():
    claim = {"pays": "claim", "on": "death_1", "status": "2", "amount": "sum_assured", "stop": "term"}
    found = value_one(INSURED | SECOND, own(claim, premium_status="joint"))
    built_in = value_one(INSURED | SECOND | {"product": "contingent", "status": "2"})
    assert found["reserve"] == built_in["reserve"]


def test_dependence_is_for_the_couples_that_a_case_matches():
    couple = ENDOWMENT | SECOND | {"status": "joint"}
    three = couple | {"age_3": 10, "sex_3": "M"}
    cases = [{"when": {"tie": "married"}, "common_shock": 0.0005}]
    basis = TMI | COUPLES | {"dependence": cases}
    rows = [couple | {"tie": "married"}, couple | {"tie": "partners"}, three | {"tie": "partners"}]
    apart = [row["reserve"] for row in value(rows, TMI | {"fractional": "constant_force"})]
    expected = [value_one(couple, TMI | COUPLES)["reserve"], *apart[1:]]
    assert [row["reserve"] for row in value(rows, basis)] == pytest.approx(expected, rel=1e-12)
    assert expected[0] != pytest.approx(apart[0])
    assert "is for couples" in reasons([three | {"tie": "married"}], basis)[1]


def test_unreported_deaths_let_one_life_pass_the_end_of_its_table_only_if_the_other_can_go_on():
    couple = {"product": "annuity", "age_1": 90, "sex_1": "M", **SECOND, "annuity": 100.0, "duration": 15}
    rows = [couple | {"status": status} for status in ("last_survivor", "joint")]
    basis = TMI | {"unreported_deaths": True}
    assert list(reasons(rows, basis)) == [2]
    widow = value_one(rows[0] | {"alive_1": False})
    assert value_one(rows[0], basis)["reserve"] == pytest.approx(widow["reserve"], rel=1e-12)


@pytest.mark.parametrize("standing", ["lapsed", "matured"])
def test_a_book_with_nothing_in_force_has_no_cash_flows(standing):
    basis = valuation.Basis.from_dict(TMI | COUPLES | {"expenses": {"maintenance": 5}})
    book = frame([ENDOWMENT | {"standing": standing, "gross_premium": 40.0}])
    assert valuation.value(book, basis)["state", "reserve", "gross_reserve"].rows() == [("exited", 0, 0)]
    assert valuation.cashflows(book, basis, step="month")["expenses"].sum() == 0


@pytest.mark.parametrize(
    ("when", "cells", "matches"),
    [
        ({"alive_2": False}, {"death_duration_2": 3.0}, True),
        ({"alive_2": False}, {"death_duration_2": 6.0, "alive_2": False}, False),
        ({"standing": "in_force"}, {}, True),
        ({"standing": "paid_up"}, {"standing": "RPU"}, True),
        ({"illness_1": False}, {}, True),
        ({"illness_1": False}, {"illness_1": True}, False),
        ({"term": {"to": 20}}, {"term": None, "term_months": 240}, True),
    ],
    ids=str,
)
def test_a_case_sees_the_row_as_the_valuation_does(when, cells, matches):
    row = ENDOWMENT | SECOND | {"status": "last_survivor"} | cells
    row = {name: cell for name, cell in row.items() if cell is not None}
    basis = TMI | {"events": EVENTS, "interest": [{"when": when, "rate": 0.03}, {"rate": 0.05}]}
    expected = value_one(row, basis | {"interest": 0.03 if matches else 0.05})
    assert value_one(row, basis)["reserve"] == pytest.approx(expected["reserve"], rel=1e-12)
