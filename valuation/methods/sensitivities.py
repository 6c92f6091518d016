"""The reserves under shocks to the basis, with the base's premiums and surrender values.

They share one projection, in which interest changes only the discounting. A shock to expenses only multiplies
their present value.
"""

from collections.abc import Mapping

from kernels.inputs import HIGHEST_INTEREST, LOWEST_INTEREST, Column, Floats, Stress
from kernels.projection import CashTarget, Projection, Scenario
from kernels.values import BASE, Change, shocked_values
from valuation.basis.gross import Shock
from valuation.methods.gross import TOTALS, Gross
from valuation.methods.net import Valued
from valuation.methods.premiums import total

SHOCKED_COLUMNS = ("reserve", "gross_reserve")


def check_shocks(valued: Valued, shocks: Mapping[str, Shock]) -> None:
    for shift in sorted({shock.interest for shock in shocks.values()}):
        rate = valued.interest + shift
        reason = "is taken by a sensitivity outside the rates that can be valued"
        valued.policies.reject((rate < LOWEST_INTEREST) | (rate >= HIGHEST_INTEREST), "interest_rate", reason)
    valued.policies.settle()


def gross_values(
    gross: Gross, projection: Projection, shocks: Mapping[str, Shock], target: CashTarget | None
) -> dict[Change, Floats]:
    """The present values of TOTALS, for the base and each shock. The base's cash flows go to `target`."""
    changes = list(dict.fromkeys([BASE, *(_change(gross.valued, shock) for shock in shocks.values())]))
    discounts = {change.interest: gross.discount(change.interest) for change in changes}
    scenarios = [Scenario(discounts[change.interest], change.stress) for change in changes]
    return dict(zip(changes, projection.values(scenarios, TOTALS, target), strict=True))


def shocked_figures(
    gross: Gross, shocks: Mapping[str, Shock], values: Mapping[Change, Floats], reserve: Column
) -> dict[tuple[str, str], Column]:
    """By sensitivity and column. `reserve` is the base's net one."""
    valued, net = gross.valued, {BASE: reserve}
    without_lapses = {name: _change(valued, shock, lapses=False) for name, shock in shocks.items()}
    cover, premium = valued.cover, valued.pricing.annual_premium
    added = valued.modification.legs if valued.modification else []
    legs = [*(flow.leg for flow in cover.flows_due), *added]
    changes = [change for change in dict.fromkeys(without_lapses.values()) if change != BASE]
    shocked = shocked_values(valued.cohort, legs, changes) if changes else []
    for change, of_legs in zip(changes, shocked, strict=True):
        annuity, *of_added = of_legs[len(cover.benefits) :]
        value = total(cover.benefits, of_legs, premium) - sum(of_added, premium * annuity)
        net[change] = valued.while_in_force({"reserve": valued.floored(value)})["reserve"]
    figures = {}
    for name, shock in shocks.items():
        figures[name, "reserve"] = net[without_lapses[name]]
        figures[name, "gross_reserve"] = gross.reserve(values[_change(valued, shock)], shock.expenses)
    return figures


def _change(valued: Valued, shock: Shock, *, lapses: bool = True) -> Change:
    """Without the factors that have nothing to act on."""
    has_events = valued.cohort.events or valued.cohort.causes
    has_lapses = lapses and valued.policies.basis.lapses
    stress = Stress(shock.mortality, shock.events if has_events else 1.0, shock.lapses if has_lapses else 1.0)
    return Change(stress, shock.interest)
