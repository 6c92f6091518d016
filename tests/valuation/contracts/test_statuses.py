"""Reading statuses, and what follows from their truth tables."""

import random

import pytest

from tests.reference.mortality import truth_table
from valuation.contracts.status import Status, parse_status


def expression(rng, lives, depth=3):
    if depth == 0:
        number = rng.randint(1, lives)
        return rng.choice([str(number)] * 4 + ["joint", f"at_least_{number}", f"exactly_{number}"])
    form = rng.choice(["{} and {}", "{} or {}", "not {}", "({} or {})", "not ({} and {})"])
    return form.format(expression(rng, lives, depth - 1), expression(rng, lives, depth - 1))


@pytest.mark.parametrize("lives", range(1, 7))
def test_expressions_mean_what_they_do_in_python(lives):
    rng = random.Random(lives)
    for text in (expression(rng, lives) for _ in range(30)):
        assert parse_status(text, lives).by_state().tolist() == truth_table(text, lives).tolist(), text


@pytest.mark.parametrize("text", [" Last_Survivor ", "last survivor", "(1)OR(2)", "not exactly_0"])
def test_spellings(text):
    assert parse_status(text, 2).by_state().tolist() == [False, True, True, True]


def test_every_status_of_three_lives():
    for status in (Status(3, table) for table in range(256)):
        terms, holds = status.joint_terms(), status.by_state().tolist()
        assert [sum(c for lives, c in terms.items() if lives & s == lives) for s in range(8)] == holds
        assert status.can_come_back == any(holds[s & ~bit] > holds[s] for s in range(8) for bit in (1, 2, 4))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3", "names life 3, but the policy has 2 lives"),
        ("0", "names life 0"),
        ("12", "names life 12"),
        ("at_least_3", "names at_least_3"),
        ("1 and", "ends too soon"),
        ("(1 or 2", "not closed"),
        ("1 2", "stray '2'"),
        ("1 | 2", "stray"),
        ("True", "unknown word"),
        ("len('1')", "unknown word 'len'"),
        pytest.param("(" * 60 + "1" + ")" * 60, "nested deeper", id="deep"),
        pytest.param("1 or " * 500 + "2", "longer than", id="long"),
    ],
)
def test_bad_statuses(text, message):
    with pytest.raises(ValueError, match=message):
        parse_status(text, 2)
