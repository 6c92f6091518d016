"""The report's figures, and the chart of one policy."""

import html
import re
from xml.etree import ElementTree

import pytest

import valuation
from tests.support import ENDOWMENT, ROOT, TMI, TMI_TOML, command, frame, manifest, run, table, value_one
from valuation.reports import charts
from valuation.reports.spread import spread
from valuation.reports.wording import short
from valuation.runs.run_folder import StoredRun

MATURING = ENDOWMENT | {"duration": 20.0}  # its reserve is its sum assured
DASH = "\N{EN DASH}"
SVG = "{http://www.w3.org/2000/svg}"


def sections(out, *options):
    """The rows of each section's tables."""
    assert command("report", out, *options) == 0
    found = re.findall(r'<section id="(\w+)"(.*?)</section>', (out / "report.html").read_text("utf-8"), re.S)
    return {
        name: [
            [html.unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", row)]
            for row in re.findall(r"<tr[^>]*><td.*", text)
        ]
        for name, text in found
    }


def test_the_report_shows_the_runs_figures(tmp_path):
    example, out = ROOT / "examples/insurer", tmp_path / "out"
    options = ("--basis", example / "basis.toml", "--date", "2025-12-31", "--cashflows", "--out", out)
    assert command("run", example / "portfolio.csv", *options) == 0
    shown, stated, flows = sections(out), manifest(out), table(out, "cashflows")
    totals = stated["totals"]
    assert shown["totals"][-1][:5] == [
        "Total",
        "",
        "10",
        *(f"{totals[n]:,.2f}" for n in ("reserve", "gross_reserve")),
    ]
    assert ["endowment", "not_started", "1", "0.00"] in [row[:4] for row in shown["totals"]]
    assert sum(int(row[1]) for row in shown["spread"]) == 9
    assert shown["cashflows"][0][:2] == ["Present value", f"{flows['pv_premiums'].sum():,.2f}"]
    assert shown["cashflows"][3][::5] == ["2", f"{flows.filter(year=2)['expenses'].sum():,.2f}"]
    change = stated["totals_by_sensitivity"]["interest_up"]["reserve"] - totals["reserve"]
    assert shown["sensitivities"][0][:3] == [
        "interest_up",
        f"{change:,.2f}",
        f"{change / totals['reserve']:.1%}",
    ]
    assert ["reserve_method", "zillmer"] in shown["basis"]
    assert "movement" not in shown
    for line in (
        ["Interest", "issue_year up to 2015", "6%"],
        ["Lapses", "all others", "18%, 12%, 8%, 6%, 5% in policy years 1 to 5, then 4%"],
        ["Sensitivity", "mortality_up", "Mortality at 110%"],
        ["Surrender values: mortality", "male", "Table cso1980 male, ages 0 to 99"],
    ):
        assert line in shown["basis"]


def test_single_premiums_stand_apart_and_a_figure_that_does_not_apply_is_a_dash(tmp_path):
    pension = {"product": "annuity", "age_1": 65, "sex_1": "M", "annuity": 100.0}
    out = run(tmp_path, [pension, ENDOWMENT | {"count": 3.0}], TMI | {"nonforfeiture": {"law": "1980"}})
    annuity, endowment = table(out, "policies").to_dicts()
    once, yearly = f"{annuity['annual_premium']:,.2f}", f"{3 * endowment['annual_premium']:,.2f}"
    surrender = f"{3 * endowment['surrender_value']:,.2f}"
    assert [row[4:] for row in sections(out)["totals"]] == [
        [DASH, DASH, once, DASH],
        [surrender, yearly, DASH, "3,000.00"],
        [surrender, yearly, once, "3,000.00"],
    ]


def test_groups_beyond_the_largest_are_added_up(tmp_path):
    policies = [MATURING | {"agent": agent or None, "sum_assured": 60.0 - agent} for agent in range(53)]
    rows = sections(run(tmp_path, policies, by="agent"))["groups"]
    assert rows[0] == ["(blank)", "1", "60.00", "60.00"]
    assert rows[-2:] == [["3 more", "3", "27.00", "27.00"], ["Total", "53", "1,802.00", "1,802.00"]]


def test_rejects_and_movement(tmp_path):
    (tmp_path / "old").mkdir()
    old = run(tmp_path / "old", [MATURING, MATURING])
    new = run(tmp_path, [MATURING, MATURING | {"sex_1": "X"}, MATURING | {"count": 2.5}])
    shown = sections(new, "--previous", old)
    assert [row[2] for row in shown["movement"][:8]] == [
        *("2,000.00", "+2,500.00", "0.00", "-1,000.00", "0.00", "0.00", "3,500.00", "+1,500.00")
    ]
    ((column, _, example, rows),) = shown["rejects"]
    assert (column, rows) == ("sex_1", "1")
    assert example.endswith("row 2, policy 2: X")
    assert not {"cashflows", "sensitivities"} & set(shown)


def test_a_run_with_nothing_in_force_has_a_report_and_can_be_replaced(tmp_path):
    out = run(tmp_path, [ENDOWMENT | {"duration": 30.0}], cashflows=True)
    assert sections(out, "--previous", out)["spread"] == []
    assert not (run(tmp_path, [ENDOWMENT]) / "report.html").exists()


@pytest.mark.parametrize(
    ("amounts", "labels"),
    [
        ([1500], ["1k to 2k"]),
        ([0, 150, 600], ["zero", "100 to 200", "200 to 500", "500 to 1k"]),
        ([0.5, 3], ["under 1", "1 to 2", "2 to 5"]),
        ([3, 3e5], ["1 to 10", "10 to 100", "100 to 1k", "1k to 10k", "10k to 100k", "100k to 1m"]),
    ],
)
def test_bands(tmp_path, amounts, labels):
    out = run(tmp_path, [MATURING | {"sum_assured": float(amount), "count": 2.5} for amount in amounts])
    bands = spread(StoredRun.open(str(out)))
    assert [band.label for band in bands] == labels
    assert bands[-1][1:] == (2.5, pytest.approx(2.5 * amounts[-1]))
    assert sum(band.policies for band in bands) == 2.5 * len(amounts)


def test_the_demos_basis_values_the_sample_and_the_bands_hold_every_policy(tmp_path):
    assert command("sample", 3000, "--out", tmp_path / "in.parquet") == 0
    out = tmp_path / "out"
    valuation.run(tmp_path / "in.parquet", ROOT / "examples/demo/basis.toml", out, cashflows=True)
    assert {"cashflows", "sensitivities"} <= set(sections(out))
    reserves, bands = table(out, "policies")["reserve"], spread(StoredRun.open(str(out)))
    policies = {band.label: band.policies for band in bands}
    assert len(bands) <= 14
    assert sum(policies.values()) == 3000
    assert policies["negative"] == (reserves < -0.005).sum()
    assert policies["20m to 50m"] == reserves.is_between(2e7, 5e7, closed="left").sum()


def test_short_figures():
    amounts = (0.0, -0.00001, 0.25, 100, 999_999, -1_254_000, 2.5e16)
    assert list(map(short, amounts)) == ["0", "0", "0.25", "100", "1m", "-1.254m", "25,000tn"]


def test_failures_are_messages_and_leave_the_earlier_report(tmp_path, capsys):
    out = run(tmp_path, [ENDOWMENT])
    (out / "report.html").write_text("earlier")
    assert command("report", out, "--previous", tmp_path) == 1
    assert "not the result of a complete run" in capsys.readouterr().err
    assert command("report", out, "--out", out / "policies") == 1
    assert "cannot write" in capsys.readouterr().err
    assert (out / "report.html").read_text() == "earlier"
    assert {path.name for path in out.iterdir()} == {"policies", "totals", "manifest.json", "report.html"}


@pytest.fixture
def chart(tmp_path):
    def draw(policy, name="chart.svg"):
        frame([policy]).write_parquet(tmp_path / "in.parquet")
        (tmp_path / "basis.toml").write_text(TMI_TOML + '[nonforfeiture]\nlaw = "1980"\n')
        inputs = (tmp_path / "in.parquet", "--basis", tmp_path / "basis.toml")
        return command("explain", *inputs, "--policy", policy.get("policy_id", 1), "--chart", tmp_path / name)

    return draw


def test_explain_draws_a_picture_whose_title_is_text(chart, tmp_path):
    assert chart(ENDOWMENT | {"policy_id": "<b>&\x07"}) == 0
    picture = ElementTree.parse(tmp_path / "chart.svg")
    texts = {text.text for text in picture.iter(f"{SVG}text")}
    assert {"Policy <b>&\\x07: endowment", "Reserve", "Surrender value"} <= texts
    assert not list(picture.iter(f"{SVG}script"))
    assert chart(ENDOWMENT, "chart.png") == 1
    assert not (tmp_path / "chart.png").exists()


def test_explain_draws_the_reserve_of_those_alive(chart, monkeypatch):
    drawn = {}
    monkeypatch.setattr(charts, "lines", lambda _, series: drawn.update(series) or "")
    couple = ENDOWMENT | {"age_2": 60, "sex_2": "F", "status": "last_survivor"}
    widow = couple | {"alive_1": False}
    assert chart(widow) == 0
    assert dict(drawn["Reserve, all alive"])[5] == pytest.approx(value_one(couple)["reserve"])
    assert dict(drawn["Reserve, alive: 2"])[5] == pytest.approx(value_one(widow)["reserve"])
    assert drawn["Reserve, alive: 2"][-1] == (20, pytest.approx(1000))
    assert drawn["Reserve now"] == [(5, value_one(widow)["reserve"])]


@pytest.mark.parametrize("change", [{"alive_1": False}, {"duration": -2.0}, {"duration": 30.0}])
def test_explain_draws_a_policy_that_is_not_in_force(chart, tmp_path, change):
    assert chart(ENDOWMENT | change) == 0
    assert len(list(ElementTree.parse(tmp_path / "chart.svg").iter(f"{SVG}circle"))) > 40
