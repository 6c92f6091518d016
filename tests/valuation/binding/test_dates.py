"""Durations and ages from dates."""

import random
from datetime import date, timedelta

import pytest

from tests.support import ENDOWMENT, TMI, value, value_one
from valuation import ValuationError

UNDATED = ENDOWMENT | {"duration": None, "term": 45}
AGELESS = UNDATED | {"age_1": None}


def anniversary(start, years):
    try:
        return start.replace(year=start.year + years)
    except ValueError:
        return date(start.year + years, 2, 28)


def years_between(start, end):
    whole = max(years for years in range(-5, 100) if anniversary(start, years) <= end)
    last, following = anniversary(start, whole), anniversary(start, whole + 1)
    return whole + (end - last).days / (following - last).days


@pytest.mark.parametrize(
    "today", [date(2026, 12, 31), date(2024, 2, 29), date(2025, 2, 28), date(2024, 2, 28)]
)
@pytest.mark.parametrize(("rule", "rounding"), [("last_birthday", 0), ("nearest_birthday", 0.5)])
def test_dates_give_the_ages_and_durations_of_the_calendar(today, rule, rounding):
    rng = random.Random(str(today))
    issues = [date(2020, 2, 29), date(2019, 2, 28), date(2000, 3, 1), today, today + timedelta(1)] * 20
    issues += [today - timedelta(rng.randint(-400, 12000)) for _ in range(300)]
    births = [
        rng.choice([date(1972, 2, 29), anniversary(issue, -30), issue - timedelta(rng.randint(0, 18000))])
        for issue in issues
    ]
    dated = [
        AGELESS | {"issue_date": issue, "birth_date_1": birth}
        for issue, birth in zip(issues, births, strict=True)
    ]
    plain = [
        UNDATED
        | {"duration": years_between(issue, today), "age_1": int(years_between(birth, issue) + rounding)}
        for issue, birth in zip(issues, births, strict=True)
    ]
    rows = value(dated, TMI | {"age": rule}, today)
    assert rows == value(plain, TMI, today)
    assert {row["state"] for row in rows} == {"in_force", "not_started"}


def test_duration_months():
    assert value_one(UNDATED | {"duration_months": 67}) == value_one(UNDATED | {"duration": 67 / 12})


@pytest.mark.parametrize(("rule", "age"), [("last_birthday", 40), ("nearest_birthday", 41)])
def test_a_fractional_age_follows_the_rule(rule, age):
    assert value_one(ENDOWMENT | {"age_1": 40.5}, TMI | {"age": rule}) == value_one(
        ENDOWMENT | {"age_1": age}
    )


@pytest.mark.parametrize(
    ("cells", "basis", "today", "message"),
    [
        ({"age_1": 40.5}, {}, None, "age_1 '40.5' is fractional, which needs the basis key age"),
        ({"issue_date": date(2020, 1, 1)}, {}, None, "issue_date '2020-01-01' needs a valuation date"),
        ({"issue_date": date(2020, 1, 1), "duration": 3}, {}, "2026-12-31", "issue_date .* disagrees"),
        ({"duration_months": 12, "duration": 3}, {}, None, "duration_months '12' disagrees"),
        (
            {"age_1": None, "birth_date_1": date(1980, 1, 1)},
            {"age": "last_birthday"},
            None,
            "issue_date is needed",
        ),
        (
            {"age_1": None, "birth_date_1": date(1980, 1, 1), "issue_date": date(2020, 1, 1)},
            {},
            "2026-12-31",
            "basis key age",
        ),
        (
            {"birth_date_1": date(2021, 1, 1), "issue_date": date(2020, 1, 1)},
            {},
            "2026-12-31",
            "after the issue date",
        ),
        (
            {"birth_date_1": date(1990, 1, 1), "issue_date": date(2020, 1, 1)},
            {"age": "last_birthday"},
            "2026-12-31",
            "age_1 '40' disagrees",
        ),
        ({"issue_date": date(9999, 12, 31)}, {}, "2026-12-31", "outside the years"),
    ],
)
def test_missing_or_contradictory_dates_are_rejected(cells, basis, today, message):
    with pytest.raises(ValuationError, match=message):
        value_one(UNDATED | cells, TMI | basis, today)
