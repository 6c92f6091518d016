"""Seeded mixes of every convention, for the policies of `random_contracts`."""

from tests.random_contracts import OWN_PRODUCTS
from tests.support import TMI

DEATH_BENEFITS = ("end_of_year", "mid_year", "moment_of_death", "start_of_month", "mid_month", "end_of_month")
FRACTIONALS = ("udd", "woolhouse", "constant_force")
DUE_TODAY = ("unpaid", "paid", "premiums_paid")
CURVES = (
    {"kind": "spot", "rates": [-0.005, 0.02, 0.035, 0.04]},
    {"kind": "forward", "rates": [0.06, 0.03, 0.0, 0.07]},
    {"kind": "spot", "file": "tenors.csv", "column": "spot", "interpolation": "linear"},
    {"kind": "spot", "file": "tenors.csv", "column": "spot", "interpolation": "flat_forward"},
    {"kind": "discount", "file": "factors.csv", "column": "factor"},
)
TABLES = {
    "cash": {"file": "by_plan.csv", "by": ["plan"], "column": "cash", "per": 1000},
    "scale": {"file": "by_plan.csv", "by": ["plan"], "column": "scale"},
}
EVENTS = {
    "illness": {"unisex": {"law": "makeham", "a": 0.01, "b": 2e-4, "c": 1.08}},
    "disability": {sex: {"file": "events.csv", "column": sex} for sex in ("male", "female")},
    "accident": {"unisex": {"file": "events.csv", "column": "accident"}, "cause_of_death": True},
}
SENSITIVITIES = {
    "money": {"interest": -0.01, "expenses": 1.1},
    "decrements": {"interest": 0.005, "mortality": 1.2, "lapses": 1.5},
}


def write_tables(folder):
    """The files that the bases name. The events' table stops at 64, and accidents outnumber young deaths."""
    files = {
        "tenors.csv": ["tenor,spot", "3M,0.02", "1Y,0.028", "18M,0.027", "4Y,0.04", "7Y,0.043"],
        "factors.csv": ["month,factor"]
        + [f"{month},{(1.03 + month / 2000) ** (-month / 12):.8f}" for month in range(1, 41)],
        "by_plan.csv": ["plan,year,cash,scale"]
        + [
            f"{plan},{year},{min(slope * year**2, 950)},{min(0.1 + slope * year / 40, 1.25)}"
            for plan, slope in (("A", 7), ("B", 12))
            for year in range(1, 61)
        ],
        "events.csv": ["age,male,female,accident"]
        + [f"{age},{0.002 + age / 2000:.5f},{0.001 + age / 3000:.5f},0.003" for age in range(65)],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def random_basis(rng, products):
    basis = TMI | {
        "interest": rng.choice([0.05, 0.025, 0.0]),
        "fractional": rng.choice(FRACTIONALS),
        "death_benefit": rng.choice(DEATH_BENEFITS),
        "due_today": rng.choice(DUE_TODAY),
        "new_business": rng.choice(["included", "included", "excluded"]),
        "floor": rng.choice(["none", "none", "zero"]),
        "expenses": _random_expenses(rng),
        "sensitivities": SENSITIVITIES,
    }
    if rng.random() < 0.85:
        timing = rng.choice(["anniversary", "monthly", "monthly"])
        basis["lapses"] = {"rates": [0.18, 0.1, 0.06, 0.03], "forfeit": True, "timing": timing}
    if rng.random() < 0.7:
        basis["curve"] = rng.choice(CURVES) | {"extrapolation": rng.choice(["flat_forward", "flat_spot"])}
    if rng.random() < 0.6:
        basis["nonforfeiture"] = _random_law(rng)
        basis["floor"] = rng.choice(["none", "surrender_value"])
    if rng.random() < 0.6:
        basis["gross_floor"] = rng.choice(["none", "none", "zero"])
    if own := {name: _with_surrender(rng, name) for name in products if name in OWN_PRODUCTS}:
        basis |= {"products": own, "tables": TABLES}
    return basis


def nth_basis(rng, products, number):
    """Six in a row have every timing of claims, and each rule for fractions and for today twice."""
    return random_basis(rng, products) | {
        "death_benefit": DEATH_BENEFITS[number % 6],
        "fractional": FRACTIONALS[(number + number // 3) % 3],
        "due_today": DUE_TODAY[number // 2 % 3],
    }


def with_events(basis):
    return basis | {"events": EVENTS, "sensitivities": SENSITIVITIES | {"events": {"events": 1.3}}}


def with_dependence(rng, basis):
    """The largest shock is above a young life's own force."""
    dependence = {
        "common_shock": rng.choice([0.0, 0.0005, 0.004]),
        "together": rng.choice([[1.0, 1.0], [0.9, 0.8]]),
        "widowed": rng.choice([[1.0, 1.0], [1.6, 1.2]]),
    }
    return basis | {"fractional": "constant_force", "dependence": dependence}


def _random_expenses(rng):
    return {
        "initial": 50,
        "initial_sum_share": 0.01,
        "initial_premium_share": 0.1,
        "renewal": 5,
        "renewal_premium_share": 0.02,
        "claim": 20,
        "inflation": 0.04,
        "inflation_from": rng.choice(["issue", "issue", "valuation_date", "2024-07-31"]),
        **rng.choice([{}, {"maintenance": 9}]),
        **rng.choice([{}, {"commission": [0.15, 0.05, 0.01]}]),
    }


def _random_law(rng):
    return {
        "law": rng.choice(["1941", "1980", "1980"]),
        **rng.choice([{}, {"interest": 0.055}]),
        **rng.choice([{}, {}, {"mortality": {"unisex": "sult"}}]),
        **rng.choice([{}, {"products": ["endowment", "whole_life"]}]),
    }


def _with_surrender(rng, name):
    product = OWN_PRODUCTS[name]
    if "surrender" in product or name == "widows_pension" or rng.random() < 0.6:
        return product
    return product | {"surrender": "cash"}
