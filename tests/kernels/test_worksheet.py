"""Machine code gives the interpreter's bits, and its cache on disk is never a cause of failure."""

import math
import os
import random
import subprocess
import sys

import numpy as np
import pytest

import valuation
from kernels.compilation import kernel
from kernels.lanes import WIDTH
from kernels.projection import evaluation
from kernels.worksheet import linking, maths, runner
from kernels.worksheet.inputs import Inputs, cell_of
from kernels.worksheet.program import Worksheet
from kernels.worksheet.runner import Runner, run_block
from tests.against_monthly import random_book
from tests.random_bases import random_basis, with_events, write_tables
from tests.random_contracts import BUILT_IN, DATE, OWN_PRODUCTS
from tests.support import ROOT, frame

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def code_folder(tmp_path, monkeypatch):
    """No test finds the code of another."""
    folder = tmp_path / "code"
    monkeypatch.setattr(linking, "cache_folder", lambda function: folder)
    evaluation._runner.cache_clear()
    yield folder
    evaluation._runner.cache_clear()


@kernel
def _run(machine, policies, results, series):
    for block in range(len(policies)):
        run_block(machine, policies[block], results, series)


def worked_out(function, arguments, rows=0):
    """The function of each argument, and the machine that gave it."""
    inputs, results = Inputs(), np.empty((1, len(arguments)))
    cell = function(cell_of(inputs.column(arguments)))
    sheet = Runner(function.__name__, lambda: Worksheet(1, 0.0, 1.0, [cell], []))
    machine = sheet.machine(inputs, 1, rows)
    policies = np.arange(len(arguments), dtype=np.int32).reshape(-1, WIDTH)
    _run(machine, policies, results, np.zeros((0, 0, WIDTH)))
    return results[0], machine


POWERS = np.concatenate([np.linspace(-690, 690, 8 * WIDTH), np.linspace(-1, 1, 8 * WIDTH)])
FORCES = np.concatenate([np.geomspace(1e-12, 1e3, 8 * WIDTH), np.linspace(0.04, 0.06, WIDTH)])


@pytest.mark.parametrize("rows", [0, runner.ROWS_TO_COMPILE])
@pytest.mark.parametrize(
    ("function", "plain", "arguments", "tolerance"),
    [
        (maths.exp, math.exp, POWERS, 1e-13),
        (maths.log, math.log, np.exp(POWERS), 1e-15),
        (maths.mean_decay, lambda force: -math.expm1(-force) / force, FORCES, 1e-14),
    ],
)
def test_functions_are_right_over_their_range(function, plain, arguments, tolerance, rows, code_folder):
    found, machine = worked_out(function, arguments, rows)
    assert bool(machine.address) == bool(rows)
    assert found == pytest.approx([plain(argument) for argument in arguments], rel=tolerance, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_machine_code_has_the_interpreters_bits(seed, tmp_path, code_folder, monkeypatch):
    rng, products = random.Random(f"machine code {seed}"), (*BUILT_IN, *OWN_PRODUCTS)
    book = frame(random_book(rng, products, most_lives=2)[:6])
    write_tables(tmp_path)
    basis = valuation.Basis.from_dict(with_events(random_basis(rng, products)), tmp_path)

    def figures():
        return valuation.value(book, basis, DATE), valuation.cashflows(book, basis, DATE, step="month")

    interpreted = figures()
    assert not code_folder.exists()
    monkeypatch.setattr(runner, "ROWS_TO_COMPILE", 0)
    for found, expected in zip(figures(), interpreted, strict=True):
        assert found.equals(expected)
    assert list(code_folder.iterdir())


def test_a_folder_that_cannot_be_written_costs_only_time(code_folder):
    def doubled(cell):
        return cell * 2.0

    code_folder.write_text("a file is in the way")
    found, machine = worked_out(doubled, POWERS, runner.ROWS_TO_COMPILE)
    assert machine.address
    assert found.tolist() == (2 * POWERS).tolist()


def test_a_later_process_loads_the_code_unless_it_is_damaged(tmp_path):
    def is_compiled(rows):
        script = (
            "from tests.kernels.test_worksheet import *\n"
            f"found, machine = worked_out(maths.exp, np.ones(WIDTH), {rows})\n"
            "assert abs(found - math.e).max() < 1e-15\n"
            "print(bool(machine.address))"
        )
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=env, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip() == b"True"

    assert is_compiled(runner.ROWS_TO_COMPILE)
    assert is_compiled(rows=0)
    (file,) = tmp_path.rglob("*.code")
    file.write_bytes(file.read_bytes()[:-20])
    assert not is_compiled(rows=0)
