"""The kernel of the projection: run a worksheet on each block of policies, and pass on what it gives."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels import source
from kernels.compilation import inline_step, kernel, read_only
from kernels.inputs import Floats
from kernels.lane_access import load, store
from kernels.lanes import WIDTH, splat
from kernels.packing import lane_array
from kernels.projection.arrangement import Arrangement, of_policy
from kernels.projection.period_sums import BlockShares, CashTarget, add_exactly, block_shares
from kernels.projection.plan import worksheet_of
from kernels.projection.shapes import Shape
from kernels.worksheet.inputs import Inputs
from kernels.worksheet.runner import Machine, Runner, run_block

# The formulas are imported late, with this module. They must be those that the caches take them for.
if source.has_changed():
    raise ImportError("the installed package has changed since this process began; start it again")

_NO_SUMS = np.zeros((0, 0, 0, 0, WIDTH), np.int64)
_NO_LANES = np.zeros((0, 0, 0, WIDTH))


class _Cash(NamedTuple):
    cash_flows: NDArray[np.int64]  # which one each series is
    series: Floats  # lanes by series and period, for the block at hand; all 0 between blocks
    periods: int  # within which all cash flows fall
    rows_per_period: int
    by_policy: Floats  # lanes by cash flow, period and block; or empty, and then they are added to `sums`
    sums: NDArray[np.int64]
    groups: NDArray[np.int32]  # by policy
    weights: Floats
    shares: BlockShares


@functools.lru_cache(maxsize=1024)
def _runner(shape: Shape) -> Runner:
    return Runner(repr(shape), functools.partial(worksheet_of, shape))


def evaluate(
    shape: Shape,
    inputs: Inputs,
    order: Arrangement,
    periods: int,
    values: Floats,
    target: CashTarget | Floats | None,
) -> None:
    """Fill in the arranged policies' `values`, which are by result and policy.

    Cash flows are added up in the target, or are written to it as lanes by cash flow, period and block.
    """
    rows = len(order.policies) * order.years * 12 // shape.clock.months
    machine = _runner(shape).machine(inputs, len(values), rows)
    cash_flows = np.array(shape.cash_flows, np.int64)
    sums = target if isinstance(target, CashTarget) else None
    series = lane_array(len(cash_flows), -(-periods // WIDTH) * WIDTH + 1)  # odd, so they share no cache sets
    series.fill(0.0)
    cash = _Cash(
        cash_flows,
        series,
        periods,
        shape.cash.rows_per_period if shape.cash else 1,
        target if isinstance(target, np.ndarray) else _NO_LANES,
        _NO_SUMS,
        read_only(sums.groups if sums else np.zeros(0, np.int32)),
        read_only(np.asarray(sums.weights if sums else 1.0, float)),
        block_shares(),
    )
    if sums is None:
        _evaluate(machine, order.policies, 0, False, values, cash)
        return
    sums.sums.in_use[cash_flows] = True
    block, resumes = 0, False
    while True:
        parts = sums.sums.parts
        cash = cash._replace(sums=parts.reshape(*parts.shape[:-1], -1, WIDTH))
        block = _evaluate(machine, order.policies, block, resumes, values, cash)
        if block == len(order.policies):
            return
        sums.sums.add_part()
        resumes = True


@kernel
def _evaluate(
    machine: Machine,
    policies: NDArray[np.int32],
    first_block: int,
    resumes: bool,
    values: Floats,
    cash: _Cash,
) -> int:
    """Returns how many blocks are done, which is not all if the sums need more parts.

    If it `resumes` after that, the first block has been projected, and some of its cash flows are left.
    """
    for block in range(first_block, len(policies)):
        own, periods = policies[block], cash.periods
        if not (resumes and block == first_block):
            rows = run_block(machine, own, values, cash.series)
            periods = min(periods, (rows + 12) // cash.rows_per_period + 1)  # a claim may wait for a year
        if len(cash.by_policy):
            _move_to_lanes(cash, periods, block)
        elif len(cash.sums) and not _add_to_sums(cash, periods, own):
            return block
    return len(policies)


@inline_step
def _move_to_lanes(cash: _Cash, periods: int, block: int) -> None:
    for series in range(len(cash.series)):
        for period in range(periods):
            store(
                cash.by_policy, (cash.cash_flows[series], period, block), load(cash.series, (series, period))
            )
            store(cash.series, (series, period), splat(0.0))


@inline_step
def _add_to_sums(cash: _Cash, periods: int, policies: NDArray[np.int32]) -> bool:
    for lane in range(WIDTH):
        is_spare = lane > 0 and policies[lane] == policies[lane - 1]
        cash.shares.weights[0, lane] = 0.0 if is_spare else of_policy(cash.weights, policies[lane])
        cash.shares.groups[lane] = cash.groups[policies[lane]]
    for series in range(len(cash.series)):
        sums = cash.sums[cash.cash_flows[series]]
        if not add_exactly(cash.series[series], periods, cash.shares, sums):
            return False
    return True
