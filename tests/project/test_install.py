"""Installed outside the checkout, the package values a portfolio, and the tutorial runs as written."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.project.pages import DOCS, blocks, commands
from tests.support import ENDOWMENT, ROOT, frame, table, value_one

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")


def call(*arguments, **options):
    done = subprocess.run(arguments, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, ROOT)
    return next(folder.glob("life_valuation-*.whl"))


def git_url(folder):
    """A repository of the working tree, so that the test sees changes that are not committed yet."""
    source = folder / "source"
    for name in ("valuation", "kernels", "portfolios", "examples"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ("git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    for arguments in (["init"], ["add", "."], ["commit", "--message", "Snapshot"]):
        call(*git, *arguments)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_values_a_portfolio(tmp_path, basis_file, monkeypatch, source):
    for name in [name for name in os.environ if name.startswith("GIT_")]:  # set when run from a git hook
        monkeypatch.delenv(name)
    site = tmp_path / "site"
    call(*PIP, "install", *OFFLINE, "--target", site, source(tmp_path))
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    script = "import kernels, portfolios, valuation; print(*kernels.__path__, *portfolios.__path__, "
    found = call(sys.executable, "-c", script + "*valuation.__path__, sep='\\n')", **outside)
    assert found.splitlines() == [str(site / name) for name in ("kernels", "portfolios", "valuation")]
    frame([ENDOWMENT]).write_parquet(tmp_path / "in.parquet")
    call(site / "bin" / "valuation", "run", "in.parquet", "--basis", basis_file, "--out", "out", **outside)
    assert table(tmp_path / "out", "policies")["reserve"].item() == value_one(ENDOWMENT)["reserve"]
    for _, code in blocks((DOCS / "tutorial.md").read_text("utf-8"), "sh"):
        for arguments in commands(code):
            call(site / "bin" / "valuation", *arguments, **outside)
    assert (tmp_path / "december.xlsx").is_file()
