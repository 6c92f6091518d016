"""The basis in words."""

import pytest

from valuation.reports.basis_wording import basis_table

RATES = {
    "name": "adb.csv",
    "first_age": 18,
    "last_age": 80,
    "select_years": 0,
    "multiplier": 1,
    "age_shift": 0,
    "improvement": None,
}
CURVE = {"kind": "discount", "rates": [0.99, 0.9], "months": [3, 24], "extrapolation": "flat_spot"}


@pytest.mark.parametrize(
    ("basis", "line"),
    [
        (
            {"interest": [{"when": {"term": [[5, 10], [20, None]], "smoker_k": ["True"]}, "then": 0.0575}]},
            ["Interest", "term 5 to 10 or 20 or more and smoker yes", "5.75%"],
        ),
        (
            {"expenses": {"initial": 0.0, "maintenance": 1200.0, "commission": [0.5, 0.02]}},
            ["Expenses", "", "1,200 a year, spent monthly; commission of 50% in policy year 1, then 2%"],
        ),
        (
            {"lapses": {"rates": [0.1], "forfeit": False, "timing": "monthly"}},
            ["Lapses", "", "10% in every policy year; spread over the months"],
        ),
        (
            {"curve": CURVE},
            [
                "Yield curve",
                "",
                "Discount factors: 0.990000 at 3 months, 0.900000 at 2 years; extrapolation: flat_spot",
            ],
        ),
        (
            {"nonforfeiture": {"law": "1980", "products": ["endowment", "whole_life"]}},
            ["Surrender values: product", "", "Endowment and whole_life"],
        ),
        (
            {"products": {"loan": {"legs": [{"pays": "death", "amount": "balance", "start": 0}]}}},
            ["Product", "loan", "Death (amount: balance, start: 0)"],
        ),
        (
            {"dependence": {"common_shock": 0.0005, "widowed": [1.2, 1.05]}},
            ["Dependence", "", "Common shock: 0.0005, widowed: 1.2 and 1.05"],
        ),
        (
            {"events": {"accident": {"tables": {"unisex": RATES}, "cause_of_death": True}}},
            ["Event", "accident, unisex", "Table adb.csv, ages 18 to 80; a cause of death"],
        ),
        ({"unreported_deaths": True}, ["Unreported deaths", "", "Yes"]),
    ],
)
def test_wording(basis, line):
    assert basis_table(basis).rows[-1] == line
