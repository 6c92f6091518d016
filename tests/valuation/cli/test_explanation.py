"""What explain prints."""

import re

import polars as pl
import pytest

import valuation
from tests.support import ENDOWMENT, ROOT, TMI_TOML, command, frame

EXAMPLE = ROOT / "examples" / "month_end"
EXTRACT, BASIS, LAYOUT = (EXAMPLE / name for name in ("polis_2026-12.csv", "basis.toml", "layout.toml"))
DATE = "2026-12-31"


@pytest.fixture(scope="module")
def book():
    return valuation.read_portfolio(EXTRACT, BASIS, LAYOUT, DATE)


@pytest.fixture
def printed(capsys, monkeypatch):
    def explain(*arguments, width=80):
        monkeypatch.setenv("COLUMNS", str(width))
        assert command("explain", *arguments) == 0
        return capsys.readouterr().out

    return explain


@pytest.fixture
def of_example(printed):
    inputs = (EXTRACT, "--layout", LAYOUT, "--basis", BASIS, "--date", DATE)
    return lambda policy, *options, **screen: printed(*inputs, "--policy", policy, *options, **screen)


@pytest.fixture
def of_row(printed, tmp_path):
    def explain(row, basis=TMI_TOML, *options):
        book = frame([ENDOWMENT | row])
        book.write_parquet(tmp_path / "in.parquet")
        (tmp_path / "basis.toml").write_text(basis)
        inputs = (tmp_path / "in.parquet", "--basis", tmp_path / "basis.toml")
        return printed(*inputs, "--policy", book["policy_id"][0], *options)

    return explain


def test_each_kind_of_policy_fits_and_has_its_answer_before_the_workings(book, of_example):
    kinds = pl.concat(
        [book.unique(column, maintain_order=True, keep="first") for column in ("product", "standing")]
    )
    results = valuation.value(kinds.unique(maintain_order=True), valuation.Basis.from_toml(BASIS), DATE)
    for number, result in enumerate(results.to_dicts()):
        width = (50, 80, 132)[number % 3]
        text = of_example(result["policy_id"], width=width)
        assert max(map(len, text.splitlines())) <= width
        opening = text[: text.index("\nRates,")]
        assert re.match(
            rf"Policy {result['policy_id']}\n.*\nTables and rates used\n.*\nAnswer\n", opening, re.S
        )
        assert re.search(rf"\n  Gross reserve +{result['gross_reserve']:z,.2f}\n", opening)
        assert not re.search(r"\.\d{7}", text.removeprefix(opening))


@pytest.mark.parametrize("step", [None, "month"])
def test_the_function_returns_the_table_that_the_command_writes(book, of_example, tmp_path, step):
    policy = book.filter(product="protection", standing="in_force")["policy_id"][0]
    of_example(policy, "--csv", tmp_path / "out.csv", *(("--step", step) if step else ()))
    table = valuation.explain(book, valuation.Basis.from_toml(BASIS), policy, DATE, step=step or "year")
    assert table.write_csv() == (tmp_path / "out.csv").read_text()
    assert ("month" in table) == (step == "month")


@pytest.mark.parametrize(
    ("frequency", "options", "by_month"),
    [(1, (), False), (4, (), True), (4, ("--step", "year"), False), (1, ("--step", "month"), True)],
)
def test_it_goes_by_month_where_the_policy_does(of_row, frequency, options, by_month):
    text = of_row({"premium_frequency": frequency}, TMI_TOML, *options)
    assert bool(re.search("year +month", text)) == by_month


def test_only_the_cases_that_apply_are_shown(of_row):
    basis = """
        interest = [{ when = { product = "term" }, rate = 0.03 }, { rate = 0.04 }]
        mortality = [{ when = { smoker = true }, unisex = "sult" }, { male = "tmi1999", female = "tmi1999" }]
        expenses = [{ when = { product = "term" }, claim = 111 }, { claim = 222 }]
    """
    text = of_row({"smoker": False}, basis)
    assert all(
        words in text for words in (" 4%", "tmi1999 male", "222 a claim", "Warning: gross_premium is empty")
    )
    assert not any(words in text for words in (" 3%", "sult", "female", "111 a claim"))


def test_a_floor_that_bites_is_shown(of_row):
    text = of_row({"gross_premium": 900.0}, 'gross_floor = "zero"\n' + TMI_TOML)
    assert re.search(r"Gross reserve before its floor +-[\d,.]+\n +Gross reserve +0.00\n", text)
    assert "Reserve before" not in text


def test_users_text_cannot_command_the_terminal_or_forge_a_line(of_row):
    text = of_row({"policy_id": "A\x1b[2J\nAnswer"})
    assert text.startswith("Policy A\\x1b[2J\\nAnswer\n")
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("policy", "message"), [(9, "no policy '9'"), (1, "row 1 and row 2"), (3, "row 3.*below 1")]
)
def test_the_function_refuses_what_it_cannot_explain(basis_file, policy, message):
    policies = frame([ENDOWMENT, ENDOWMENT | {"policy_id": 1}, ENDOWMENT | {"term": 0}])
    with pytest.raises(valuation.ValuationError, match=message):
        valuation.explain(policies, valuation.Basis.from_toml(basis_file), policy)
