"""The reserves under shocks to the basis, with the base's premiums and surrender values.

Shocks that leave the decrements alone share one projection: interest changes only the discounting, and
expenses only multiply their present value.
"""

from collections import defaultdict
from collections.abc import Mapping

from kernels.inputs import HIGHEST_INTEREST, LOWEST_INTEREST, UNSTRESSED, Column, Floats, Stress
from kernels.projection import CashTarget, Projection
from kernels.values import shocked_values
from valuation.basis.gross import Shock
from valuation.methods.gross import Gross
from valuation.methods.net import Valued
from valuation.methods.premiums import total

SHOCKED_COLUMNS = ("reserve", "gross_reserve")

Scenario = tuple[Stress, float]  # and the shock to interest
BASE: Scenario = UNSTRESSED, 0.0


def check_shocks(valued: Valued, shocks: Mapping[str, Shock]) -> None:
    for shift in sorted({shock.interest for shock in shocks.values()}):
        rate = valued.interest + shift
        reason = "is taken by a sensitivity outside the rates that can be valued"
        valued.policies.reject((rate < LOWEST_INTEREST) | (rate >= HIGHEST_INTEREST), "interest_rate", reason)
    valued.policies.settle()


def gross_values(
    gross: Gross, projection: Projection, shocks: Mapping[str, Shock], target: CashTarget | None
) -> dict[Scenario, Floats]:
    """Present values by item, for the base and each shock. The base's cash flows go to `totals`."""
    values: dict[Scenario, Floats] = {}
    for stress, shifts in _by_stress([BASE, *(_scenario(gross.valued, shock) for shock in shocks.values())]):
        discounts = [gross.discount(shift) for shift in shifts]
        found = projection.values(discounts, stress, target if stress == UNSTRESSED else None)
        values |= {(stress, shift): of_shift for shift, of_shift in zip(shifts, found, strict=True)}
    return values


def shocked_figures(
    gross: Gross, shocks: Mapping[str, Shock], values: Mapping[Scenario, Floats], reserve: Column
) -> dict[tuple[str, str], Column]:
    """By sensitivity and column. `reserve` is the base's net one."""
    valued, net = gross.valued, {BASE: reserve}
    without_lapses = {name: _scenario(valued, shock, lapses=False) for name, shock in shocks.items()}
    cover, premium = valued.cover, valued.pricing.annual_premium
    added = valued.modification.legs if valued.modification else []
    legs = [*(flow.leg for flow in cover.flows_due), *added]
    for stress, shifts in _by_stress([each for each in without_lapses.values() if each != BASE]):
        for shift, of_legs in zip(shifts, shocked_values(valued.cohort, legs, shifts, stress), strict=True):
            annuity, *of_added = of_legs[len(cover.benefits) :]
            value = total(cover.benefits, of_legs, premium) - sum(of_added, premium * annuity)
            net[stress, shift] = valued.while_in_force({"reserve": valued.floored(value)})["reserve"]
    figures = {}
    for name, shock in shocks.items():
        figures[name, "reserve"] = net[without_lapses[name]]
        figures[name, "gross_reserve"] = gross.reserve(values[_scenario(valued, shock)], shock.expenses)
    return figures


def _scenario(valued: Valued, shock: Shock, *, lapses: bool = True) -> Scenario:
    """Without the factors that have nothing to act on."""
    has_events = valued.cohort.events or valued.cohort.causes
    has_lapses = lapses and valued.policies.basis.lapses
    stress = Stress(shock.mortality, shock.events if has_events else 1.0, shock.lapses if has_lapses else 1.0)
    return stress, shock.interest


def _by_stress(scenarios: list[Scenario]) -> list[tuple[Stress, list[float]]]:
    shifts: defaultdict[Stress, list[float]] = defaultdict(list)
    for stress, shift in dict.fromkeys(scenarios):
        shifts[stress].append(shift)
    return list(shifts.items())
