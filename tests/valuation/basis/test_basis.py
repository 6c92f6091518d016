"""Reading a basis, and refusing a bad one by name."""

import math

import pytest

import valuation
from tests.support import ENDOWMENT, TMI, TMI_TOML, frame, value_one
from valuation import Basis, ValuationError


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intrest": 0.05}, "unknown key 'intrest'; did you mean 'interest'"),
        ({"mortality": {"unisx": "sult"}}, "'mortality.unisx'; did you mean 'unisex'"),
        ({"mortality": {"unisex": {"tabel": "sult"}}}, "'mortality.unisex.tabel'; did you mean 'table'"),
        ({"nonforfeiture": {"lwa": "1941"}}, "unknown key 'nonforfeiture.lwa'"),
        ({"interest": 5}, "did you mean 0.05"),
        ({"interest": -1}, "must be a yearly rate"),
        ({"interest": math.nan}, "must be a yearly rate"),
        ({"interest": "5%"}, "expected a number"),
        ({"interest": True}, "expected a number"),
        ({"death_benefit": "immediate"}, "death_benefit: 'immediate' is not one of"),
        ({"fractional": "balducci"}, "not one of: udd, woolhouse"),
        ({"due_today": True}, "not one of: .*paid"),
        ({"reserve_method": "zillmer"}, "go together"),
        ({"zillmer_rate": 0.03}, "go together"),
        ({"reserve_method": "zillmer", "zillmer_rate": 3}, "zillmer_rate = 3"),
        ({"floor": "surrender_value"}, "needs a .nonforfeiture."),
        ({"mortality": "sult"}, "mortality must be a table"),
        ({"mortality": {"male": "tmi1999"}}, "male and female"),
        ({"mortality": TMI["mortality"] | {"unisex": "sult"}}, "only unisex"),
        ({"nonforfeiture": {}}, "'nonforfeiture.law' is missing"),
        ({"nonforfeiture": {"law": "2001"}}, "not one of: 1941, 1980"),
        ({"nonforfeiture": {"law": "1980", "interest": 4}}, "nonforfeiture.interest = 4"),
    ],
)
def test_bad_keys_and_values(keys, message):
    with pytest.raises(ValuationError, match=message):
        Basis.from_dict(TMI | keys)


@pytest.mark.parametrize("key", ["interest", "mortality"])
def test_required_keys(key):
    with pytest.raises(ValuationError, match=f"'{key}' is missing"):
        Basis.from_dict({name: TMI[name] for name in TMI if name != key})


@pytest.mark.parametrize("content", [None, b"interest = ", b"\xff\x00", b"flor = 1\n" + TMI_TOML.encode()])
def test_a_bad_file_is_named(tmp_path, content):
    if content:
        (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(ValuationError, match=r"mine\.toml"):
        Basis.from_toml(tmp_path / "mine.toml")


def test_tables_are_found_beside_the_basis_file(tmp_path):
    (tmp_path / "t.csv").write_text("age,female,male\n40,0.1,0.2\n41,0.3,0.4")
    (tmp_path / "basis.toml").write_text(TMI_TOML.replace('"tmi1999"', '{ file = "t.csv" }'))
    policies = [ENDOWMENT | {"product": "term", "term": 1, "duration": 0, "sex_1": sex} for sex in "MF"]
    found = valuation.value(frame(policies), Basis.from_toml(tmp_path / "basis.toml"))
    assert found["single_premium"].to_list() == pytest.approx([200 / 1.05, 100 / 1.05], rel=1e-12)


def test_defaults_and_words_in_any_case():
    spelt_out = {"death_benefit": " End_Of_Year", "fractional": "UDD", "reserve_method": "net_level"}
    policy = ENDOWMENT | {"premium_frequency": 12}
    assert value_one(policy, TMI | spelt_out | {"floor": "none", "due_today": "unpaid"}) == value_one(policy)
