"""The movement between two runs: its parts, that they add up, and the folder that it is written to."""

import datetime
import json
import math
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from itertools import permutations

import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support import ENDOWMENT, ROOT, TMI, command, frame, manifest, run, table
from valuation.movement import matching, rounding
from valuation.movement.matching import PARTS
from valuation.reports import comparison_folder
from valuation.runs import stored_tables

COUPLE = ENDOWMENT | {"age_2": 38, "sex_2": "F", "status": "last_survivor"}
BAD = ENDOWMENT | {"sum_assured": -1.0}
GROSS = TMI | {"expenses": {"renewal": 2.0}}


def named(**policies):
    return [{"policy_id": name, **policy} for name, policy in policies.items()]


@pytest.fixture
def compared(tmp_path):
    """Run both portfolios, compare them, and return the comparison's folder."""

    def compare(old, new, old_basis=TMI, new_basis=TMI, **new_options):
        for name in ("old", "new"):
            (tmp_path / name).mkdir(exist_ok=True)
        run(tmp_path / "old", old, old_basis)
        run(tmp_path / "new", new, new_basis, **new_options)
        assert again(tmp_path, tmp_path / "moved") == 0
        return tmp_path / "moved"

    return compare


def again(folder, out):
    return command("compare", folder / "old/out", folder / "new/out", "--out", out)


def parts_of(out):
    return dict(table(out, "policies").select("policy_id", "part").rows())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_policy_falls_in_its_part(compared, tmp_path, capsys):
    widow, later = COUPLE | {"alive_1": False}, {"duration": 6.0}
    old = named(stays=ENDOWMENT | {"count": 3.5}, leaves=ENDOWMENT, breaks=ENDOWMENT, mended=BAD, bad=BAD)
    old += named(dies=COUPLE, widow=widow, second=widow, revived=widow, doubled=COUPLE, ends=ENDOWMENT)
    new = named(stays=ENDOWMENT | later | {"count": 3.0}, joins=COUPLE, breaks=BAD, mended=COUPLE, bad=BAD)
    new += named(dies=widow, widow=widow | later, second=widow | {"alive_2": False}, revived=COUPLE)
    new += named(doubled=COUPLE) * 2 + named(ends=ENDOWMENT | {"duration": 21.0})
    new += [COUPLE | {"policy_id": None}] * 2
    out = compared(old, new, GROSS, GROSS)
    expected = {
        "new": ["joins"],
        "exits": ["leaves"],
        "rejected": ["breaks", "mended", "doubled"],
        "alive_changed": ["dies", "second", "revived"],
        "continuing": ["stays", "widow", "ends"],
    }
    assert parts_of(out) == {name: part for part, names in expected.items() for name in names}
    before, after = (table(tmp_path / side / "out", "policies") for side in ("old", "new"))
    for row in table(out, "movement").head(len(PARTS)).iter_rows(named=True):
        ours = pl.col("policy_id").is_in(expected[row["part"]])
        assert row["rows"] == len(expected[row["part"]])
        for name in ("reserve", "gross_reserve"):
            was, now = (
                side.filter(ours).select(pl.col(name).dot("count")).item() for side in (before, after)
            )
            assert row[f"{name}_change"] == pytest.approx(now - was, rel=1e-12)
    printed = capsys.readouterr().out
    assert "without an id in the new run: 2" in printed
    assert "alive: 2 to nobody" in printed


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e13])
def test_the_parts_add_up_in_parquet_and_in_print(compared, tmp_path, capsys, scale):
    def policy(number, **more):
        amounts = {"sum_assured": scale * (1000 + number / 7), "count": 1 + number / 3}
        return COUPLE | {"policy_id": number, **amounts, **more}

    old = [policy(number) for number in range(60)]
    new = [policy(n, duration=5.3, alive_1=n % 9 > 0, term=20 if n % 13 else 0) for n in range(5, 66)]
    moved = table(compared(old, new, GROSS, GROSS), "movement")
    assert moved["part"].to_list() == list(PARTS)
    lines = capsys.readouterr().out.splitlines()[1:8]
    for place, name in ((-2, "reserve"), (-1, "gross_reserve")):
        was, now = (manifest(tmp_path / side / "out")["totals"][name] for side in ("old", "new"))
        assert {sum(order) for order in permutations(moved[f"{name}_change"])} == {now - was}
        first, *parts, last = (Decimal(line.split()[place].replace(",", "")) for line in lines)
        assert (first, last) == (Decimal(f"{was:.2f}"), Decimal(f"{now:.2f}"))
        assert first + sum(parts) == last


AMOUNTS = st.lists(st.just(0.0) | st.floats(-1e18, 1e18) | st.floats(-1, 1), min_size=5, max_size=5)


@given(AMOUNTS, AMOUNTS)
@example([0.0] * 5, [0.004] * 5)
@example([0, 0.1, 0, 0, 0], [1e15, 0, -1e15, 0, 0.3])
def test_rounded_parts_add_up_and_stay_close(before, after):
    old, new = math.fsum(before), math.fsum(after)
    exact = [Fraction(now) - Fraction(was) for was, now in zip(before, after, strict=True)]
    floats, left = rounding.in_floats(exact, old, new)
    cents = rounding.in_cents(exact, old, new)
    assert {sum(order) + left for order in permutations(floats)} == {new - old}
    assert sum(map(Fraction, [*floats, left])) == Fraction(new - old)
    assert rounding.cents(old) + sum(cents) == rounding.cents(new)
    slack = 4 * Fraction(math.ulp(max(abs(old), abs(new), float(sum(map(abs, exact))))))
    for part, as_float, in_cents in zip(exact, floats, cents, strict=True):
        assert abs(Fraction(as_float) - part) <= (slack if part else 0)
        assert abs(Fraction(in_cents, 100) - part) <= (slack + Fraction(2, 100) if part else 0)


