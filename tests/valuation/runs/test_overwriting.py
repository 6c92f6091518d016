import shlex
from pathlib import Path

import pytest

from tests.input_files import with_columns
from tests.support import command

EXPLAIN = "explain data --basis basis.toml --layout layout.toml --policy 1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "data").mkdir()
    (folder / "data" / "book.csv").write_text(with_columns(term=[20]))
    (folder / "link.csv").symlink_to(folder / "data" / "book.csv")
    (folder / "layout.toml").write_text("footer_rows = 0")
    (folder / "q.csv").write_text("age,qx\n" + "".join(f"{age},{age / 110}\n" for age in range(1, 111)))
    (folder / "basis.toml").write_text('interest = 0.04\nmortality.unisex = { file = "q.csv" }')
    arguments = (folder / "data", "--basis", folder / "basis.toml", "--out", folder / "out", "--archive")
    assert command("run", *arguments) == 0
    return folder


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        f"{EXPLAIN} --csv data/book.csv",
        f"{EXPLAIN} --csv link.csv",
        f"{EXPLAIN} --csv data/../q.csv",
        f"{EXPLAIN} --chart basis.toml",
        f"{EXPLAIN} --chart layout.toml",
        "table q.csv --interest 0.04 --csv q.csv",
        "table basis.toml --interest 0.04 --out q.csv",
        "report out --out out/manifest.json",
        "report out --out data/book.csv",
        "run out/archive/portfolio --basis basis.toml --out out --overwrite",
        "run data --basis out/archive/basis.toml --out out --overwrite",
    ],
)
def test_an_input_is_never_overwritten(line, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    before = contents()
    assert command(*shlex.split(line)) == 1
    assert "would replace the input" in capsys.readouterr().err
    assert contents() == before


def test_an_earlier_output_is_replaced_but_two_outputs_need_two_names(folder, monkeypatch):
    monkeypatch.chdir(folder)
    assert [command(*shlex.split(f"{EXPLAIN} --csv years.csv")) for _ in range(2)] == [0, 0]
    assert command(*shlex.split(f"{EXPLAIN} --csv new --chart ./new")) == 2
