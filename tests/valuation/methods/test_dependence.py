"""Order of death, events, dependent couples and unreported deaths: known figures and random books."""

import random

import pytest

from tests.against_monthly import assert_matches_reference, random_book
from tests.figures import FOLDER, expected, known_figures
from tests.random_bases import nth_basis, random_basis, with_dependence, with_events
from tests.random_contracts import AFTER_ILLNESS, BUILT_IN, BY_ORDER, WITH_EVENTS
from tests.support import value_one

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@known_figures("dependent")
def test_known_figures(case):
    assert value_one(case["policy"], case["basis"], case.get("date"), FOLDER)[case["column"]] == expected(
        case
    )


@pytest.mark.parametrize("seed", range(6))
def test_order_of_death_and_events_against_the_reference(seed, tmp_path):
    rng = random.Random(f"events {seed}")
    products = ("contingent", "contingent", *BY_ORDER, *WITH_EVENTS, *AFTER_ILLNESS)
    assert_matches_reference(
        random_book(rng, products), with_events(nth_basis(rng, products, seed)), tmp_path
    )


@pytest.mark.parametrize("seed", range(3))
def test_dependent_couples_against_the_reference(seed, tmp_path):
    rng = random.Random(f"couples {seed}")
    products = (*BUILT_IN, "contingent", "widows_pension", "credit_life", "couple_with_riders")
    basis = with_dependence(rng, with_events(nth_basis(rng, products, 2 * seed)))
    assert_matches_reference(random_book(rng, products, most_lives=2), basis, tmp_path)


@pytest.mark.parametrize("dependent", [False, True])
def test_unreported_deaths_against_the_reference(dependent, tmp_path):
    rng = random.Random(f"unreported {dependent}")
    products = (*BUILT_IN, "contingent", "widows_pension")
    basis = random_basis(rng, products) | {"unreported_deaths": True}
    if dependent:
        basis = with_dependence(rng, basis)
    assert_matches_reference(random_book(rng, products, most_lives=2 if dependent else 4), basis, tmp_path)
