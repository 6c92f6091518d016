"""Each step against an answer worked by hand, on a flat rate of mortality."""

import datetime
import math

import polars as pl
import pytest

import valuation
from tests.support import command, manifest, run, table, value_one
from tests.valuation.movement.support import DATES, assert_adds_up, steps_between, two_runs
from valuation.methods import roll_forward
from valuation.movement import analysis, archived_rows
from valuation.runs import stored_tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

Q, W, V = 0.1, 0.2, 1 / 1.05
BASIS = {"interest": 0.05, "mortality": {"unisex": {"file": "flat.csv"}}, "expenses": {"renewal": 10}}
LAPSING = BASIS | {"lapses": {"rates": [W], "forfeit": True}}
POLICY = {"product": "endowment", "age_1": 40, "term": 3, "sum_assured": 1000.0, "gross_premium": 400.0}
OLD, NEW = POLICY | {"duration": 1.0}, POLICY | {"duration": 2.0}
SAME_DAY = (DATES[1], DATES[1])
EXPECTED = ("premiums", "expenses", "benefits", "interest")


def net_premium(q=Q, v=V):
    p = 1 - q
    return 1000 * (v * q + v**2 * p * q + v**3 * p**2) / (1 + v * p + (v * p) ** 2)


def last_year(q=Q, v=V):
    """Both reserves a year before the end, when the sum is certain to be paid."""
    return {"reserve": 1000 * v - net_premium(q, v), "gross_reserve": 1000 * v + 10 - 400}


@pytest.fixture
def steps(tmp_path):
    lines = [f"{age},{Q if age < 99 else 1}" for age in range(100)]
    (tmp_path / "flat.csv").write_text("\n".join(["age,q", *lines]))

    def between(old, new, basis=BASIS, new_basis=None, dates=DATES, **options):
        by_group, totals = steps_between(*two_runs(tmp_path, old, new, basis, new_basis, dates, **options))
        assert_adds_up(by_group)
        return totals | {"table": by_group}

    return between


def moves(figures, but=()):
    """The steps that are not 0."""
    skipped = ("opening", "closing", *but)
    return {step: amount for step, amount in figures.items() if abs(amount) > 1e-9 and step not in skipped}


@pytest.mark.parametrize("dated", [False, True])
def test_a_year_as_expected_but_for_the_death(steps, dated):
    row = POLICY | {"issue_date": datetime.date(2024, 12, 31)}
    found = steps([row], [row]) if dated else steps([OLD], [NEW])
    for reserve, premium, spent in (("reserve", net_premium(), 0), ("gross_reserve", 400, 10)):
        closing = last_year()[reserve]
        opening = V * (1000 * Q + (1 - Q) * closing) + spent - premium
        interest = 0.05 * (opening + premium - spent)
        expected = {"premiums": premium, "expenses": -spent, "benefits": -1000 * Q, "interest": interest}
        assert moves(found[reserve]) == pytest.approx(moves(expected | {"deaths": Q * closing}))


@pytest.mark.parametrize(
    ("change", "step"),
    [
        ({"standing": "died"}, "deaths"),
        ({"alive_1": False}, "deaths"),
        ({"death_duration_1": 1.5}, "deaths"),
        ({"standing": "lapsed"}, "lapses"),
        ({"standing": "Surrender"}, "lapses"),
        ({"standing": "cancelled"}, "other_exits"),
        ({"standing": "matured"}, "other_exits"),
        (None, "other_exits"),
        ({"count": 0.0}, "alterations"),
    ],
)
def test_an_exit_releases_its_reserve_in_its_own_step(steps, change, step):
    found = steps([OLD, OLD], [NEW, NEW | change] if change else [NEW])
    for reserve, closing in last_year().items():
        expected = {"deaths": 2 * Q * closing}
        expected[step] = expected.get(step, 0) - closing
        assert moves(found[reserve], but=EXPECTED) == pytest.approx(expected)


