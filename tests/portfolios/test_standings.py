"""Columns that say whether a policy is in force, and columns that only share a name with ours."""

import polars as pl
import pytest

from portfolios.columns import vocabulary
from portfolios.reading.frames import FrameSource
from portfolios.rows.decoding import Decoded
from tests.input_files import run_text, with_columns
from tests.support import ENDOWMENT, TMI, frame


def warnings_about(manifest, word):
    return [warning for warning in manifest["warnings"] if word in warning]


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_a_status_that_holds_standings_is_read_as_standing(dtype):
    policies = frame([{**ENDOWMENT, "status": word} for word in ("Active", "joint", "LAPSE")])
    batch = FrameSource(policies.cast({"status": dtype}), "book", {}, ()).read()
    standings = Decoded(batch).words("standing", vocabulary.standing)
    assert standings.map(str, object).tolist() == ["in_force", "None", "lapsed"]
    assert batch.frame["status"].to_list() == [None, "joint", None]
    assert list(batch.notices.values()) == [2]


@pytest.mark.parametrize(("cells", "test"), [(["A", "L"], "= 'A'"), (["Aktif", "Lapse"], "<> 'Lapse'")])
def test_a_filter_on_status_is_one_line(cells, test, tmp_path):
    policies, rejects, _ = run_text(tmp_path, with_columns(Status=cells), f'where = "status {test}"')
    assert (policies["policy_id"].to_list(), rejects) == (["1"], [])


@pytest.mark.parametrize(
    ("heading", "cells", "warned"),
    [
        ("Policy Status", ["Active", "Surrendered"], True),
        ("STS_POLIS", ["A", "L"], True),
        ("polstat", [1, 4], True),
        ("Keterangan", ["", "Meninggal"], True),
        ("Policy Status", ["Active", "In force"], False),
        ("marital_status", ["single", "married"], False),
        ("state", ["NY", "TX"], False),
    ],
)
def test_an_ignored_column_of_standings_gets_a_warning(heading, cells, warned, tmp_path):
    *_, manifest = run_text(tmp_path, with_columns(**{heading: cells}))
    assert len(warnings_about(manifest, "taken to be in force")) == warned


def test_columns_that_only_share_our_names_are_still_kept_and_choose_cases(tmp_path):
    text = with_columns(standing=["gold", "silver"], term_months=["long", "short"], death_date_1=["no", "no"])
    basis = {**TMI, "interest": [{"when": {"standing": "gold"}, "rate": 0.04}, {"rate": 0.05}]}
    policies, rejects, manifest = run_text(tmp_path, text, basis=basis, keep="term_months,death_date_1")
    assert policies.select("term_months", "death_date_1").rows() == [("long", "no"), ("short", "no")]
    assert policies["single_premium"][0] > policies["single_premium"][1]
    assert not rejects
    assert len(warnings_about(manifest, "does not hold what we mean")) == 3


@pytest.mark.parametrize(
    ("cells", "rejected"),
    [(["gold", "silver"], 0), (["active", "silver"], 1), (["", "silver"], 1), (["", "L"], 1)],
)
def test_a_standing_that_is_not_kept_may_hold_classes_of_its_own(cells, rejected, tmp_path):
    _, rejects, manifest = run_text(tmp_path, with_columns(standing=cells))
    assert len(rejects) == rejected
    assert bool(warnings_about(manifest, "does not hold what we mean")) == (not rejected)
