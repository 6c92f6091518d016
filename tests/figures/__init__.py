"""Figures that are known beforehand, each with its basis, its policy and its source.

A source of "computed" is a direct summation of the definitions. The Society of Actuaries' figures are from
third parties' transcriptions of its questions. The tables in `tables` are invented.
"""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent


def known_figures(*subjects):
    """Parametrises a test's `case`."""
    cases = [case for name in subjects for case in json.loads((FOLDER / f"{name}.json").read_text())]
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["id"])


def expected(case):
    return pytest.approx(case["expected"], rel=0, abs=case["tolerance"])
