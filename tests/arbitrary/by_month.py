"""Books with months, formulas, tables, events and couples, spoilt here and there."""

from datetime import date

from tests.against_monthly import random_book
from tests.arbitrary.inputs import JUNK, MORTALITY, NUMBERS, NUMERIC, spoilt
from tests.random_bases import random_basis, with_dependence, with_events
from tests.random_contracts import BUILT_IN, OWN_PRODUCTS

NEW_NUMERIC = (
    *("term_months", "premium_term_months", "deferral_months", "guarantee_months", "duration_months"),
    *("death_duration_1", "death_duration_2", "rider", "loan_rate", "increase", "widows_share"),
)
WORDS = {
    "standing": ("paid_up", "waived", "died", "x"),
    "plan": (None, "Z"),
    "illness_1": (True,),
    "premium_status": ("1 and not illness_1", "illness_2", "accident_1", "not disability_6"),
}
FORMULAS = ("1 / 0", "0 - age_1", "age_1 *", "'x'", "issue_date", "nothing + 1", "1e300 * term", "sum(term)")
EXTREMES = {
    "interest": (-0.5, -0.1, 0.99),
    "mortality": MORTALITY,
    "reserve_method": ("fpt", "crvm", "illinois", "new_jersey", "canadian"),
    "unreported_deaths": (True,),
    "lapses": (
        {"rates": [1.0], "timing": "monthly", "forfeit": True},
        [{"when": {"plan": "A"}, "rates": [0.1], "timing": "monthly"}, {"rates": [0.2, 0], "forfeit": True}],
    ),
    "expenses": ({"maintenance": 1e18, "inflation": 0.99, "inflation_from": date(1800, 1, 1)},),
    "sensitivities": ({"a": {"mortality": 1000, "events": 1000, "lapses": 1000}, "b": {"events": 0}},),
}


def arbitrary_book(rng):
    products = rng.sample([*BUILT_IN, "contingent", *OWN_PRODUCTS], 5)
    basis = with_events(random_basis(rng, products))
    if rng.random() < 0.4:
        basis = with_dependence(rng, basis)
        basis["dependence"] |= rng.choice(
            [{}, {"common_shock": 10}, {"together": [0, 1000], "widowed": [1000, 0]}, {"together": [0, 0]}]
        )
    basis |= {key: rng.choice(values) for key, values in EXTREMES.items() if rng.random() < 0.25}
    rows = random_book(rng, products, each=6, most_lives=rng.choice([2, 2, 3]))
    for row in rows:
        _spoil(rng, row)
    return spoilt(rng, basis, (*JUNK, *FORMULAS)) if rng.random() < 0.4 else basis, rows


def _spoil(rng, row):
    if rng.random() < 0.3:  # about the end of the tables
        row[rng.choice(["age_1", "age_2"] if "age_2" in row else ["age_1"])] = rng.randint(85, 102)
    if rng.random() < 0.5:
        number = rng.choice(NUMBERS)
        row[rng.choice(NUMERIC + NEW_NUMERIC)] = None if number is None else float(number)
    if rng.random() < 0.05:  # new business that runs past the end of a curve
        row |= {"duration": -200.0, "duration_months": None, "issue_date": None, "age_1": 0}
    if rng.random() < 0.2:
        column = rng.choice(list(WORDS))
        row[column] = rng.choice(WORDS[column])
    if rng.random() < 0.1:
        row[rng.choice(["issue_date", "death_date_1", "death_date_2"])] = date(
            rng.choice([1, 1800, 1960, 2024, 2150, 2299]), 2, 28
        )
