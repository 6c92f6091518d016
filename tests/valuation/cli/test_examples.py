"""`valuation example`, and the examples with which each command's help ends."""

import shlex

from tests.support import ROOT, command
from valuation.cli.arguments import EXAMPLES


def test_the_examples_in_the_help_run_as_they_stand(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, lines in EXAMPLES.items():
        assert command(name, "--help") == 0
        assert capsys.readouterr().out.endswith(f"  valuation {lines[-1]}\n")
        for line in lines:
            assert command(*shlex.split(line)) == 0, line


def test_every_example_is_listed(capsys):
    assert command("example") == 0
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines()[:-2]}
    examples = ROOT / "examples"
    assert listed == {
        basis.parent.relative_to(examples).as_posix() for basis in examples.glob("*/**/basis.toml")
    }
    assert {"insurer", "papers/kamal"} <= listed


def test_a_copy_replaces_nothing(tmp_path, capsys):
    (tmp_path / "portfolio.csv").write_text("mine")
    assert command("example", "insurer", tmp_path) == 1
    assert "portfolio.csv exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_unknown_name_gets_a_suggestion(tmp_path, capsys):
    assert command("example", "insurers", tmp_path) == 2
    assert "'insurer'" in capsys.readouterr().err
