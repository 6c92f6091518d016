"""Expected payments, projected forward from the valuation date through every state of a policy.

The projection is a worksheet. Its rows are policy months, or policy years where nothing happens within one.
Its columns are formulas: rates, the chance of each state, amounts, discount factors. `plan` lists the
formulas that some legs need, and the one kernel, in `evaluation`, works them out for each block of policies.
"""

from kernels.projection.encoding import is_yearly
from kernels.projection.payments import Discount, Lapses, Payment, SurrenderValues, Window
from kernels.projection.period_sums import PeriodSums
from kernels.projection.projection import CashTarget, Projection

__all__ = [
    "CashTarget",
    "Discount",
    "Lapses",
    "Payment",
    "PeriodSums",
    "Projection",
    "SurrenderValues",
    "Window",
    "is_yearly",
]
