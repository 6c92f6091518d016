"""Premiums and reserves for portfolios of life insurance on one or several lives.

>>> import polars as pl, valuation
>>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
>>> policy = pl.DataFrame({"policy_id": [1], "product": ["annuity"], "age_1": [20], "annuity": [1]})
>>> round(valuation.value(policy, basis)["single_premium"][0], 4)
19.9664
"""

import importlib
from typing import TYPE_CHECKING

from portfolios.errors import ValuationError
from valuation.version import VERSION

if TYPE_CHECKING:
    from valuation.audit.explain import explain
    from valuation.audit.table_request import life_table
    from valuation.basis.model import Basis
    from valuation.runs.in_memory import cashflows, schedule, value
    from valuation.runs.inspecting import check, read_portfolio
    from valuation.runs.run import run

__all__ = [
    "Basis",
    "ValuationError",
    "cashflows",
    "check",
    "explain",
    "life_table",
    "read_portfolio",
    "run",
    "schedule",
    "value",
]
__version__ = VERSION

# Loaded on first use, so that `valuation --help` imports neither Polars nor Numba.
_HOMES = {
    "Basis": "basis.model",
    "explain": "audit.explain",
    "life_table": "audit.table_request",
    "run": "runs.run",
    "value": "runs.in_memory",
    "cashflows": "runs.in_memory",
    "schedule": "runs.in_memory",
    "check": "runs.inspecting",
    "read_portfolio": "runs.inspecting",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'valuation' has no attribute '{name}'")
    return getattr(importlib.import_module(f"valuation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