def test_integer_ids_match_text_ids(compared):
    old = [ENDOWMENT | {"policy_id": 7}, BAD | {"policy_id": 8}, ENDOWMENT | {"policy_id": 9}]
    out = compared(old, named(**{"7": ENDOWMENT, "8": ENDOWMENT, "09": ENDOWMENT}))
    assert parts_of(out) == {"7": "continuing", "8": "rejected", "9": "exits", "09": "new"}


def test_shares_change_nothing_and_movers_are_the_largest(compared, tmp_path, capsys, monkeypatch):
    old = [COUPLE | {"count": 1 + n % 40} for n in range(200)]
    new = [row | {"alive_2": n % 5 > 0, "duration": 6.0 if n % 11 else -1.0} for n, row in enumerate(old)]
    whole = compared(old, [*new[:190], BAD, BAD])
    printed = capsys.readouterr().out
    monkeypatch.setattr(matching, "SHARE_ROWS", 3)  # so few that some shares are empty
    monkeypatch.setattr(stored_tables, "BLOCK_ROWS", 64)
    assert again(tmp_path, tmp_path / "split") == 0
    assert len(list((tmp_path / "split/policies").iterdir())) > 50
    assert capsys.readouterr().out.partition("Wrote")[0] == printed.partition("Wrote")[0]
    assert table(tmp_path / "split", "movement").equals(table(whole, "movement"))
    policies = table(whole, "policies").sort("policy_id")
    assert table(tmp_path / "split", "policies").sort("policy_id").equals(policies)
    largest = sorted(policies.select("policy_id", "reserve_change").rows(), key=lambda row: -abs(row[1]))
    listed = printed.partition("Largest movers\n")[2].splitlines()[1:11]
    assert [int(line.split()[0]) for line in listed] == [number for number, _ in largest[:10]]


def test_changed_settings_are_listed(compared, capsys):
    basis = GROSS | {"interest": 0.04, "mortality": {"male": "cso1980", "female": "tmi1999"}}
    out = compared([ENDOWMENT], [ENDOWMENT], TMI, basis, book="b", date=datetime.date(2025, 12, 31))
    changes = {setting: values for setting, *values in table(out, "changes").rows()}
    assert changes["interest"] == ["0.05", "0.04"]
    assert changes["book"] == ["default", "b"]
    assert changes["valuation_date"] == [None, "2025-12-31"]
    assert changes["expenses.renewal"] == [None, "2.0"]
    assert "mortality.male.sha256" in changes
    assert not [setting for setting in changes if "female" in setting]
    printed = capsys.readouterr().out
    assert "interest: 0.05 -> 0.04" in printed
    assert "Only one run has a gross reserve" in printed


def test_a_run_against_itself_has_not_moved_and_has_safe_types(compared, capsys):
    out = compared([ENDOWMENT], [ENDOWMENT])
    assert table(out, "movement")["reserve_change"].to_list() == [0.0] * 5
    assert "No policy's reserve moved" in capsys.readouterr().out
    types = {dtype for name in ("movement", "policies", "changes") for dtype in table(out, name).dtypes}
    assert types == {pl.Int64, pl.Float64, pl.String}


def test_only_an_earlier_comparison_is_replaced(compared, tmp_path, capsys):
    compared([ENDOWMENT], [ENDOWMENT])
    out = compared([ENDOWMENT], [ENDOWMENT, COUPLE])
    assert parts_of(out) == {1: "continuing", 2: "new"}
    (out / "policies/mine.txt").write_text("mine")
    before = contents(tmp_path)
    for target in (out, tmp_path / "new/out", tmp_path / "new", tmp_path / "new/policies.parquet"):
        assert again(tmp_path, target) == 1
        assert "no comparison wrote" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_a_failure_leaves_the_earlier_comparison(compared, tmp_path, monkeypatch):
    out = compared([ENDOWMENT], [COUPLE])
    before, entries = contents(tmp_path), set(tmp_path.iterdir())

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(comparison_folder, "_parts", interrupt)
    assert again(tmp_path, out) == again(tmp_path, tmp_path / "other") == 1
    assert (contents(tmp_path), set(tmp_path.iterdir())) == (before, entries)


@pytest.mark.parametrize("reserve", [1.0, math.nan])
def test_a_run_that_was_edited_is_refused(compared, tmp_path, capsys, reserve):
    compared([ENDOWMENT], [ENDOWMENT])
    (file,) = (tmp_path / "new/out/policies").iterdir()
    pl.read_parquet(file.read_bytes()).with_columns(reserve=reserve).write_parquet(file)
    assert again(tmp_path, tmp_path / "other") == command("report", tmp_path / "new/out") == 1
    assert capsys.readouterr().err.count("does not add up to the manifest") == 2
    assert not (tmp_path / "other").exists()


def test_runs_that_share_no_id_get_a_note(compared):
    out = compared(named(a=ENDOWMENT), named(b=ENDOWMENT))
    assert "same ids" in json.loads((out / "comparison.json").read_text())["notes"][0]


def test_a_plain_run_imports_no_reporting(tmp_path, basis_file):
    frame([ENDOWMENT]).write_parquet(tmp_path / "in.parquet")
    arguments = ["run", tmp_path / "in.parquet", "--basis", basis_file, "--out", tmp_path / "out"]
    script = "import sys, valuation.cli as cli; assert not cli.main(sys.argv[1:]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True, cwd=ROOT).split()
    assert "valuation.runs.run" in modules
    assert not {"valuation.reports", "pygal", "jinja2"} & set(modules)