def test_a_maturity_is_an_expected_benefit_and_no_exit(steps):
    found = steps(
        [NEW, NEW], [POLICY | {"duration": 3.5, "standing": "matured"}], dates=(DATES[0], "2027-06-30")
    )
    assert found["reserve"]["benefits"] == pytest.approx(-2000)
    assert moves(found["reserve"], but=EXPECTED) == {}


@pytest.mark.parametrize("timing", ["anniversary", "monthly"])
def test_experience_as_the_basis_expects_moves_nothing(steps, timing):
    basis = BASIS | {"fractional": "constant_force", "lapses": LAPSING["lapses"] | {"timing": timing}}
    months = 12 if timing == "monthly" else 1
    dying, leaving = 1 - (1 - Q) ** (1 / months), 1 - (1 - W) ** (1 / months)
    exposed = sum(((1 - dying) * (1 - leaving)) ** month for month in range(months))
    fates = {
        "in_force": (1 - Q) * (1 - W),
        "died": exposed * dying,
        "lapsed": exposed * (1 - dying) * leaving,
    }
    shared = {"premium_frequency": months}
    old = [OLD | shared | {"count": count} for count in fates.values()]
    new = [NEW | shared | {"count": count, "standing": fate} for fate, count in fates.items()]
    assert moves(steps(old, new, basis)["gross_reserve"], but=EXPECTED) == {}


def test_a_couples_deaths_and_an_event_as_expected_move_nothing(steps):
    rider = {"pays": "claim", "on": "illness_1", "amount": "sum_assured", "stop": "term"}
    basis = BASIS | {"events": {"illness": BASIS["mortality"]}, "products": {"illness": {"legs": [rider]}}}
    couple = {"age_2": 40, "status": "last_survivor", "term": 9}
    chance = {True: 1 - Q, False: Q}
    old, new = [], []
    for first, second in ((True, True), (True, False), (False, True), (False, False)):
        count = {"count": chance[first] * chance[second]}
        old += [OLD | couple | count, OLD | {"product": "illness"} | count]
        new += [
            NEW | couple | count | {"alive_1": first, "alive_2": second},
            NEW | {"product": "illness", "alive_1": first, "illness_1": not second} | count,
        ]
    found = steps(old, new, basis)
    assert moves(found["reserve"], but=EXPECTED) == moves(found["gross_reserve"], but=EXPECTED) == {}


def test_a_death_and_an_alteration_on_one_row_are_told_apart(steps, tmp_path):
    couple = NEW | {"age_2": 40, "status": "last_survivor", "term": 9}
    widowed = couple | {"alive_1": False}
    both, one = (value_one(row, BASIS, folder=tmp_path)["reserve"] for row in (couple, widowed))
    found = steps([couple], [widowed | {"sum_assured": 3000.0}], dates=SAME_DAY)
    assert moves(found["reserve"]) == pytest.approx({"deaths": one - both, "alterations": 2 * one})
    revived = steps([widowed], [couple], dates=SAME_DAY)
    assert moves(revived["reserve"]) == pytest.approx({"alterations": both - one})


def test_a_policy_made_paid_up_and_one_reinstated_are_alterations(steps):
    old, new = [NEW, NEW | {"standing": "lapsed"}], [NEW | {"standing": "paid_up"}, NEW]
    found = steps(old, new, dates=SAME_DAY)
    assert moves(found["reserve"]) == pytest.approx({"alterations": 1000 * V})
    assert moves(found["gross_reserve"]) == pytest.approx({"alterations": 1000 * V + 10})


def test_a_row_that_changes_group_and_product_moves_between_them(steps):
    old, new = [NEW | {"branch": "east"}], [NEW | {"branch": "west", "product": "pure_endowment"}]
    by_group = steps(old, new, dates=SAME_DAY, by="branch")["table"]
    assert by_group.columns == ["step", "product", "branch", "reserve", "gross_reserve"]
    before, after = last_year()["gross_reserve"], 1000 * V * (1 - Q) - 390
    assert by_group.filter(pl.col("gross_reserve") != 0).drop("reserve").rows() == [
        ("opening", "endowment", "east", pytest.approx(before)),
        ("alterations", "endowment", "east", pytest.approx(-before)),
        ("alterations", "pure_endowment", "west", pytest.approx(after)),
        ("closing", "pure_endowment", "west", pytest.approx(after)),
    ]


