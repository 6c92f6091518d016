"""The part of a basis that one policy is valued on, in the form in which a manifest has the whole."""

from typing import Any

from valuation.audit.workings import one
from valuation.basis.assumptions import Mortality
from valuation.basis.cases import Cases
from valuation.binding import lives
from valuation.binding.policies import Policies
from valuation.binding.selection import choose
from valuation.methods.net import Valued
from valuation.methods.surrender import ByLaw

_NET_KEYS = ("death_benefit", "fractional", "age", "reserve_method", "zillmer_rate", "floor", "due_today")
_GROSS_KEYS = ("curve", "gross_floor", "new_business")


def basis_used(valued: Valued, *, gross: bool) -> dict[str, Any]:
    policies = valued.policies
    basis, contract, whole = policies.basis, policies.contract, policies.basis.describe()
    used: dict[str, Any] = {
        "interest": one(valued.interest),
        "mortality": _by_life(policies, basis.mortality),
    }
    used["events"] = {
        happening.word: {
            "tables": _table(policies, basis.events[happening.name].tables, happening.life + 1),
            "cause_of_death": happening in contract.causes,
        }
        for happening in (*contract.events, *contract.causes)
    }
    if contract.lives > 1:
        used["dependence"] = _case(policies, basis.dependence, whole["dependence"])
        used["unreported_deaths"] = basis.unreported_deaths
    used |= {key: whole[key] for key in _NET_KEYS}
    used["products"] = _definitions(contract.product.name, whole["products"])
    tables = {contract.product.surrender_table, *(benefit.leg.table for benefit in contract.benefits)}
    used["tables"] = {name: table for name, table in whole["tables"].items() if name in tables}
    if (law := basis.nonforfeiture) and isinstance(valued.surrender, ByLaw):
        used["nonforfeiture"] = {
            "law": law.law,
            "interest": _case(policies, law.interest, whole["nonforfeiture"]["interest"]),
            "mortality": law.mortality and _by_life(policies, law.mortality),
        }
    if gross:
        used["expenses"] = _case(policies, basis.expenses, whole["expenses"])
        used["lapses"] = _case(policies, basis.lapses, whole["lapses"])
        used |= {key: whole[key] for key in _GROSS_KEYS}
    return used


def _case(policies: Policies, cases: Cases[Any] | None, described: Any) -> Any:
    if cases is None or cases.conditions == ((),):
        return described
    case = int(one(choose(policies, cases, needed=False)))
    return None if case < 0 else described[case]["then"]


def _by_life(policies: Policies, mortality: Mortality) -> list[dict[str, Any]]:
    return [
        {"when": {"life": [str(life)]}, "then": _table(policies, mortality, life)}
        for life in range(1, policies.contract.lives + 1)
    ]


def _table(policies: Policies, mortality: Mortality, life: int) -> dict[str, Any]:
    _, [place] = lives.places_in(mortality, policies, [life])
    case, is_female = divmod(int(one(place.table)), 2)
    by_sex = mortality.cases.assumptions[case]
    sex = "unisex" if "unisex" in by_sex else "female" if is_female else "male"
    return {sex: by_sex[sex].describe()}


def _definitions(product: str, own_products: dict[str, Any]) -> dict[str, Any]:
    """The basis's own keys for the product, and for those that it is like."""
    found: dict[str, Any] = {}
    while product in own_products and product not in found:
        found[product] = own_products[product]
        product = own_products[product].get("like")
    return found
