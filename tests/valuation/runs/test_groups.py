"""Totals and cash flows by group."""

import datetime
import math
import random
from collections import defaultdict

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support import ENDOWMENT, TMI, manifest, run, table
from valuation import ValuationError
from valuation.runs import groups

SHOCKED = TMI | {"sensitivities": {"heavy": {"mortality": 1.2}}}


def book(size=600):
    draw = random.Random(1)
    return [
        ENDOWMENT
        | {
            "policy_id": number,
            "product": draw.choice(["endowment", "Term", "term"]),
            "age_1": draw.randint(20, 50),
            "sum_assured": 10 ** draw.uniform(0, 12),
            "duration": draw.uniform(0, 24),
            "count": draw.choice([1.0, 2.5]),
            "Branch": draw.choice(["north", "south", None]),
            "state": draw.randint(1, 70),
        }
        for number in range(size)
    ]


def test_totals_are_the_exact_sums_of_each_groups_policies(tmp_path):
    policies = book()
    out = run(tmp_path, policies, SHOCKED, by="Branch,state,product", batch_rows=400)
    expected = defaultdict(lambda: defaultdict(list))
    shocked = table(out, "sensitivities").to_dicts()
    for policy, base, heavy in zip(policies, table(out, "policies").to_dicts(), shocked, strict=True):
        group = (policy["Branch"], policy["state"], base["product"])
        in_force = policy["sum_assured"] * (base["state"] == "in_force")
        for name, row in ((None, base | {"sum_assured_in_force": in_force}), ("heavy", heavy)):
            for column in {"reserve", "gross_reserve", "annual_premium", "sum_assured_in_force"} & row.keys():
                expected[*group, name][column].append(row[column] * policy["count"])
            expected[*group, name]["policies"].append(policy["count"])
    totals = table(out, "totals")
    assert totals.columns[:5] == ["branch", "state", "product", "sensitivity", "policies"]
    assert totals.height == len(expected)
    for row in totals.to_dicts():
        for column, terms in expected[tuple(row.values())[:4]].items():
            assert row[column] == math.fsum(terms)
    assert "branch" not in table(out, "policies").columns
    assert manifest(out)["by"] == ["branch", "state"]


def test_groups_do_not_depend_on_order_batches_or_threads(tmp_path):
    policies = [*book(), ENDOWMENT | {"policy_id": 7, "Branch": "twice"}, {"policy_id": -1, "Branch": "bad"}]
    options = {"by": ["branch"], "cashflows": True}
    out = run(tmp_path, policies, SHOCKED, **options)
    first = {name: table(out, name) for name in ("totals", "cashflows")}
    assert manifest(out)["rows"]["rejected"] == 3
    run(tmp_path, policies[::-1], SHOCKED, batch_rows=97, threads=1, **options)
    for name, rows in first.items():
        assert set(rows["branch"]) == {"north", "south", None}
        assert_frame_equal(table(out, name), rows, check_exact=True)


def test_a_groups_cash_flows_are_those_of_its_policies_alone(tmp_path):
    policies = book(60)
    grouped = table(run(tmp_path, policies, by="branch", cashflows=True), "cashflows")
    north = [policy for policy in policies if policy["Branch"] == "north"]
    alone = table(run(tmp_path, north, cashflows=True), "cashflows")
    assert_frame_equal(grouped.filter(branch="north").select(alone.columns), alone, check_exact=True)


def test_every_run_has_totals_and_tells_single_premiums_apart(tmp_path):
    out = run(tmp_path, [ENDOWMENT, ENDOWMENT | {"premium_term": 1}])
    yearly, single = table(out, "policies")["annual_premium"]
    (totals,) = table(out, "totals").to_dicts()
    assert (totals["annual_premium"], totals["single_pay_premium"]) == (yearly + single, single)
    assert (totals["policies"], totals["sum_assured_in_force"], totals["sensitivity"]) == (2, 2000, None)


@pytest.mark.parametrize(
    ("timing", "years"),
    [
        (
            [{"issue_date": datetime.date(2019, 12, 31)}, {"issue_date": datetime.date(2020, 1, 1)}],
            [2019, 2020],
        ),
        ([{"duration": 5.0}, {"duration": 5.49}, {"duration": 5.5}], [2019, 2020]),
        ([{"duration_months": 5}, {"duration_months": 6}], [2024, 2025]),
        ([{"duration": 5.0, "issue_year": 1999}], [1999]),
    ],
)
def test_issue_year(tmp_path, timing, years):
    plain = {name: value for name, value in ENDOWMENT.items() if name != "duration"}
    out = run(tmp_path, [plain | own for own in timing], by="issue_year", date="2025-06-30")
    assert table(out, "totals")["issue_year"].equals(pl.Series(years))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "brnch"}, "--by: there is no column 'brnch'"),
        ({"by": "year"}, "--by: the results have a column 'year'"),
        ({"by": "issue_year"}, "needs the column issue_date, or a duration and --date"),
        ({"by": "policy_id"}, "more than 10 groups"),
        ({"by": "policy_id", "batch_rows": 4}, "more than 10 groups"),
        ({"step": "month"}, "needs --cashflows"),
        ({"step": "week", "cashflows": True}, "must be year or month"),
    ],
)
def test_bad_options_are_refused(tmp_path, monkeypatch, options, message):
    monkeypatch.setattr(groups, "MOST_GROUPS", 10)
    with pytest.raises(ValuationError, match=message):
        run(tmp_path, book(20), **options)
