"""Any rows and any basis give finite figures or a clear refusal, and no kernel leaves its arrays."""

import json
import os
import subprocess
import sys

from tests.support import ROOT


def python(*arguments):
    env = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, env=env, capture_output=True, text=True)


def test_arbitrary_rows_statuses_and_bases():
    done = python("-m", "tests.arbitrary", "by_year", "0", "120")
    assert done.returncode == 0, done.stderr[-3000:]
    seen = json.loads(done.stdout)
    assert min(seen["refused"], seen["runs"]) > 25
    assert min(seen["valued"], seen["rejected"]) > 500


def test_arbitrary_months_formulas_events_and_couples():
    done = python("-m", "tests.arbitrary", "by_month", "0", "32")
    assert done.returncode == 0, done.stderr[-3000:]
    seen = json.loads(done.stdout)
    assert min(seen["refused"], seen["runs"]) > 4
    assert min(seen["valued"], seen["rejected"]) > 50


def test_bounds_checks_reach_the_vector_loads():
    unpadded_rates = """
import numpy as np
from kernels.inputs import Cohort, Leg, Life, Term, Timing, When
from kernels.recursion import present_values
leg = Leg((Term(1, 0, 1, 1),), Timing(When.ADVANCE), 0, 3)
present_values(Cohort(1, np.zeros(4), (Life(0.0, 3.0),), 0.0), [leg])
"""
    assert "IndexError" in python("-c", unpadded_rates).stderr
