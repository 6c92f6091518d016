"""Seeded policies with times in months, on the built-in products and on contracts that insurers sell."""

import datetime

from tests.random_policies import FREQUENCIES, INSURANCES, lasting_status, returning_status
from tests.reference.monthly.dates import months_later

DATE = datetime.date(2026, 12, 31)
DEATH = {"pays": "death", "amount": "sum_assured", "stop": "term"}
MATURITY = {"pays": "maturity", "amount": "sum_assured", "at": "term"}
CLAIM = {"pays": "claim", "amount": "sum_assured", "stop": "term"}
RIDER = CLAIM | {"amount": "rider"}
PENSION = {"pays": "annuity", "change": "compounding", "rate": "increase"}

BUILT_IN = (*INSURANCES, "annuity", "reversionary_annuity", "joint_survivor_annuity", "survivor_pension")
SOLD = {
    "credit_life": {
        "premium_term": "single",
        "legs": [DEATH | {"change": "decreasing", "steps": "monthly", "rate": "loan_rate"}],
    },
    "education": {
        "lives": 2,
        "status": "2",
        "premium_status": "joint",
        "legs": [
            DEATH | {"status": "1", "stop": "18 - age_2"},
            MATURITY | {"at": "6 - age_2", "times": 0.1},
            MATURITY | {"at": "12.5 - age_2", "amount": "0.3 * sum_assured"},
            MATURITY | {"at": "18 - age_2"},
        ],
    },
    "anticipated": {
        "legs": [DEATH, MATURITY | {"at": 3, "every": 3, "stop": "term", "times": 0.1}, MATURITY]
    },
    "returned": {"legs": [DEATH, MATURITY | {"amount": "premiums", "times": 0.5}]},
    "to_99": {"legs": [DEATH | {"stop": "99 - age_1"}, MATURITY | {"at": "99 - age_1"}]},
    "greater_of": {"legs": [DEATH | {"at_least_premiums": 1.05}, MATURITY | {"at_least_premiums": 1.05}]},
    "graded": {"legs": [DEATH | {"table": "scale"}, MATURITY | {"table": "scale"}]},
    "widows_pension": {
        "lives": 2,
        "status": "1",
        "guarantee": True,
        "premium_term": "single",
        "legs": [
            PENSION | {"amount": "annuity"},
            PENSION | {"amount": "widows_share * annuity", "status": "2 and not 1"},
        ],
    },
    "late_income": {
        "legs": [
            DEATH | {"start": 0.25, "change": "increasing", "rate": 0.1},
            {"pays": "annuity", "amount": "annuity", "start": 1.25, "stop": "term", "table": "scale"},
        ]
    },
    "saver": {"like": "endowment", "surrender": "cash"},
    "bare_term": {"like": "term", "surrender": "none"},
}
BY_ORDER = {
    "by_order": {
        "lives": 3,
        "status": "last_survivor",
        "legs": [
            CLAIM | {"on": "death_1", "status": "2 and not 3"},
            CLAIM | {"on": "death_2", "status": "exactly_1", "times": 2},
            CLAIM | {"on": "death_3", "times": 0.5},
        ],
    },
}
WITH_EVENTS = {
    "accelerated": {"status": "1 and not illness_1", "legs": [DEATH, MATURITY]},
    "stand_alone": {"legs": [DEATH, RIDER | {"on": "illness_1"}]},
    "waiver": {"premium_status": "1 and not disability_1", "legs": [DEATH, MATURITY]},
    "accidental": {"legs": [DEATH, RIDER | {"on": "accident_1"}]},
    "couple_with_riders": {
        "lives": 2,
        "status": "joint",
        "premium_status": "joint and not disability_1",
        "legs": [
            DEATH,
            RIDER | {"on": "illness_2", "status": "joint and not illness_2"},
            RIDER | {"on": "accident_2", "status": "joint"},
        ],
    },
}
# It asks what had happened to a life that is dead, which dependent lives cannot answer.
AFTER_ILLNESS = {
    "after_illness": {
        "lives": 2,
        "status": "2",
        "legs": [DEATH, CLAIM | {"on": "death_2", "status": "illness_1 and not 1"}],
    },
}
OWN_PRODUCTS = SOLD | BY_ORDER | WITH_EVENTS | AFTER_ILLNESS
EVENT_COLUMNS = {
    "accelerated": ["illness_1"],
    "stand_alone": ["illness_1"],
    "waiver": ["disability_1"],
    "couple_with_riders": ["disability_1", "illness_2"],
    "after_illness": ["illness_1"],
}
FOR_LIFE = ("whole_life", "to_99", "widows_pension", "survivor_pension")
AGES = {"survivor_pension": (58, 62), "joint_survivor_annuity": (30, 62)}
DEPENDS_ON_PREMIUMS = ("returned", "greater_of", "survivor_pension")


def random_contract(rng, product, most_lives=4):
    row = {"product": product, "count": rng.choice([1, 1, 3])}
    _add_lives(rng, row, most_lives)
    _add_amounts(rng, row)
    cover = _add_times(rng, row)
    _add_premiums(rng, row, cover)
    months = _add_duration(rng, row, cover)
    if months >= 2:
        _add_history(rng, row, months)
    if rng.random() < 0.2:
        row["interest_rate"] = rng.choice([0.0, rng.uniform(0, 0.12)])
    return row


