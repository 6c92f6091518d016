"""Reads the examples in the README and the docs.

A `csv` block under a line such as "`rates.csv`:" is that file.
"""

import re
import shlex
import shutil

from tests.support import ROOT

DOCS = ROOT / "docs"


def blocks(text, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


def commands(code):
    """The arguments of each `valuation` command in an `sh` block."""
    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "valuation", line
        yield arguments


def supply_files(text, folder):
    """Those that a page's bases name: its own, or else the month-end example's, or else a life table."""
    shown = dict(re.findall(r"^`([\w.]+)`:\n\n```csv\n(.*?)^```", text, re.DOTALL | re.MULTILINE))
    for name in re.findall(r'file = "([^"]+\.csv)"', text):
        if name in shown:
            (folder / name).write_text(shown[name], "utf-8")
        elif (example := ROOT / "examples" / "month_end" / name).exists():
            shutil.copy(example, folder)
        else:
            shutil.copy(ROOT / "valuation" / "mortality" / "data" / "cso1980.csv", folder / name)
