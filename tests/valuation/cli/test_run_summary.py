"""What `run` prints."""

from tests.support import ENDOWMENT, command, frame, table


def test_the_summary_shows_groups_and_keeps_single_premiums_apart(tmp_path, basis_file, capsys):
    policies = [ENDOWMENT | {"branch": "ea\x1bst"}, ENDOWMENT | {"premium_term": 1, "count": 2.0}]
    frame(policies).write_parquet(tmp_path / "in.parquet")
    out = tmp_path / "out"
    assert command("run", tmp_path / "in.parquet", "--basis", basis_file, "--by", "branch", "--out", out) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    yearly, once = table(out, "policies").to_dicts()
    assert ["product", "policies", "annual_premium", "single_pay_premium", "reserve"] in lines
    premiums = [f"{yearly['annual_premium']:,.2f}", f"{2 * once['annual_premium']:,.2f}"]
    assert ["total", "3", *premiums] in [line[:4] for line in lines]
    assert ["ea\\x1bst", "1", f"{yearly['reserve']:,.2f}"] in lines
    assert ["(blank)", "2", f"{2 * once['reserve']:,.2f}"] in lines