def test_groups_are_worded_as_in_the_totals(steps, tmp_path):
    rows = [NEW | {"sex_1": sex, "issue_date": datetime.date(2024, 12, 31)} for sex in "LP"]
    by = ["sex_1", "issue_year", "term"]
    by_group = steps(rows, rows, dates=SAME_DAY, by=by)["table"]
    assert by_group.filter(step="closing").select(by).equals(table(tmp_path / "new/out", "totals").select(by))


def test_new_business_enters_on_the_old_basis_where_that_can_value_it(steps):
    dearer = BASIS | {"interest": 0.04, "products": {"savings": {"like": "endowment"}}}
    found = steps([NEW], [NEW, NEW, NEW | {"product": "savings"}], BASIS, dearer, SAME_DAY)
    for reserve, before in last_year().items():
        after = last_year(v=1 / 1.04)[reserve]
        expected = {"new_business": before + after, "interest_basis": 2 * (after - before)}
        assert moves(found[reserve]) == pytest.approx(expected)


@pytest.mark.parametrize("new_business", ["excluded", "included"])
def test_a_policy_that_starts_between_the_dates(steps, new_business):
    basis = BASIS | {"new_business": new_business}
    found = steps([POLICY | {"duration": -1.0}], [NEW], basis, dates=("2023-12-31", DATES[1]))
    assert moves(found["reserve"]) == pytest.approx({"new_business": last_year()["reserve"]})
    gross = found["gross_reserve"]
    expected = (400 * (2 - Q), 0) if new_business == "included" else (0, last_year()["gross_reserve"])
    assert (gross["premiums"], gross["new_business"]) == pytest.approx(expected)


def test_each_change_of_basis_in_turn(steps):
    def gross(q=Q, w=0, cost=10, v=V, early=1):
        closing = 1000 * v * (1 - q + q * early) + cost - 400
        return v * (1000 * q * early + (1 - q) * (1 - w) * closing) + cost - 400

    changes = {
        "mortality_basis": ({"mortality": {"unisex": {"file": "flat.csv", "multiplier": 2}}}, {"q": 2 * Q}),
        "lapse_basis": ({"lapses": LAPSING["lapses"]}, {"w": W}),
        "expense_basis": ({"expenses": {"renewal": 25}}, {"cost": 25}),
        "interest_basis": ({"interest": 0.03}, {"v": 1 / 1.03}),
    }
    for step, (keys, figures) in changes.items():
        alone = steps([OLD], [OLD], BASIS, BASIS | keys, SAME_DAY)["gross_reserve"]
        assert moves(alone) == pytest.approx({step: gross(**figures) - gross()})
    changes["other_basis"] = {"death_benefit": "mid_year"}, {"early": 1.03**0.5}
    basis, so_far, expected = BASIS, {}, {}
    for step, (keys, figures) in changes.items():
        expected[step] = gross(**so_far | figures) - gross(**so_far)
        basis, so_far = basis | keys, so_far | figures
    assert moves(steps([OLD], [OLD], BASIS, basis, SAME_DAY)["gross_reserve"]) == pytest.approx(expected)


def test_the_old_basis_finds_a_column_that_only_the_old_archive_has(steps):
    by_channel = BASIS | {"interest": [{"when": {"channel": "bank"}, "rate": 0.03}, {"rate": 0.05}]}
    row = NEW | {"channel": "bank"}
    change = last_year()["reserve"] - last_year(v=1 / 1.03)["reserve"]
    found = steps([row], [row], by_channel, BASIS, SAME_DAY)
    assert moves(found["reserve"]) == pytest.approx({"interest_basis": change})


