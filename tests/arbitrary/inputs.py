"""Valid policies and bases, each spoilt here and there."""

import copy
import math
from datetime import date

from tests.random_policies import PRODUCTS, random_policy
from tests.valuation.methods.test_gross import EXPENSES, FORWARD, LAPSES, SPOT

NUMBERS = (
    None,
    0,
    1,
    -1,
    2,
    0.5,
    -0.5,
    0.999999,
    1e-300,
    99,
    100.999999,
    103,
    130,
    150,
    200,
    201,
    1e18,
    1e300,
)
NUMBERS += (math.nan, math.inf, -math.inf)
NUMERIC = (
    "age_1",
    "age_2",
    "age_3",
    "age_6",
    "rating_1",
    "rating_2",
    "term",
    "premium_term",
    "deferral",
    "count",
)
NUMERIC += ("guarantee", "duration", "interest_rate", "sum_assured", "annuity", "annuity_1", "gross_premium")
TOKENS = (
    "1",
    "2",
    "3",
    "0",
    "7",
    "and",
    "or",
    "not",
    "(",
    ")",
    "joint",
    "at_least_2",
    "exactly_0",
    "é",
    "status",
)
JUNK = (
    *NUMBERS[1:],
    "",
    "x",
    "term",
    "life",
    "not 1",
    True,
    [],
    [1],
    {},
    {"when": 1},
    [{}],
    date(2020, 1, 1),
)
OWN = {
    "income": {
        "legs": [
            {
                "pays": "annuity",
                "amount": 5,
                "status": "not status",
                "stop": "term",
                "change": "compounding",
                "rate": 0.03,
            }
        ]
    },
    "loan": {
        "nonforfeiture": True,
        "legs": [
            {
                "pays": "death",
                "amount": "sum_assured",
                "start": 1,
                "stop": "term",
                "change": "decreasing",
                "rate": 0.1,
            }
        ],
    },
    "gated": {
        "continues_if": "not status",
        "legs": [
            {"pays": "death", "amount": "premiums", "stop": "term"},
            {"pays": "annuity", "amount": 1, "status": "1", "start": "term + 2"},
        ],
    },
}
MORTALITY = (
    {"male": "tmi1999", "female": {"table": "cso1980", "age_shift": -3, "multiplier": 1.2}},
    {"unisex": {"table": "sult", "improvement": {"base_year": 2000, "rate": 0.01}}},
    {"unisex": {"law": "de_moivre", "omega": 100}},
    {"unisex": {"law": "gompertz", "b": 0.0003, "c": 1.2}},
)
OPTIONS = {
    "death_benefit": ("mid_year", "moment_of_death"),
    "fractional": ("woolhouse",),
    "age": ("last_birthday", "nearest_birthday"),
    "reserve_method": ("fpt", "crvm", "illinois", "new_jersey", "canadian"),
    "floor": ("zero",),
    "due_today": ("paid",),
    "nonforfeiture": ({"law": "1941"}, {"law": "1980", "interest": 0.0, "mortality": {"unisex": "sult"}}),
    "expenses": (EXPENSES, [{"when": {"term": {"to": 20}}, "claim": 1}, {"renewal": 1}]),
    "lapses": (LAPSES, {"rates": [1.0]}),
    "curve": (SPOT, FORWARD),
    "sensitivities": ({"a": {"interest": -0.2, "mortality": 1000}},),
}


def arbitrary_status(rng):
    if rng.random() < 0.5:
        return " ".join(rng.choices(TOKENS, k=rng.randint(1, 6)))
    sides = [rng.choice(["1", "2", "not 1", "not 2"]) for _ in range(2)]
    return rng.choice([" and ", " or "]).join(sides)


def arbitrary_policies(rng, size):
    policies = [random_policy(rng, number) for number in range(size)]
    for policy in policies:
        policy["product"] = rng.choice([policy["product"]] * 30 + [*PRODUCTS, *OWN, *OWN, None, "x"])
        for _ in range(rng.choice([0, 1, 1, 2])):
            number = rng.choice(NUMBERS)
            policy[rng.choice(NUMERIC)] = None if number is None else float(number)
        for column in ("status", "premium_status"):
            if rng.random() < 0.1:
                policy[column] = arbitrary_status(rng)
        if rng.random() < 0.1:
            policy[rng.choice(["issue_date", "birth_date_1"])] = date(
                rng.choice([1, 1800, 1960, 2020, 2299]), 2, 28
            )
            policy[rng.choice(["duration", "age_1"])] = None
        policy["alive_1"] = policy["alive_1"] and rng.random() < 0.9
    return policies


def arbitrary_basis(rng):
    basis = {
        "interest": rng.choice([0.05, 0, -0.5, -0.1, 0.99]),
        "mortality": rng.choice(MORTALITY),
        "products": OWN,
    }
    basis = copy.deepcopy(
        basis | {key: rng.choice(values) for key, values in OPTIONS.items() if rng.random() < 0.4}
    )
    return spoilt(rng, basis) if rng.random() < 0.6 else basis


def spoilt(rng, basis, junk=JUNK):
    basis = copy.deepcopy(basis)
    holder, key = rng.choice(list(_places(basis)))
    holder[key] = rng.choice(junk)
    return basis


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])
