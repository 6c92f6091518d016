"""The workings add up to the answer on every kind of contract, and their columns mean what they say."""

import doctest
import math
import random

import polars as pl
import pytest

import valuation
from tests.against_monthly import random_book
from tests.random_bases import TABLES, random_basis, with_dependence, with_events, write_tables
from tests.random_contracts import BUILT_IN, DATE, DEATH, MATURITY, OWN_PRODUCTS, SOLD, WITH_EVENTS
from tests.support import TMI, assert_close, frame
from valuation.audit import explain

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COUPLES = (*BUILT_IN, "contingent", "widows_pension", "credit_life", "couple_with_riders")
POLICY = {"policy_id": 1, "product": "own", "age_1": 40, "sex_1": "M", "term": 10, "sum_assured": 1000.0}


def random_case(kind, seed):
    rng = random.Random(f"explain {kind} {seed}")
    products = (*BUILT_IN, "contingent", *OWN_PRODUCTS) if kind == "independent" else COUPLES
    basis = with_events(random_basis(rng, products)) | {"floor": "none", "gross_floor": "none"}
    if kind == "dependent":
        basis = with_dependence(rng, basis)
    basis["unreported_deaths"] = kind == "unreported"
    return frame(random_book(rng, products, most_lives=2 if kind == "dependent" else 3)), basis


def figures_from(workings):
    totals = workings.select("^(gross_)?pv_.*$").sum().row(0, named=True)
    gross = {name: totals.pop(name) for name in list(totals) if name.startswith("gross_")}
    premiums, premiums_now = totals.pop("pv_premium"), totals.pop("pv_premium_now")
    at_issue = sum(total for name, total in totals.items() if not name.endswith("_now"))
    assert premiums == pytest.approx(at_issue, rel=1e-9, abs=1e-6)
    now, gross_premiums = sum(totals.values()) - at_issue, gross.pop("gross_pv_premiums")
    return {
        "single_premium": at_issue,
        "pv_benefits": now,
        "pv_premiums": premiums_now,
        "reserve": now - premiums_now,
        "pv_expenses": gross["gross_pv_expenses"],
        "gross_reserve": sum(gross.values()) - gross_premiums,
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["independent", "dependent", "unreported"])
def test_present_values_add_up_to_the_answer(kind, seed, tmp_path):
    write_tables(tmp_path)
    book, keys = random_case(kind, seed)
    basis = valuation.Basis.from_dict(keys, tmp_path)
    flows = valuation.cashflows(book, basis, DATE, by="policy_id").cast({"policy_id": pl.Int64})
    for result in valuation.value(book, basis, DATE).to_dicts():
        policy = result["policy_id"]
        workings = valuation.explain(book, basis, policy, DATE, step=("year", "month")[(policy + seed) % 2])
        context = book.filter(policy_id=policy).to_dicts(), keys
        assert_close(result, figures_from(workings), 1000, context)
        items = flows.select("premiums", "expenses", "^[a-z]+_benefits$").columns
        in_a_run = {item: flows.filter(policy_id=policy)[item].sum() / result["count"] for item in items}
        assert_close({item: workings[f"gross_{item}"].sum() for item in items}, in_a_run, 1000, context)


def workings_of(folder, product, row=None, keys=None, step="year"):
    write_tables(folder)
    basis = with_events(TMI | {"products": {"own": product}, "tables": TABLES}) | (keys or {})
    del basis["sensitivities"]
    book = frame([POLICY | {"plan": "A"} | (row or {})])
    return valuation.explain(book, valuation.Basis.from_dict(basis, folder), 1, DATE, step=step)


def assert_column(workings, name, expected):
    assert workings[name].to_list()[: len(expected)] == pytest.approx(expected, abs=1e-9)


def test_amounts_by_a_table(tmp_path):
    years = workings_of(tmp_path, SOLD["graded"], {"term": 3})
    assert_column(years, "death_amount", [275, 450, 625, 0])
    assert_column(years, "maturity_amount", [0, 0, 0, 625])


def test_amounts_of_at_least_the_premiums(tmp_path):
    row = {"term": 2, "gross_premium": 1200.0, "premium_frequency": 12}
    months = workings_of(tmp_path, SOLD["greater_of"], row, step="month")
    assert_column(months, "death_amount", [max(1000, 105 * paid) for paid in range(1, 25)])
    assert_column(months, "maturity_amount", [0] * 24 + [2520])