def test_the_old_curve_is_rolled_along_its_forward_rates(steps):
    def on(*rates):
        return BASIS | {"curve": {"kind": "forward", "rates": list(rates)}}

    found = steps([OLD], [NEW], on(0.02, 0.06), on(0.06))["gross_reserve"]
    assert found["interest"] == pytest.approx(0.02 * (found["opening"] + 390))
    assert found["interest_basis"] == pytest.approx(0, abs=1e-9)
    unmoved = steps([OLD], [NEW], on(0.02, 0.06))["gross_reserve"]
    assert unmoved["interest_basis"] == pytest.approx(1000 / 1.02 - 1000 / 1.06)
    half = steps([OLD | {"duration": 1.75}], [OLD | {"duration": 2.25}], on(0.02, 0.06))["gross_reserve"]
    assert half["interest_basis"] == pytest.approx(1000 / 1.02**0.75 - 1000 / 1.02**0.5 / 1.06**0.25)


def test_costs_that_stand_still_at_the_valuation_date_are_a_change_of_basis(steps):
    basis = BASIS | {"expenses": {"renewal": 10, "inflation": 0.1, "inflation_from": "valuation_date"}}
    assert steps([OLD], [NEW], basis)["gross_reserve"]["expense_basis"] == pytest.approx(10 - 11)


def test_a_claim_that_is_paid_later_counts_when_the_life_dies(steps):
    found = steps(
        [NEW | {"duration": 2.25}], [NEW | {"duration": 2.5}], BASIS | {"fractional": "constant_force"}
    )
    dying = 1 - (1 - Q) ** 0.25
    assert found["reserve"]["benefits"] == pytest.approx(-1000 * dying)
    assert found["reserve"]["interest"] == pytest.approx(1000 * (V**0.5 - V**0.75 + dying * (1 - V**0.5)))


def test_under_woolhouse_the_premiums_are_the_real_instalments(steps):
    monthly = {"premium_frequency": 12}
    found = steps([OLD | monthly], [OLD | monthly | {"duration": 1.25}], BASIS | {"fractional": "woolhouse"})
    assert found["gross_reserve"]["premiums"] == pytest.approx(400 / 12 * (3 - Q * 3 / 12))


def test_a_modified_reserve_takes_its_own_premiums(steps):
    found = steps([POLICY | {"duration": 0.0}], [OLD], BASIS | {"reserve_method": "fpt"})["reserve"]
    assert moves(found) == pytest.approx({"premiums": 100 * V, "benefits": -100, "interest": 100 * (1 - V)})


def test_the_floor(steps):
    cheap = NEW | {"product": "term"}
    basis, unfloored = BASIS | {"floor": "zero"}, 1000 * Q * V - 390
    found = steps([cheap], [cheap | {"gross_premium": 450.0}], basis, dates=SAME_DAY)
    assert moves(found["gross_reserve"]) == pytest.approx({"alterations": -50, "floor": 50})
    lifted = steps([cheap], [cheap], basis, BASIS, SAME_DAY)
    assert moves(lifted["gross_reserve"]) == pytest.approx({"floor": unfloored})


def test_rows_rejected_in_one_run(steps):
    bad = NEW | {"age_1": -1}
    found = steps([NEW, bad, bad], [bad, NEW | {"count": 3.0}, bad])
    for reserve, each in last_year().items():
        assert moves(found[reserve]) == pytest.approx({"rejected": 2 * each})


def test_runs_without_dates_or_gross_figures(steps, tmp_path):
    old, new = ({name: cell for name, cell in row.items() if name != "gross_premium"} for row in (OLD, NEW))
    found = steps([old], [new], BASIS | {"expenses": None}, dates=(None, None))
    assert found["reserve"]["deaths"] == pytest.approx(Q * last_year()["reserve"])
    assert found["table"]["gross_reserve"].count() == 0


def test_the_table_does_not_depend_on_the_shares(steps, monkeypatch):
    old = [OLD | {"count": math.e**number, "branch": number % 3} for number in range(12)]
    new = [row | {"duration": 2.0, "alive_1": number % 4 > 0} for number, row in enumerate(old[:-1])]
    whole = steps(old, new, LAPSING, by="branch")["table"]
    monkeypatch.setattr(analysis, "SHARE_ROWS", 2)
    for module in (archived_rows, stored_tables):
        monkeypatch.setattr(module, "BLOCK_ROWS", 5)
    assert steps(old, new, LAPSING, by="branch")["table"].equals(whole)