def _add_lives(rng, row, most_lives):
    product = row["product"]
    lives = min(rng.choice([1, 1, 2, 2, 2, 3, 4]), most_lives)
    if product in ("reversionary_annuity", "contingent"):
        lives = max(lives, 2)
        others = ["2", "not 2", "joint", *["2 and not 3", "2 or 3", "exactly_2"] * (lives > 2)]
        row["status"] = rng.choice(others) if product == "contingent" else returning_status(rng, lives)
    elif "survivor" in product:
        lives = 2
    elif "lives" in OWN_PRODUCTS.get(product, {}):
        lives = OWN_PRODUCTS[product]["lives"]
    elif product in WITH_EVENTS or product == "to_99":
        lives = 1
    else:
        row["status"] = lasting_status(rng, lives)
    for life in range(1, lives + 1):
        row[f"age_{life}"] = rng.randint(*AGES.get(product, (74, 84) if product in FOR_LIFE else (30, 70)))
        row[f"sex_{life}"] = rng.choice("MF")
        row[f"rating_{life}"] = rng.choice([None, None, 0.5, rng.uniform(1, 2.5)])
    if product == "education":
        row["age_2"] = rng.randint(0, 14)


def _add_amounts(rng, row):
    product = row["product"]
    if product.endswith("annuity") or product in ("widows_pension", "late_income"):
        row["annuity"] = 1000.0
    if "annuity" in row or product == "survivor_pension":
        row["annuity_frequency"] = rng.choice(FREQUENCIES)
        row["annuity_timing"] = rng.choice([None, "advance", "arrears"])
    if "annuity" not in row or product == "late_income":
        row["sum_assured"] = rng.choice([1000.0, 750.0])
    if "survivor" in product:
        row |= {"annuity_1": 600.0, "annuity_2": 450.0}
    row["plan"] = rng.choice("AB")
    row["rider"] = rng.choice([None, 0.0, 400.0, 400.0, 1500.0])
    row["loan_rate"] = rng.choice([0.09, rng.uniform(0.01, 0.3)])
    row["increase"] = rng.choice([0.0, rng.uniform(0, 0.05)])
    row["widows_share"] = rng.choice([0.5, 0.6])


def _add_time(rng, row, name, least, most):
    """In whole years half the time, and in either column. Returns the months."""
    months = rng.randint(least, most)
    if rng.random() < 0.5 and months - months % 12 >= least:
        months -= months % 12
    row |= rng.choice([{name: months / 12}, {f"{name}_months": months}])
    return months


def _add_times(rng, row):
    """Returns the months of cover, or some months if it is for life."""
    product, cover = row["product"], 150
    if product == "education":
        return 12 * (18 - row["age_2"])
    if product == "survivor_pension":
        cover = _add_time(rng, row, "term", 24, 72)
    elif product in ("anticipated", "late_income"):
        cover = _add_time(rng, row, "term", 40, 130)
    elif product not in FOR_LIFE:
        cover = _add_time(rng, row, "term", 12, 110)
    deferred = product.endswith("annuity") and rng.random() < 0.5
    may_guarantee = product in ("annuity", "widows_pension") or (product.startswith("joint") and not deferred)
    if may_guarantee and rng.random() < 0.6:
        _add_time(rng, row, "guarantee", 1, min(cover, 60))
    return cover + (_add_time(rng, row, "deferral", 1, 48) if deferred else 0)


def _add_premiums(rng, row, cover):
    product = row["product"]
    immediate = product in ("annuity", "joint_survivor_annuity") and not {"deferral", "deferral_months"} & {
        *row
    }
    is_single = immediate or product in ("credit_life", "widows_pension")
    if not is_single:
        counts_instalments = product in ("returned", "greater_of")
        row["premium_frequency"] = rng.choice(FREQUENCIES[:-1] if counts_instalments else FREQUENCIES)
        if product == "to_99" or rng.random() < 0.3:
            _add_time(rng, row, "premium_term", 1, cover)
    if product == "greater_of" or rng.random() < 0.6:
        row["gross_premium"] = rng.uniform(100, 400)


def _add_duration(rng, row, cover):
    """In any of its three forms. Returns the whole months, roughly."""
    whole = rng.randint(0, min(cover, 150))
    months = rng.choice(
        [whole] * 7 + [whole - whole % 12, 0, min(cover, 150), cover + 1, -rng.randint(1, 15)]
    )
    form = rng.choice(["duration", "duration_months", "issue_date"])
    if form == "issue_date":
        row[form] = months_later(DATE, -months) - datetime.timedelta(rng.choice([0, 1, rng.randint(0, 27)]))
    elif form == "duration":
        row[form] = (months + rng.choice([0, 0.5, rng.random(), rng.random()])) / 12
    else:
        row[form] = months
    return months


def _add_history(rng, row, months):
    """Deaths, some of them dated and some after the valuation date; events; and the standing."""
    for life in (life for life in range(1, 5) if f"age_{life}" in row and rng.random() < 0.2):
        died = rng.choice([None, rng.randint(1, months - 1), rng.randint(1, months - 1), months + 3])
        if died is None:
            row[f"alive_{life}"] = False
        elif "issue_date" in row:
            row[f"death_date_{life}"] = months_later(row["issue_date"], died)
        else:
            row[f"death_duration_{life}"] = died / 12
    for column in EVENT_COLUMNS.get(row["product"], ()):
        row[column] = rng.random() < 0.25
    if rng.random() < 0.25:
        stopped = "waived" if row["product"] in DEPENDS_ON_PREMIUMS else "paid_up"
        row["standing"] = rng.choice(["in_force", "waived", stopped, stopped, "lapsed"])
