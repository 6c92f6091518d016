"""The commands and examples of the README and the docs work as written.

`sh` and `python` blocks run in page order. What needs a server or an installation is in `text` blocks.
"""

import doctest
import re
import shlex
import shutil
import tomllib

import pytest

import valuation
from portfolios.columns.layout import read_layout
from tests.support import ROOT, TMI, command, shared
from tests.valuation.basis.published import write_documented_files

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name
)
def test_commands_and_programs_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for language, code in blocks(page, "sh", "python"):
        if "papers/nugraha" in code:  # the page tells the reader to supply this table
            shutil.copy(shared("tables/tmi_2011.csv"), "examples/papers/nugraha")
        if language == "python":
            exec(code, {})
            continue
        for line in code.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert (program, command(*arguments)) == ("valuation", 0), line


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name)
def test_toml_examples_are_accepted(page, tmp_path):
    if page.name == "table-files.md":
        write_documented_files(tmp_path)
    for _, code in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(code)
        for name in re.findall(r'file = "([^"]+\.csv)"', code):
            shutil.copy(ROOT / "valuation" / "mortality" / "data" / "cso1980.csv", tmp_path / name)
        if page.name == "layout.md":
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
