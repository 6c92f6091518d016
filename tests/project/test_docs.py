"""The commands and examples of the README and the docs work as written.

`sh` and `python` blocks run in page order. What needs a server or an installation is in `text` blocks.
"""

import doctest
import re
import shutil
import tomllib

import pytest

import valuation
from portfolios.columns.layout import read_layout
from tests.project.pages import blocks, commands, supply_files
from tests.support import ROOT, TMI, command, shared
from tests.valuation.basis.published import write_documented_files

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page.read_text("utf-8"), *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("sh", "python")
def test_commands_and_programs_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page.read_text("utf-8"), "sh", "python"):
        if "papers/nugraha" in code:  # the page tells the reader to supply this table
            shutil.copy(shared("tables/tmi_2011.csv"), "examples/papers/nugraha")
        if language == "python":
            exec(code, names)
            continue
        for arguments in commands(code):
            assert command(*arguments) == 0, arguments


@pages_with("toml")
def test_toml_examples_are_accepted(page, tmp_path):
    if page.name == "table-files.md":
        write_documented_files(tmp_path)
    supply_files(page.read_text("utf-8"), tmp_path)
    for _, code in blocks(page.read_text("utf-8"), "toml"):
        (tmp_path / "example.toml").write_text(code)
        if page.name == "layout.md" or "[columns]" in code:
            assert read_layout(tmp_path / "example.toml").content
        else:
            assert valuation.Basis.from_dict(TMI | tomllib.loads(code), tmp_path)


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_package_docstring():
    assert doctest.testmod(valuation) == (0, 4)
