"""Premiums and reserves from encoded arrays, on all cores: no reading, checking, sorting or writing."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import agreement, peers, reference
from benchmarks.ratios import Work
from benchmarks.report import Row
from kernels.recursion import present_values
from portfolios.reading.frames import FrameSource
from valuation.basis.model import assumptions_of
from valuation.binding.policies import Request
from valuation.engine.batch import value_batch
from valuation.runs.allowance import allowance


class Kernels:
    """The kernel calls that the engine makes for some endowments, captured so that they can be repeated."""

    def __init__(self, frame, basis):
        self.size, self.groups = frame.height, []
        batch = FrameSource(frame, "", {}, ()).read()
        value_batch(batch, Request(assumptions_of(basis)), lambda workings: self.groups.append(workings.net))
        self.pool = ThreadPoolExecutor(allowance().cores)

    def __call__(self):
        return list(self.pool.map(self._value, self.groups))

    @staticmethod
    def _value(group):
        at_issue, now = present_values(group.cohort, [flow.leg for flow in group.cover.flows])
        premium = (at_issue[0] + at_issue[1]) / at_issue[2]
        return group.cover.sum_assured * premium, group.cover.sum_assured * (
            now[0] + now[1] - premium * now[2]
        )

    def figures(self):
        figures = np.empty((2, self.size))
        for group, found in zip(self.groups, self(), strict=True):
            figures[:, group.policies.rows] = found
        return {"annual_premium": figures[0], "reserve": figures[1]}


@pytest.mark.parametrize(("peer", "lives"), [("heavylight", 2), ("commutation", 1)])
def test_kernel_against_peer(ratios, basis, endowments, peer, lives):
    frame = endowments(lives)
    kernels = Kernels(frame, basis)
    theirs = peers.checked(peer, frame, kernels.figures())
    measure = f"Kernel against {peer}, {'one life' if lives == 1 else 'two lives'}"
    ratios.speedup(measure, Work(kernels, frame.height), theirs)


@pytest.mark.parametrize("ratings", ["shared", "own"])
@pytest.mark.parametrize("lives", [1, 2, 3, 6])
def test_kernel(ratios, size, basis, endowments, lives, ratings):
    frame = endowments(lives)[: size.in_memory // 4]
    if ratings == "own":
        random = np.random.default_rng(0)
        frame = frame.with_columns(
            **{f"rating_{k + 1}": random.uniform(0.5, 3, frame.height) for k in range(lives)}
        )
    kernels = Kernels(frame, basis)
    figures, expected = kernels.figures(), reference.value(frame[:200])
    agreement.check_figures(frame[:200], figures, {name: expected[name] for name in figures})
    seconds = ratios.median_seconds(kernels)
    ratios.record(Row(f"Kernel, {lives} x {ratings} rating", frame.height / seconds / 1e6, unit="million/s"))
