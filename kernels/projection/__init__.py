"""Expected payments, projected forward from the valuation date through every state of a policy.

The projection is a worksheet. Its rows are policy months, or policy years where nothing happens within one.
Its cells are formulas: rates, the chance of each state, amounts, discount factors. `plan` writes those that
some legs need, and the kernel in `evaluation` has them worked out for each block of policies.
"""

from kernels.projection.payments import (
    Discount,
    Lapses,
    Payment,
    Scenario,
    SurrenderValues,
    Window,
    is_yearly,
)
from kernels.projection.period_sums import CashTarget, PeriodSums
from kernels.projection.projection import Projection

__all__ = [
    "CashTarget",
    "Discount",
    "Lapses",
    "Payment",
    "PeriodSums",
    "Projection",
    "Scenario",
    "SurrenderValues",
    "Window",
    "is_yearly",
]
