"""The tutorial and the notebook page quote the example's own files and figures."""

import re

import pytest

from tests.project.pages import DOCS, blocks, commands
from tests.reference.monthly.policy import Policy
from tests.support import ROOT, command, manifest

TUTORIAL = (DOCS / "tutorial.md").read_text("utf-8")


def test_the_excerpts_are_the_example_s():
    for (_, excerpt), name in zip(blocks(TUTORIAL, "toml"), ("layout.toml", "basis.toml"), strict=True):
        whole = (ROOT / "examples" / "month_end" / name).read_text("utf-8")
        assert set(excerpt.splitlines()) <= set(whole.splitlines())


def test_the_totals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, code in blocks(TUTORIAL, "sh"):
        for arguments in commands(code):
            if arguments[0] in ("example", "run"):
                assert command(*arguments) == 0
    for month in ("November", "December"):
        totals = manifest(month.lower())["totals"]
        assert f"| {month} | {totals['reserve']:,.0f} | {totals['gross_reserve']:,.0f} |" in TUTORIAL


def test_the_rate_table(tmp_path):
    page, names = (DOCS / "notebook.md").read_text("utf-8"), {}
    exec(blocks(page, "python")[0][1], names)
    printed = re.findall(r"^\| (\d+) \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", page, re.MULTILINE)
    assert [tuple(map(float, row)) for row in printed] == names["rates"].rows()
    last = Policy(names["grid"].row(-1, named=True), names["assumptions"], None, tmp_path)
    assert float(printed[-1][-1]) == pytest.approx(last.figures()["gross_premium"], abs=0.005)
