"""Modified reserves, nonforfeiture benefits and select tables, where the projection values them."""

from pathlib import Path

import pytest

from tests.support import ENDOWMENT, TMI, assert_close, value, value_one

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONVENTIONS = [
    {"fractional": "constant_force", "death_benefit": "moment_of_death"},
    {"death_benefit": "mid_month", "due_today": "unpaid"},
    {
        "fractional": "constant_force",
        "death_benefit": "start_of_month",
        "dependence": {"common_shock": 0.001},
    },
]
COUPLE = ENDOWMENT | {"age_2": 35, "sex_2": "F", "status": "joint", "premium_frequency": 12}
LAW = {"nonforfeiture": {"law": "1980"}}
SELECT = Path(__file__).parents[2] / "released" / "inputs" / "select.csv"


@pytest.mark.parametrize("conventions", CONVENTIONS, ids=str)
def test_full_preliminary_term_is_the_same_policy_issued_a_year_later(conventions):
    policies = [COUPLE | {"term": 20.5, "duration": years} for years in (1, 1.3, 7.75, 20.25)]
    later = [
        policy | {"age_1": 41, "age_2": 36, "term": 19.5, "duration": policy["duration"] - 1}
        for policy in policies
    ]
    modified = value(policies, TMI | conventions | {"reserve_method": "fpt"})
    for found, level in zip(modified, value(later, TMI | conventions), strict=True):
        assert_close(found, {"reserve": level["reserve"]}, 1000, found)


@pytest.mark.parametrize("conventions", CONVENTIONS, ids=str)
@pytest.mark.parametrize(("term", "duration"), [(20.5, 3), (20.5, 15), (40, 5)])
def test_a_surrender_value_buys_its_paid_up_sum_or_its_extended_cover(term, duration, conventions):
    basis, policy = TMI | conventions | LAW, COUPLE | {"term": term, "duration": duration}
    found = value_one(policy, basis)
    cash = found["surrender_value"]
    assert cash > 0
    paid_up = value_one(policy | {"standing": "paid_up", "sum_assured": found["paid_up_sum"]}, basis)
    assert [paid_up["reserve"], paid_up["surrender_value"]] == pytest.approx([cash, cash], rel=1e-11)

    def cost(product, years, amount):
        cover = policy | {"product": product, "term": duration + years, "sum_assured": amount}
        return value_one(cover, basis)["pv_benefits"] if years else 0.0

    whole, part = divmod(found["extended_term"], 1)
    if found["extended_endowment"] > 0:
        assert found["extended_term"] == pytest.approx(term - duration)
        bought = cost("term", term - duration, 1000.0)
        bought += cost("pure_endowment", term - duration, found["extended_endowment"])
    else:
        bought = (1 - part) * cost("term", whole, 1000.0) + part * cost("term", whole + 1, 1000.0)
    assert bought == pytest.approx(cash, rel=1e-10)


@pytest.mark.parametrize("improvement", [{}, {"improvement": {"base_year": 2000, "rate": 0.02}}], ids=str)
def test_a_select_table_by_the_month_is_its_own_rates_by_age(improvement, tmp_path):
    """For deaths and for an event, against a plain table of the rates that one life meets."""
    select = {"unisex": {"file": str(SELECT), **improvement}}
    life = {"age_1": 40, "sum_assured": 1.0, "issue_year": 2010}
    terms = [life | {"product": "pure_endowment", "term": years} for years in range(1, 12)]
    alive = [1.0, *(row["single_premium"] for row in value(terms, {"interest": 0, "mortality": select}))]
    lines = [f"{40 + year},{1 - alive[year + 1] / alive[year]:.18f}" for year in range(11)]
    (tmp_path / "met.csv").write_text("\n".join(["age,rate", *lines]))

    def figures(tables):
        basis = {"interest": 0.04, "mortality": tables, "events": {"illness": tables}, **CONVENTIONS[0]}
        policy = life | {
            "product": "term",
            "status": "1 and not illness_1",
            "term": 9.5,
            "premium_frequency": 4,
        }
        return value([policy | {"duration": years} for years in (0.4, 1.9, 6)], basis, None, tmp_path)

    for found, plain in zip(figures(select), figures({"unisex": {"file": "met.csv"}}), strict=True):
        assert_close(found, {name: plain[name] for name in ("annual_premium", "reserve")}, 0.001, found)