def test_amounts_that_repeat(tmp_path):
    years = workings_of(tmp_path, SOLD["anticipated"])
    assert_column(years, "maturity_amount", [0, 0, 0, 100, 0, 0, 100, 0, 0, 100, 0])
    assert_column(years, "maturity_leg_3_amount", [0] * 10 + [1000])


def test_a_loan_by_month_and_by_year(tmp_path):
    row, balances = {"term": 2.5, "loan_rate": 0.12}, [1000.0]
    for _ in range(29):
        balances.append(balances[-1] * 1.01 - 10 / (1 - 1.01**-30))
    assert_column(workings_of(tmp_path, SOLD["credit_life"], row, step="month"), "death_amount", balances)
    assert_column(workings_of(tmp_path, SOLD["credit_life"], row), "death_amount", balances[::12])


def test_survival_of_a_dependent_couple(tmp_path):
    dependence = {"common_shock": 0.001, "together": [0.8, 0.9], "widowed": [2.0, 1.5]}
    keys = {"fractional": "constant_force", "dependence": dependence}
    row = {"age_1": 80, "age_2": 85, "sex_2": "F", "status": "last_survivor"}
    years = workings_of(tmp_path, {"legs": [DEATH]}, row, keys)
    first, second = (-math.log1p(-years[f"q_{life}"][0]) for life in (1, 2))
    either_dies, widower_dies = 0.8 * first + 0.9 * second - 0.001, 2 * first
    both = math.exp(-either_dies)
    widower = (0.9 * second - 0.001) * (math.exp(-widower_dies) - both) / (either_dies - widower_dies)
    assert_column(years, "survival_1", [1, both + widower])


def test_a_rider_has_its_rates(tmp_path):
    years = workings_of(tmp_path, WITH_EVENTS["accidental"], {"rider": 400.0})
    assert_column(years, "q_accident_1", [0.003] * 10)
    assert_column(years, "claim_amount", [400] * 10)
    claims = years["survival_1"] * years["q_1"].clip(upper_bound=0.003) * 400
    assert_column(years, "claim_expected_now", claims.to_list())


def test_a_paid_up_policy_keeps_its_premiums_at_issue_only(tmp_path):
    years = workings_of(tmp_path, {"like": "endowment"}, {"standing": "paid_up", "duration": 4})
    assert years["pv_premium"].sum() == pytest.approx(years["pv_death"].sum() + years["pv_maturity"].sum())
    assert years["premium_status_now"].sum() == years["pv_premium_now"].sum() == 0


@pytest.mark.parametrize("duration_months", [-5, 0, 14, 14.4])
def test_the_gross_months_can_be_redone_from_their_own_columns(tmp_path, duration_months):
    keys = {
        "fractional": "constant_force",
        "death_benefit": "end_of_month",
        "new_business": "included",
        "lapses": {"rates": [0.2, 0.1], "timing": "monthly", "forfeit": True},
        "curve": {"kind": "forward", "rates": [0.06, 0.02, 0.04]},
    }
    row = {"term": 5, "duration": duration_months / 12, "premium_frequency": 12, "gross_premium": 120.0}
    months = workings_of(tmp_path, {"like": "term"}, row, keys, "month").drop_nulls("gross_in_force")
    assert months["month"][0] == max(math.ceil(duration_months), 0)
    col, dying = pl.col, 1 - (1 - pl.col("q_1")) ** (1 / 12)
    staying = (1 - dying) * (1 - col("gross_lapse_rate")) ** (1 / 12)
    formulas = {
        "gross_in_force": col("gross_in_force").first() * staying.cum_prod().shift(fill_value=1),
        "gross_premiums": 10 * col("gross_in_force"),
        "gross_pv_premiums": col("gross_premiums") * col("gross_discount"),
        "gross_death_benefits": col("death_amount") * col("gross_in_force") * dying,
        "gross_pv_death_benefits": col("gross_death_benefits") * col("gross_discount").shift(-1),
    }
    for redone in months.select(**formulas).head(-1):
        assert_column(months, redone.name, redone.to_list())


def test_no_two_legs_share_a_column(tmp_path):
    legs = [DEATH | {"name": "cover"}, MATURITY | {"name": "cover_now"}, MATURITY | {"name": "premium"}]
    years = workings_of(tmp_path, {"legs": legs})
    assert len(years.select("^pv_.*$").columns) == 8


def test_the_worked_example():
    assert doctest.testmod(explain) == (0, 6)
