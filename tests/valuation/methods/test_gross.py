"""Gross premium valuation: expenses, lapses, curves, cash flows and sensitivities."""

import polars as pl
import pytest

from tests.random_policies import INSURANCES, PRODUCTS, random_policies
from tests.reference.gross import GrossValuation
from tests.reference.mortality import life_rates
from tests.reference.net import Valuation
from tests.support import ENDOWMENT, TMI, assert_close, manifest, run, table, value, value_one
from valuation import Basis, ValuationError

EXPENSES = {
    "initial": 50,
    "initial_sum_share": 0.01,
    "initial_premium_share": 0.4,
    "renewal": 5,
    "renewal_premium_share": 0.03,
    "claim": 20,
    "inflation": 0.03,
}
LAPSES = {"rates": [0.15, 0.1, 0.06, 0.03], "forfeit": True}
SPOT = {"kind": "spot", "rates": [-0.005, 0.02, 0.035, 0.04, 0.05, 0.052]}
FORWARD = {"kind": "forward", "rates": [0.06, 0.03, 0.0, 0.07], "extrapolation": "flat_spot"}
GROSS = TMI | {"expenses": EXPENSES, "lapses": LAPSES}
FULL = GROSS | {"nonforfeiture": {"law": "1980", "interest": 0.055}, "curve": SPOT}
ITEMS = ("premiums", "death_benefits", "survival_benefits", "surrender_benefits", "expenses")


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"curve": SPOT, "due_today": "paid"},
        {"curve": FORWARD, "death_benefit": "moment_of_death"},
        {"curve": SPOT, "death_benefit": "mid_year", "fractional": "woolhouse"},
        {"curve": FORWARD, "fractional": "woolhouse", "due_today": "paid"},
    ],
    ids=str,
)
def test_every_product_against_the_reference(settings):
    basis = GROSS | settings
    policies = random_policies(str(settings), 50, most_lives=4, youngest=30)
    policies[::3] = [policy | {"gross_premium": 80.0} for policy in policies[::3]]
    for policy, found in zip(policies, value(policies, basis), strict=True):
        assert_close(found, GrossValuation(Valuation(policy, basis)).figures(), 1000, policy)


@pytest.mark.parametrize("due_today", ["unpaid", "paid"])
def test_surrenders_with_improvement_against_the_reference(due_today):
    improving = {"table": "tmi1999", "multiplier": 0.9, "improvement": {"base_year": 2010, "rate": 0.015}}
    basis = FULL | {"due_today": due_today, "mortality": {"male": improving, "female": improving}}
    policies = random_policies(due_today, 30, INSURANCES, instalments=False, most_lives=3, youngest=60)
    policies = [policy | {"issue_year": 1995 + policy["policy_id"]} for policy in policies]
    for policy, found in zip(policies, value(policies, basis), strict=True):
        rates = []
        for life in (life for life in (1, 2, 3) if f"age_{life}" in policy):
            plain = life_rates(policy | {f"rating_{life}": 1}, life, TMI["mortality"])[:-1]
            factor = 0.9 * (policy[f"rating_{life}"] or 1) * 0.985 ** (policy["issue_year"] - 2010)
            rates.append([min(1, rate * factor * 0.985**year) for year, rate in enumerate(plain)] + [1.0])
        assert_close(found, GrossValuation(Valuation(policy, basis, rates=rates)).figures(), 1000, policy)


def test_lapses_and_curves_leave_the_net_figures_alone():
    policies = random_policies(1, 100)
    for plain, loaded in zip(value(policies), value(policies, FULL), strict=True):
        assert plain == {column: loaded[column] for column in plain}


def test_the_gross_reserve_at_issue_is_zero_on_the_solved_premium():
    alive = {f"alive_{life}": True for life in range(1, 7)}
    policies = [policy | alive | {"duration": 0} for policy in random_policies(2, 200)]
    rows = value(policies, GROSS | {"nonforfeiture": {"law": "1941"}})
    assert max(abs(row["gross_reserve"]) for row in rows) < 1e-6
    assert min(row["pv_expenses"] for row in rows) >= 50


