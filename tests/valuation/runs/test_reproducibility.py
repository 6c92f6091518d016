"""The same figures bit for bit, however the work is split, and duplicates found however they are spread."""

import random

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from portfolios.rows import ids
from tests.random_policies import random_policies
from tests.support import ENDOWMENT, TMI, frame, manifest, run, table, value
from tests.valuation.methods.test_gross import FULL

KEYS = {
    "policies": ["policy_id"],
    "schedule": ["policy_id", "year", "alive"],
    "cashflows": ["product", "year"],
    "sensitivities": ["policy_id", "sensitivity"],
}


@pytest.mark.parametrize(
    "settings", [{}, {"death_benefit": "moment_of_death", "reserve_method": "fpt"}], ids=str
)
def test_threads_batches_and_row_order_change_nothing(tmp_path, settings):
    basis = FULL | settings | {"sensitivities": {"up": {"interest": 0.01, "mortality": 1.1}}}
    kinds = random_policies(7, 25, most_lives=3)
    rng = random.Random(7)
    policies = []
    for number in range(400):  # many of one contract, so that lanes have neighbours of every sort
        policy = rng.choice(kinds) | {
            "policy_id": number,
            "count": rng.random(),
            "rating_1": rng.choice([None, 1.7]),
        }
        policy["duration"] = rng.choice(
            [policy["duration"], policy["duration"] * rng.random(), policy["duration"] // 2]
        )
        policies.append(policy | {"interest_rate": rng.choice([None, rng.random() / 10])})

    def results(**options):
        out = run(tmp_path, policies, basis, schedule=True, cashflows=True, **options)
        totals = {key: sums for key, sums in manifest(out).items() if key.startswith("totals")}
        return totals, {name: table(out, name).sort(key) for name, key in KEYS.items()}

    totals, tables = results(threads=1)
    for options in ({"threads": 3, "batch_rows": 7}, {"threads": 2, "batch_rows": 150}):
        rng.shuffle(policies)
        other_totals, others = results(**options)
        assert other_totals == totals
        for name, expected in tables.items():
            assert_frame_equal(others[name], expected, check_exact=True)


def test_a_policy_alone_gives_the_figures_that_it_gives_in_a_crowd():
    policies = random_policies(8, 150)
    assert value(policies, FULL) == [value([policy], FULL)[0] for policy in policies]


def run_files(folder, *id_lists):
    for number, own in enumerate(id_lists):
        frame([ENDOWMENT | {"policy_id": each} for each in own]).write_parquet(folder / f"{number}.parquet")
    valuation.run(
        folder / "*.parquet", valuation.Basis.from_dict(TMI), folder / "out", batch_rows=2, schedule=True
    )
    return folder / "out"


def test_no_row_that_shares_an_id_is_valued(tmp_path):
    out = run_files(tmp_path, [1, 2, 3, 3, 7], ["a", "2", "07"], ["A", "a"])
    assert table(out, "policies")["policy_id"].to_list() == ["1", "7", "07", "A"]
    assert table(out, "rejects")["policy_id"].to_list() == ["2", "3", "3", "a", "2", "a"]
    assert set(table(out, "schedule")["policy_id"]) == {"1", "7", "07", "A"}
    assert manifest(out)["totals"]["reserve"] == 4 * table(out, "policies")["reserve"][0]


def test_ids_that_only_share_a_hash_are_valued(tmp_path, monkeypatch):
    monkeypatch.setattr(
        pl.Series, "hash", lambda series: pl.Series(np.full(len(series), 2**64 - 1, np.uint64))
    )
    out = run_files(tmp_path, [1, 2, 3], [4, 3])
    assert table(out, "policies")["policy_id"].to_list() == [1, 2, 4]
    assert set(table(out, "rejects")["reason"]) == {ids.DUPLICATE}


def test_value_raises_on_a_duplicate():
    with pytest.raises(valuation.ValuationError, match=r"row 1, policy 5: policy_id '5' is not unique"):
        value([ENDOWMENT | {"policy_id": 5}] * 2)
