"""Identities that order of death, events and dependence must keep, whatever the conventions."""

import math
import random

import pytest

from tests.against_monthly import random_book
from tests.random_bases import DEATH_BENEFITS, EVENTS, random_basis, with_dependence, write_tables
from tests.random_contracts import BUILT_IN, CLAIM, DATE, WITH_EVENTS
from tests.reference.mortality import life_rates
from tests.support import TMI, assert_close, value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIGURES = ("single_premium", "annual_premium", "reserve", "gross_premium", "pv_expenses", "gross_reserve")


def random_lives(rng, lives, size=25):
    """Many of the terms run past the table's closing year."""
    rows = []
    for _ in range(size):
        row = {"term_months": rng.randint(13, 400), "duration": rng.random(), "sum_assured": 1000.0}
        for life in range(1, lives + 1):
            row |= {f"age_{life}": rng.randint(20, 90), f"sex_{life}": rng.choice("MF")}
        rows.append(row)
    return rows


def benefits(rows, basis, product, status=None):
    changed = [row | {"product": product, "status": status} for row in rows]
    return [row["pv_benefits"] for row in value(changed, basis)]


def assert_same_figures(rows, basis, other_basis, folder):
    write_tables(folder)
    found, others = (value(rows, keys, DATE, folder) for keys in (basis, other_basis))
    for row, figures, other in zip(rows, found, others, strict=True):
        assert_close(figures, {column: other[column] for column in FIGURES}, 1000, (row, basis))


@pytest.mark.parametrize("lives", ["udd", "constant_force", "dependent"])
@pytest.mark.parametrize("death_benefit", DEATH_BENEFITS)
def test_dying_first_plus_dying_second_is_the_single_life(death_benefit, lives):
    rng = random.Random(death_benefit + lives)
    basis = TMI | {"death_benefit": death_benefit}
    basis = with_dependence(rng, basis) if lives == "dependent" else basis | {"fractional": lives}
    rows = random_lives(rng, 2)
    first, second = (benefits(rows, basis, "contingent", status) for status in ("2", "not 2"))
    either = [sum(pair) for pair in zip(first, second, strict=True)]
    assert either == pytest.approx(benefits(rows, basis, "term", "1"), rel=1e-11)
    assert min(sum(first), sum(second)) > 0


@pytest.mark.parametrize(
    ("lives", "settings"),
    [
        (2, {}),
        (6, {}),
        (3, {"fractional": "constant_force"}),
        (2, {"fractional": "constant_force", "dependence": {"together": [0.9, 0.7], "widowed": [1.5, 1.1]}}),
    ],
    ids=str,
)
@pytest.mark.parametrize("death_benefit", ["end_of_year", "mid_month", "moment_of_death"])
def test_first_deaths_add_up_to_the_joint_status(death_benefit, lives, settings):
    legs = [CLAIM | {"on": f"death_{life}", "status": "joint"} for life in range(1, lives + 1)]
    basis = TMI | settings | {"death_benefit": death_benefit, "products": {"first": {"legs": legs}}}
    rows = random_lives(random.Random(str(basis)), lives)
    if settings:  # two lives that reach a rate of 1 in one year would both die first
        rows = [row | {"term_months": min(row["term_months"], 100)} for row in rows]
    joint = benefits(rows, basis, "term", "joint")
    assert benefits(rows, basis, "first", "joint") == pytest.approx(joint, rel=1e-11)


@pytest.mark.parametrize("life", [1, 2])
def test_a_shock_alone_leaves_each_life_as_the_table_has_it(life):
    dependence = {"common_shock": 0.0004}  # below every force in the table from age 20
    basis = TMI | {"interest": 0.0, "fractional": "constant_force", "dependence": dependence}
    rows = [row | {"duration": 0} for row in random_lives(random.Random(life), 2)]
    rows = [row | {"term_months": min(row["term_months"], 115)} for row in rows]
    for row, found in zip(rows, benefits(rows, basis, "pure_endowment", str(life)), strict=True):
        rates = life_rates(row, life, TMI["mortality"])
        survival = math.prod((1 - rates[month // 12]) ** (1 / 12) for month in range(row["term_months"]))
        assert found == pytest.approx(1000 * survival, rel=1e-11), row


@pytest.mark.parametrize("seed", range(2))
def test_neutral_dependence_is_independence(seed, tmp_path):
    rng = random.Random(f"neutral {seed}")
    products = (*BUILT_IN, "contingent", "widows_pension")
    basis = random_basis(rng, products) | {"fractional": "constant_force"}
    neutral = {"common_shock": 0.0, "together": [1.0, 1.0], "widowed": [1.0, 1.0]}
    rows = random_book(rng, products, each=10, most_lives=2)
    assert_same_figures(rows, basis | {"dependence": neutral}, basis, tmp_path)


@pytest.mark.parametrize("seed", range(2))
def test_an_event_at_rate_0_changes_nothing(seed, tmp_path):
    rng = random.Random(f"never {seed}")
    (tmp_path / "never.csv").write_text("age,rate\n" + "".join(f"{age},0\n" for age in range(101)))
    never = {"unisex": {"file": "never.csv", "column": "rate"}}
    events = {name: never | {"cause_of_death": "cause_of_death" in keys} for name, keys in EVENTS.items()}
    basis = random_basis(rng, WITH_EVENTS)
    plain = {name: without_events(product) for name, product in basis["products"].items()}
    rows = random_book(rng, WITH_EVENTS, each=10)
    healthy = [{name: cell for name, cell in row.items() if name[:-2] not in EVENTS} for row in rows]
    assert_same_figures(healthy, basis | {"events": events}, basis | {"products": plain}, tmp_path)


def without_events(product):
    plain = {key: setting for key, setting in product.items() if key not in ("status", "premium_status")}
    legs = [leg for leg in product["legs"] if leg["pays"] != "claim"]
    return plain | {"legs": legs, "status": "joint"}