@pytest.mark.parametrize("kind", ["spot", "forward"])
def test_a_flat_curve_equals_the_flat_rate(kind):
    policies = [policy | {"interest_rate": None} for policy in random_policies(3, 200)]
    curved = value(policies, GROSS | {"curve": {"kind": kind, "rates": [0.05] * 7}})
    for flat, found in zip(value(policies, GROSS), curved, strict=True):
        assert_close(found, {"gross_reserve": flat["gross_reserve"]}, 1000, flat)


def test_a_gross_premium_column_alone_gives_the_gross_columns():
    charged, solved = value([ENDOWMENT | {"gross_premium": 40.0}, ENDOWMENT | {"gross_premium": None}])
    annuity = charged["pv_premiums"] / charged["annual_premium"]
    assert charged["gross_reserve"] == pytest.approx(charged["pv_benefits"] - 40 * annuity, rel=1e-12)
    assert solved["gross_premium"] == pytest.approx(solved["annual_premium"], rel=1e-12)
    assert charged["pv_expenses"] == 0


def test_legs_that_pay_on_one_death_cost_one_claim():
    legs = [
        {"pays": "death", "amount": 1, "start": start, "stop": stop}
        for start, stop in ((0, 8), (5, 20), (6, 7))
    ]
    basis = TMI | {"expenses": {"claim": 100}, "products": {"layered": {"legs": legs}}}
    life = {"age_1": 40, "sex_1": "M"}
    layered, plain = value(
        [life | {"product": "layered"}, life | {"product": "term", "term": 20, "sum_assured": 1}], basis
    )
    assert layered["pv_expenses"] == pytest.approx(plain["pv_expenses"], rel=1e-12)


@pytest.mark.parametrize("settings", [{}, {"due_today": "paid", "death_benefit": "mid_year"}], ids=str)
def test_cash_flows_add_up_to_the_gross_reserve(tmp_path, settings):
    policies = [policy | {"count": policy["policy_id"] % 4} for policy in random_policies(4, 300, PRODUCTS)]
    out = run(tmp_path, policies, FULL | settings, cashflows=True)
    flows = table(out, "cashflows")
    outgo = sum(flows[f"pv_{item}"].sum() for item in ITEMS[1:]) - flows["pv_premiums"].sum()
    assert outgo == pytest.approx(manifest(out)["totals"]["gross_reserve"], rel=1e-12)
    assert all(flows[item].sum() > 0 for item in ITEMS)


def test_cash_flows_fall_in_their_year_from_the_valuation_date(tmp_path):
    policy = ENDOWMENT | {"term": 7, "duration": 4.75, "premium_frequency": 2, "gross_premium": 100.0}
    basis = GROSS | {"nonforfeiture": {"law": "1980"}}
    flows = table(run(tmp_path, [policy], basis, cashflows=True), "cashflows")
    reference = GrossValuation(Valuation(policy, basis))
    net = reference.net
    expected = dict.fromkeys(
        ((kind, year) for kind in ("premium", "death", "maturity", "lapse") for year in (1, 2, 3)), 0.0
    )
    for flow in net.flows(net.pays, 4.75, year_end=reference.year_end):
        expected[flow.kind, int(flow.time - 4.75) + 1] += (
            flow.units * flow.amount * (100 if flow.kind == "premium" else 1)
        )
    kinds = dict(zip(("premium", "death", "maturity", "lapse"), ITEMS, strict=False))
    assert flows["year"].to_list() == [1, 2, 3]
    assert {(kind, year): flows[kinds[kind]][year - 1] for kind, year in expected} == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize("with_curve", [False, True])
