"""How old a policy's lives were at issue."""

import numpy as np

from kernels.inputs import Column
from portfolios.columns.schema import MAX_AGE
from valuation.binding import calendar
from valuation.binding.policies import Policies


def issue_age(policies: Policies, life: int) -> Column:
    return policies.remember(("issue age", life), lambda: _issue_age(policies, life))


def _issue_age(policies: Policies, life: int) -> Column:
    column, born = f"age_{life}", f"birth_date_{life}"
    age, rule = policies.number(column), policies.basis.age
    needs_rule = 'needs the basis key age = "last_birthday" or "nearest_birthday"'
    rounding = 0.5 if rule == "nearest_birthday" else 0.0
    if not policies.columns.is_whole(column):
        policies.reject(rule is None and age > np.floor(age), column, f"is fractional, which {needs_rule}")
        age = np.floor(age + rounding)
    if not policies.columns.has(born):
        return age
    exact = calendar.elapsed(policies.number(born), policies.number("issue_date"))
    from_dates, ageless = np.floor(exact + rounding), np.isnan(age)
    policies.reject(ageless & np.isnan(exact), "issue_date", f"is needed with {born}")
    policies.reject(ageless & (rule is None), born, needs_rule)
    policies.reject(exact < 0, born, "is after the issue date")
    policies.reject(from_dates > MAX_AGE, born, f"gives an age above the limit of {MAX_AGE}")
    if rule:
        policies.reject(np.abs(age - from_dates) > 0, column, f"disagrees with {born} and issue_date")
    return np.where(ageless, from_dates, age)
