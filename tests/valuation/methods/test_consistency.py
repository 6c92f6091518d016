"""Random books of every contract, valued in two ways that must agree."""

import random

import polars as pl
import pytest

import valuation
from tests.against_monthly import random_book
from tests.random_bases import random_basis, with_dependence, with_events, write_tables
from tests.random_contracts import BUILT_IN, DATE, OWN_PRODUCTS
from tests.support import assert_close, frame, value

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PRODUCTS = (*BUILT_IN, "contingent", *OWN_PRODUCTS)
METHODS = ("fpt", "crvm", "illinois", "new_jersey", "canadian", "zillmer")
HISTORY = ("duration", "issue_date", "alive_", "death_", "illness_", "disability_")
IMPROVED = {"unisex": {"table": "sult", "improvement": {"base_year": 2000, "rate": 0.01}}}


def book_and_basis(seed, folder, products, each):
    """Only the rows that can be valued."""
    rng = random.Random(seed)
    write_tables(folder)
    products = rng.sample(PRODUCTS, products)
    basis = with_events(random_basis(rng, products))
    if rng.random() < 0.3:
        basis = with_dependence(rng, basis)
    if rng.random() < 0.5:
        method = rng.choice(METHODS)
        basis |= {"reserve_method": method} | ({"zillmer_rate": 0.02} if method == "zillmer" else {})
    if rng.random() < 0.3:
        basis["mortality"] = IMPROVED
    if rng.random() < 0.2:
        basis["unreported_deaths"] = True
    rows = [row | {"issue_year": 2015} for row in random_book(rng, products, each, most_lives=2)]
    rejected = valuation.check(frame(rows), valuation.Basis.from_dict(basis, folder), DATE)["policy_id"]
    assert len(rejected) < len(rows) / 2
    return [row for row in rows if row["policy_id"] not in rejected], basis


def at_anniversary(row, line):
    """The policy as a line of its schedule has it."""
    unplaced = {name: cell for name, cell in row.items() if not name.startswith(HISTORY)}
    alive = {f"alive_{life}": life in line["alive"] for life in "123" if f"age_{life}" in row}
    events = dict.fromkeys(line["events"].split(), True)
    return unplaced | alive | events | {"duration": line["year"], "policy_id": None}


@pytest.mark.parametrize("seed", range(3))
def test_each_line_of_a_schedule_is_the_value_at_that_anniversary(seed, tmp_path):
    rows, basis = book_and_basis(f"schedule {seed}", tmp_path, products=9, each=2)
    by_id = {row["policy_id"]: row for row in rows if row.get("standing") != "lapsed"}
    schedule = valuation.schedule(frame(by_id.values()), valuation.Basis.from_dict(basis, tmp_path), DATE)
    lines = schedule.filter(pl.col("year") < 15).to_dicts()
    net = {key: keys for key, keys in basis.items() if key not in ("lapses", "unreported_deaths")}
    policies = [
        at_anniversary(by_id[line["policy_id"]], line) | {"policy_id": number}
        for number, line in enumerate(lines)
    ]
    for line, policy, found in zip(lines, policies, value(policies, net, DATE, tmp_path), strict=True):
        assert found["state"] == "in_force", (policy, basis)
        columns = ["reserve", *["surrender_value"] * (line["surrender_value"] is not None)]
        assert_close(line, {column: found[column] for column in columns}, 1000, (policy, basis))

    if basis["floor"] == "none" and basis.get("reserve_method") != "crvm":
        mean = pl.col("reserve").dot("probability") / pl.col("probability").sum()
        years = schedule.group_by("policy_id", "year").agg(mean, pl.col("retrospective_reserve").first())
        for year in years.to_dicts():
            assert_close(year, {"retrospective_reserve": year["reserve"]}, 10_000, (year, basis))


@pytest.mark.parametrize("seed", range(3))
def test_a_row_has_the_same_figures_bit_for_bit_alone(seed, tmp_path):
    rows, keys = book_and_basis(f"alone {seed}", tmp_path, products=4, each=24)
    book, basis = frame(rows), valuation.Basis.from_dict(keys, tmp_path)
    together = valuation.value(book, basis, DATE).to_dicts()
    for place in range(0, len(rows), 12):
        assert valuation.value(book[place], basis, DATE).to_dicts() == [together[place]], (rows[place], keys)


@pytest.mark.parametrize("seed", range(3))
def test_a_list_of_cases_gives_each_row_its_own_case(seed, tmp_path):
    rng, products = random.Random(f"cases {seed}"), random.Random(seed).sample(PRODUCTS[:-1], 8)
    write_tables(tmp_path)
    common = with_events(random_basis(rng, products)) | {"death_benefit": "mid_month"}
    by_plan = {}
    for plan, timing, rate in (("A", "monthly", 0.01), ("B", "anniversary", 0.03)):
        illness = {"unisex": {"law": "makeham", "a": rate, "b": 2e-4, "c": 1.08}}
        by_plan[plan] = {
            "expenses": random_basis(rng, products)["expenses"] | {"inflation": rate},
            "lapses": {"rates": [5 * rate, rate][: 1 + (plan == "A")], "timing": timing, "forfeit": True},
            "events": common["events"] | {"illness": illness},
        } | ({"dependence": with_dependence(rng, common)["dependence"]} if seed % 2 else {})
    common |= {"fractional": "constant_force"} if seed % 2 else {}

    def cases(keys_of):
        return [{"when": {"plan": plan}, **keys_of(keys)} for plan, keys in by_plan.items()]

    listed = {key: cases(lambda keys, key=key: keys[key]) for key in by_plan["A"]}
    listed["events"] = common["events"] | {"illness": cases(lambda keys: keys["events"]["illness"])}
    rows = random_book(rng, [name for name in products if name != "by_order"], each=6, most_lives=2)
    found = value(rows, common | listed, DATE, tmp_path)
    for plan, keys in by_plan.items():
        for row, figures, alone in zip(rows, found, value(rows, common | keys, DATE, tmp_path), strict=True):
            if row["plan"] == plan:
                numbers = {name: cell for name, cell in alone.items() if isinstance(cell, float)}
                assert_close(figures, numbers, 1, (row, keys))