def test_a_sensitivity_equals_a_run_on_the_changed_basis(tmp_path, with_curve):
    policies = [policy | {"interest_rate": None} for policy in random_policies(5, 150)]
    fixed = {"law": "1980", "interest": 0.05, "mortality": TMI["mortality"]}
    base = GROSS | {"nonforfeiture": fixed} | ({"curve": SPOT} if with_curve else {})
    shock = {"interest": -0.01, "mortality": 1.2, "lapses": 0.5, "expenses": 1.1}
    out = run(tmp_path, policies, base | {"sensitivities": {"none": {}, "all": shock}})
    rows, shocked = table(out, "policies"), table(out, "sensitivities")

    heavier = {"table": "tmi1999", "multiplier": 1.2}
    changed = base | {
        "interest": 0.04,
        "mortality": {"male": heavier, "female": heavier},
        "lapses": LAPSES | {"rates": [rate / 2 for rate in LAPSES["rates"]]},
        "expenses": {key: amount if key == "inflation" else amount * 1.1 for key, amount in EXPENSES.items()},
    }
    changed |= {"curve": SPOT | {"rates": [rate - 0.01 for rate in SPOT["rates"]]}} if with_curve else {}
    charged = [
        policy | {"gross_premium": premium}
        for policy, premium in zip(policies, rows["gross_premium"], strict=True)
    ]
    expected = [row["gross_reserve"] for row in value(charged, changed)]
    assert shocked.filter(sensitivity="all")["gross_reserve"].to_list() == pytest.approx(expected, abs=1e-6)
    assert shocked.filter(sensitivity="none")["reserve"].to_list() == pytest.approx(
        rows["reserve"].to_list(), abs=1e-6
    )
    assert manifest(out)["totals_by_sensitivity"]["all"]["gross_reserve"] == pytest.approx(sum(expected))


def test_a_shocked_net_reserve_keeps_the_base_premium(tmp_path):
    out = run(tmp_path, [ENDOWMENT], TMI | {"sensitivities": {"down": {"interest": -0.02}}})
    low, base = value_one(ENDOWMENT, TMI | {"interest": 0.03}), value_one(ENDOWMENT)
    expected = low["pv_benefits"] - low["pv_premiums"] * base["annual_premium"] / low["annual_premium"]
    assert table(out, "sensitivities")["reserve"].item() == pytest.approx(expected, rel=1e-12)


def test_floors_apply_to_both_reserves():
    policy, basis = ENDOWMENT | {"gross_premium": 90.0}, GROSS | {"nonforfeiture": {"law": "1980"}}
    assert value_one(policy, basis)["gross_reserve"] < 0
    assert value_one(policy, basis | {"floor": "zero"})["gross_reserve"] == 0
    row = value_one(policy, basis | {"floor": "surrender_value"})
    assert row["gross_reserve"] == row["surrender_value"] > 0


def test_a_lapse_with_no_surrender_value_must_be_declared():
    with pytest.raises(ValuationError, match="no surrender value to pay on a lapse"):
        value_one(ENDOWMENT, TMI | {"lapses": {"rates": [0.1]}})


def test_a_premium_that_cannot_cover_its_own_expenses_is_rejected():
    with pytest.raises(ValuationError, match="gross_premium cannot be solved"):
        value_one(ENDOWMENT | {"premium_term": 1}, TMI | {"expenses": {"initial_premium_share": 1.0}})


@pytest.mark.parametrize("section", ["curve", "lapses"])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,rate\n1,0.05\n3,0.05\n", "year 2 is missing"),
        ("year,rate\n1,0.05\n2,\n3,0.05\n", "year 2 is missing"),
        ("year,rate\n1,0.05\n2,\n", "no rate for year 2"),
        ("year,rate\n2,0.05\n", "must start at 1"),
        ("year,rate\n1,5\n", r"did you mean 0\.05"),
    ],
)
def test_a_gap_or_a_percentage_in_a_file_of_rates_is_an_error(tmp_path, section, content, message):
    (tmp_path / "rates.csv").write_text(content)
    keys = {"file": "rates.csv"} | ({"kind": "spot"} if section == "curve" else {})
    with pytest.raises(ValuationError, match=message):
        Basis.from_dict(TMI | {section: keys}, tmp_path)


def test_a_curve_from_a_file_equals_the_same_rates_inline(tmp_path):
    pl.DataFrame({"term": range(1, 7), "spot": SPOT["rates"]}).write_csv(tmp_path / "curve.csv")
    from_file = value_one(ENDOWMENT, TMI | {"curve": {"kind": "spot", "file": "curve.csv"}}, folder=tmp_path)
    assert from_file == value_one(ENDOWMENT, TMI | {"curve": SPOT})
    assert from_file["gross_reserve"] != pytest.approx(from_file["reserve"], rel=1e-3)
