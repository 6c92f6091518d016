"""Gross reserves by the month, on policies like those of lifelib's BasicTerm_ME, against other programs."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import valuation
from benchmarks.agreement import check_figures
from benchmarks.peers import basic_term, with_jax, with_lifelib
from benchmarks.ratios import Work
from kernels.projection import Scenario
from valuation.engine.batch import value_batch
from valuation.methods.gross import TOTALS
from valuation.runs.allowance import allowance
from valuation.runs.data_frames import FramePortfolio

LIFELIB_POLICIES = 10_000  # as many as the model comes with


@pytest.fixture(scope="module")
def term_basis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basic_term")
    return valuation.Basis.from_dict(basic_term.basis_keys(folder), folder)


@pytest.fixture(scope="module")
def policies(size):
    return basic_term.policies(size.against_jax)


@pytest.fixture(scope="module")
def jax_scan(policies):
    return Work(with_jax.prepare(policies), policies.height)


@pytest.fixture
def value(policies, term_basis):
    return Work(partial(valuation.value, policies, term_basis), policies.height)


class ProjectionKernel:
    """The projections that `value()` makes, with their policies sorted beforehand, ready to repeat."""

    def __init__(self, policies, basis):
        portfolio = FramePortfolio(policies, basis, None)

        def gross_valuations(batch):
            groups = []
            value_batch(batch, portfolio.request, lambda workings: groups.append(workings.gross))
            return [(batch.kept["policy_id"].to_numpy(), gross) for gross in groups]

        groups = [group for batch in portfolio.map(gross_valuations) for group in batch]
        self.rows = np.concatenate([ids[gross.valued.policies.rows] for ids, gross in groups])
        self.calls = [(gross, gross.projection(), gross.discount()) for _, gross in groups]
        self.pool = ThreadPoolExecutor(allowance().cores)

    def __call__(self):
        return list(self.pool.map(lambda call: self._reserves(*call), self.calls))

    @staticmethod
    def _reserves(gross, projection, discount):
        return gross.reserve(projection.values([Scenario(discount)], TOTALS)[0])

    def figures(self):
        return {"gross_reserve": np.concatenate(self())[np.argsort(self.rows)]}


def test_value_against_jax(ratios, policies, value, jax_scan):
    check_figures(policies, value.call(), jax_scan.call())
    ratios.speedup("Monthly value() against a JAX scan", value, jax_scan, at_least=4, aim=8)


def test_projection_against_jax(ratios, policies, term_basis, jax_scan):
    kernel = ProjectionKernel(policies, term_basis)
    check_figures(policies, kernel.figures(), jax_scan.call())
    ratios.speedup(
        "Projection kernel against a JAX scan", Work(kernel, policies.height), jax_scan, at_least=10
    )


def test_value_against_sorted_jax(ratios, policies, value):
    theirs = Work(with_jax.prepare(policies, by_length=True), policies.height)
    check_figures(policies, value.call(), theirs.call())
    ratios.speedup("Monthly value() against that scan on policies sorted by length", value, theirs)


def test_value_against_untuned_jax(ratios, policies, value):
    theirs = Work(with_jax.prepare(policies, tuned=False), policies.height)
    check_figures(policies, value.call(), theirs.call())
    ratios.speedup("Monthly value() against that scan in blocks of 100,000, one at a time", value, theirs)


def test_value_against_lifelib(ratios, policies, value):
    some = policies[:LIFELIB_POLICIES]
    theirs = Work(with_lifelib.prepare(some), some.height)
    check_figures(policies, value.call(), theirs.call())
    ratios.speedup("Monthly value() against lifelib", value, theirs)