@pytest.mark.parametrize("part", ["_accumulation", "chances_at"])
def test_flows_that_miss_the_closing_reserve_fail_the_command(steps, tmp_path, monkeypatch, capsys, part):
    steps([OLD | {"term": 9}], [NEW | {"term": 9}])
    right = getattr(roll_forward, part)
    monkeypatch.setattr(roll_forward, part, lambda *given, **named: right(*given, **named) * (1 + 1e-6))
    assert (
        command("compare", tmp_path / "old/out", tmp_path / "new/out", "--steps", "--out", tmp_path / "m")
        == 1
    )
    assert "policy 1: its expected premiums" in capsys.readouterr().err
    assert not (tmp_path / "m").exists()


def test_what_cannot_be_analysed_says_what_to_do(steps, tmp_path, capsys):
    steps([OLD], [NEW])
    old, new = tmp_path / "old/out", tmp_path / "new/out"
    basis = valuation.Basis.from_dict(BASIS, tmp_path)
    for name, options in (("bare", {"date": DATES[0]}), ("undated", {"archive": True})):
        valuation.run(tmp_path / "old/policies.parquet", basis, tmp_path / name, **options)
    for runs, remedy in (
        ((tmp_path / "bare", new), "again with --archive"),
        ((tmp_path / "undated", new), "again with --date"),
        ((new, old), "name the earlier run first"),
    ):
        assert command("compare", *runs, "--steps") == 1
        assert remedy in capsys.readouterr().err
        assert command("report", runs[1], "--previous", runs[0]) == 0
        assert remedy in (runs[1] / "report.html").read_text("utf-8")


def test_an_archive_that_no_longer_gives_its_figures_is_noted(steps, tmp_path, capsys):
    steps([NEW], [NEW], dates=SAME_DAY)
    old = tmp_path / "old/out"
    file = old / manifest(old)["archive"]["portfolio"][0]
    pl.read_parquet(file).with_columns(sum_assured=2000.0).write_parquet(file)
    assert command("compare", old, tmp_path / "new/out", "--steps", "--out", tmp_path / "moved") == 0
    assert "no longer gives their stored reserve: 1" in capsys.readouterr().out
    restated = table(tmp_path / "moved", "steps").filter(step="other_basis")["reserve"].item()
    assert restated == pytest.approx(last_year()["reserve"])


def test_dates_further_apart_than_anyone_lives(steps):
    for_life = {"product": "whole_life", "age_1": 90, "sum_assured": 1000.0, "gross_premium": 50.0}
    row = for_life | {"issue_date": datetime.date(2020, 3, 31)}
    found = steps([row, row], [row | {"standing": "died"}], dates=(DATES[0], "2190-06-30"))
    for reserve in ("reserve", "gross_reserve"):
        assert found[reserve]["benefits"] == pytest.approx(-2000)
        assert moves(found[reserve], but=EXPECTED) == {}


def test_a_group_that_the_old_run_did_not_keep_comes_from_the_new_row(steps, tmp_path):
    steps([NEW, NEW], [NEW | {"policy_id": "1"}], dates=SAME_DAY)
    new = run(
        tmp_path / "new",
        [NEW | {"policy_id": "1", "branch": "east"}],
        BASIS,
        date=DATES[1],
        archive=True,
        by="branch",
    )
    opening = steps_between(tmp_path / "old/out", new)[0].filter(step="opening")
    each = pytest.approx(last_year()["reserve"])
    assert opening.select("branch", "reserve").rows() == [("east", each), (None, each)]


def test_a_standing_of_the_users_own_is_no_exit(steps):
    found = steps(
        [NEW | {"standing": "gold"}], [NEW | {"standing": "silver"}], dates=SAME_DAY, keep="standing"
    )
    assert moves(found["reserve"]) == {}
