"""Hold a book's figures, sensitivities and cash flows against the monthly reference."""

import math

import pytest

import valuation
from tests.random_bases import write_tables
from tests.random_contracts import DATE, random_contract
from tests.reference.monthly.amounts import ITEMS
from tests.reference.monthly.policy import Policy
from tests.support import frame, run, table

AMOUNT = 1000
IN_FORCE = ("policies_in_force", "sum_assured_in_force")


def random_book(rng, products, each=1, most_lives=4):
    rows = [random_contract(rng, product, most_lives) for product in products for _ in range(each)]
    return [{"policy_id": number, **row} for number, row in enumerate(rows, 1)]


def differences(found, expected, label):
    """Where figures differ by more than 1e-9 of the amount, or of themselves if that is larger."""
    for column, figure in expected.items():
        unit = 1 if column == "policies_in_force" else AMOUNT
        if found[column] is None or not math.isclose(
            found[column], figure, rel_tol=1e-9, abs_tol=1e-9 * unit
        ):
            yield f"{label} {column} is {found[column]}, not {figure}"


def cashflow_differences(policy, rows, step):
    found, expected = {row[step]: row for row in rows}, policy.cashflows(step)
    items = [item for item in ITEMS if item != "other_benefits" or "events" in policy.basis]
    discounted = [f"pv_{item}" for item in items]
    columns = [*items, *IN_FORCE]
    if policy.basis.get("fractional") == "woolhouse":  # its weights belong to a policy year, not to dates
        totals = [
            {column: sum(row[column] for row in side.values()) for column in discounted}
            for side in (found, expected)
        ]
        yield from differences(*totals, f"all {step}s'")
    else:
        columns += discounted
    for period in sorted({*found, *expected}):
        figures = {column: expected[period][column] for column in columns}
        yield from differences(found.get(period, dict.fromkeys(columns, 0)), figures, f"{step} {period}")


def assert_matches_reference(rows, basis, folder, step="month"):
    write_tables(folder)
    portfolio, loaded = frame(rows), valuation.Basis.from_dict(basis, folder)
    figures = valuation.value(portfolio, loaded, DATE)
    flows = valuation.cashflows(portfolio, loaded, DATE, step=step, by=["policy_id"])
    shocked = table(run(folder, rows, basis, date=DATE), "sensitivities")
    assert shocked.height == len(rows) * len(basis["sensitivities"])

    failures = []
    for row, found in zip(rows, figures.to_dicts(), strict=True):
        policy, own = Policy(row, basis, DATE, folder), {"policy_id": row["policy_id"]}
        faults = list(differences(found, policy.figures(), "its"))
        for result in shocked.filter(**own).to_dicts():
            faults += differences(result, policy.sensitivity(result["sensitivity"]), result["sensitivity"])
        own_flows = [flow for flow in flows.to_dicts() if str(flow["policy_id"]) == str(row["policy_id"])]
        faults += cashflow_differences(policy, own_flows, step)
        if faults:
            failures.append("\n    ".join([f"row = {policy.row}", *faults[:8], f"({len(faults)} in all)"]))
    if failures:
        pytest.fail("\n".join([f"basis = {basis}", f"date = {DATE}", *failures]), pytrace=False)
