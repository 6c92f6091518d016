"""The monthly reference against known figures, the yearly reference, and itself."""

import pytest

from tests.figures import FOLDER, expected, known_figures
from tests.random_policies import random_policies
from tests.reference.gross import GrossValuation
from tests.reference.monthly.policy import Policy
from tests.reference.net import Valuation
from tests.support import TMI

GROSS = TMI | {
    "expenses": {"initial": 50, "initial_premium_share": 0.4, "renewal": 5, "claim": 20, "inflation": 0.03},
    "lapses": {"rates": [0.15, 0.1, 0.03], "forfeit": True},
}
CURVE = {"kind": "forward", "rates": [0.06, 0.03, 0.0, 0.07]}


@known_figures("months", "contracts", "dependent")
def test_known_figures(case):
    policy = Policy(case["policy"], case["basis"], case.get("date"), FOLDER)
    assert policy.figures()[case["column"]] == expected(case)


@pytest.mark.parametrize(
    "settings",
    [
        {"nonforfeiture": {"law": "1980", "interest": 0.055}, "curve": CURVE},
        {"nonforfeiture": {"law": "1941"}, "death_benefit": "moment_of_death", "due_today": "paid"},
        {"fractional": "woolhouse", "death_benefit": "mid_year", "due_today": "paid", "curve": CURVE},
    ],
    ids=["1980", "1941", "woolhouse"],
)
def test_whole_years_match_the_yearly_reference(settings):
    basis = GROSS | settings
    for row in random_policies(str(settings), 10, most_lives=3, youngest=60):
        net = Valuation(row, basis)
        yearly = net.figures() | GrossValuation(net).figures()
        monthly = Policy(row, basis).figures()
        assert monthly == pytest.approx({name: yearly[name] for name in monthly}, rel=1e-11, abs=1e-8), row


@pytest.mark.parametrize("fractional", ["udd", "constant_force"])
def test_an_illness_stays_on_record_after_the_death(fractional):
    """Every claim for it is matched by a policy on which it has happened, whoever is then alive."""
    claim = {"pays": "claim", "on": "illness_1", "amount": 1, "stop": 5}
    record = {"pays": "maturity", "amount": 1, "at": 5, "status": "illness_1"}
    basis = {
        "interest": 0,
        "fractional": fractional,
        "mortality": {"unisex": "sult"},
        "events": {"illness": {"unisex": {"table": "sult", "multiplier": 2}}},
        "products": {"claim": {"legs": [claim]}, "record": {"legs": [record]}},
    }
    claimed, recorded = (Policy({"product": name, "age_1": 90}, basis) for name in ("claim", "record"))
    assert claimed.single_premium() == pytest.approx(recorded.single_premium(), rel=1e-13)
    assert 0.5 < claimed.single_premium() < 1
