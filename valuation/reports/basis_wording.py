"""A manifest's basis in an actuary's words. A key that has no wording here is shown as it stands."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from valuation.reports.wording import ShownTable, heading

Keys = Mapping[str, Any]
Line = tuple[str, str, str]  # the subject, to whom it applies, and the assumption

_SUBJECTS = {
    "death_benefit": "Death benefits",
    "fractional": "Within a year of age",
    "age": "Age at issue",
    "floor": "Floor of the reserve",
    "gross_floor": "Floor of the gross reserve",
    "due_today": "Due at the valuation date",
    "curve": "Yield curve",
    "nonforfeiture": "Surrender values",
    "products": "Product",
    "sensitivities": "Sensitivity",
    "tables": "Table",
    "events": "Event",
}
_NAMED = ("products", "sensitivities", "tables", "events")  # their keys are names that the user chose
_CHOICES = {
    "end_of_year": "paid at the end of the policy year",
    "mid_year": "paid in the middle of the policy year",
    "moment_of_death": "paid at the moment of death",
    "start_of_month": "discounted to the start of the policy month",
    "mid_month": "paid in the middle of the policy month",
    "end_of_month": "paid at the end of the policy month",
    "udd": "deaths are spread evenly",
    "woolhouse": "Woolhouse's approximation",
    "constant_force": "a constant force of mortality",
    "unpaid": "not yet paid",
    "paid": "already paid",
    "premiums_paid": "premiums are received, and benefits not yet paid",
    "net_level": "net level premium",
    "fpt": "full preliminary term",
    "crvm": "Commissioners' (CRVM)",
    "new_jersey": "New Jersey",
}
# Each is left out when it is zero or empty.
_EXPENSES = {
    "initial": "{money} a policy at issue",
    "initial_sum_share": "{share} of the sum assured at issue",
    "initial_premium_share": "{share} of the first year's premiums",
    "renewal": "{money} a policy in each later year",
    "renewal_premium_share": "{share} of later premiums",
    "maintenance": "{money} a year, spent monthly",
    "claim": "{money} a claim",
    "inflation": "inflation of {share} a year",
}
_RATES = ("interest", "rate", "zillmer_rate")
_MOST_RATES = 12


def basis_table(basis: Keys) -> ShownTable:
    lines = [line for key, value in basis.items() for line in _lines(key, value)]
    return ShownTable(["Subject", "For", "Assumption"], [list(line) for line in lines], words=3)


def _lines(key: str, value: Any) -> Iterator[Line]:
    subject = _SUBJECTS.get(key, heading(key))
    if value is None or value is False:
        return
    if key == "events":
        for name, event in value.items():
            for whom, text in _cases(event["tables"], _anything):
                yield (
                    subject,
                    f"{name}, {whom}" if whom else name,
                    text + "; a cause of death" * event["cause_of_death"],
                )
    elif key in _NAMED and isinstance(value, dict):
        for name, own in value.items():
            for whom, text in _cases(own, _WORDERS.get(key, _anything)):
                yield subject, ", ".join(filter(None, (name, whom))), text
    elif key == "nonforfeiture":
        yield subject, "", f"The Standard Nonforfeiture Law of {value['law']}"
        for inner, own in value.items():
            for part, whom, text in _lines(inner, own) if inner != "law" else ():
                yield f"{subject}: {part.lower()}", whom, text
    else:
        word = _share if key in _RATES else _choice if key in _NAMED else _WORDERS.get(key, _choice)
        for whom, text in _cases(value, word):
            yield subject, whom, text


def _cases(value: Any, word: Callable[[Any], str]) -> Iterator[tuple[str, str]]:
    """To whom each case applies, and its assumption. Tables by sex get a line each."""
    has_cases = isinstance(value, list) and all(isinstance(one, dict) and "then" in one for one in value)
    for case in value if has_cases else [{"when": None, "then": value}]:
        whom, then = "all others" if case["when"] == {} else _condition(case["when"] or {}), case["then"]
        if isinstance(then, dict) and (
            sexes := [sex for sex in ("male", "female", "unisex") if then.get(sex)]
        ):
            more = _anything({key: own for key, own in then.items() if key not in sexes})
            for sex in sexes:
                yield ", ".join(filter(None, (whom, sex))), _sentence([_life_table(then[sex]), more])
        else:
            yield whom, word(then)


def _condition(when: Keys) -> str:
    def one(allowed: str | Sequence[float | None]) -> str:
        if isinstance(allowed, str):
            return {"True": "yes", "False": "no"}.get(allowed, allowed)
        low, high = (None if bound is None else f"{bound:.12g}" for bound in allowed)
        if low and high:
            return low if low == high else f"{low} to {high}"
        return f"{low} or more" if low else f"up to {high}"

    return " and ".join(
        f"{column.removesuffix('_k')} {' or '.join(map(one, allowed))}" for column, allowed in when.items()
    )


def _life_table(table: Keys) -> str:
    parts = [f"table {table['name']}, ages {table['first_age']} to {table['last_age']}"]
    if table["select_years"]:
        parts.append(f"select for {table['select_years']} years")
    if table["multiplier"] != 1:
        parts.append(f"{_share(table['multiplier'])} of its rates")
    if shift := table["age_shift"]:
        parts.append(f"lives taken as {abs(shift)} years {'older' if shift > 0 else 'younger'}")
    if improvement := table["improvement"]:
        parts.append(f"improving from {improvement['base_year']} by the scale {improvement['name']}")
    return "; ".join(parts)


def _expenses(expenses: Keys) -> str:
    parts = []
    for key, value in expenses.items():
        if not value or (key == "inflation_from" and not expenses.get("inflation")):
            continue
        if key in _EXPENSES:
            parts.append(_EXPENSES[key].format(money=_number(value), share=_share(value)))
        elif key == "commission":
            parts.append(f"commission of {_by_policy_year(value)}")
        else:
            parts.append(_anything({key: value}))
    return _sentence(parts) or "None"


def _lapses(lapses: Keys) -> str:
    if not any(lapses["rates"]):
        return "None"
    parts = [_by_policy_year(lapses["rates"])]
    if lapses.get("timing") == "monthly":
        parts.append("spread over the months")
    if lapses.get("forfeit"):
        parts.append("a policy with no surrender value lapses for nothing")
    others = {key: value for key, value in lapses.items() if key not in ("rates", "timing", "forfeit")}
    return _sentence([*parts, _anything(others)])


def _by_policy_year(rates: Sequence[float]) -> str:
    *first, last = map(_share, rates)
    if not first:
        return f"{last} in every policy year"
    shown = ", ".join(first[:_MOST_RATES]) + (", …" if len(first) > _MOST_RATES else "")
    years = "year 1" if len(first) == 1 else f"years 1 to {len(first)}"
    return f"{shown} in policy {years}, then {last}"


def _curve(curve: Keys) -> str:
    figures, factors = curve["rates"], curve["kind"] == "discount"
    months = curve.get("months") or range(12, 12 * len(figures) + 1, 12)
    places: Sequence[int] = range(len(figures))
    if len(figures) > _MOST_RATES:  # a few, evenly spaced, with both ends
        places = [round(step * (len(figures) - 1) / 5) for step in range(6)]
    points = ", ".join(
        f"{f'{figures[place]:.6f}' if factors else _share(figures[place])} at {_term(months[place])}"
        for place in places
    )
    kind = "discount factors" if factors else f"{curve['kind']} rates"
    among = f" for {len(figures):,} terms, among them" if len(places) < len(figures) else ":"
    others = {key: curve.get(key) for key in ("interpolation", "extrapolation")}
    return _sentence([f"{kind}{among} {points}", _anything(others)])


def _term(months: float) -> str:
    length, unit = (months, "month") if months % 12 else (months / 12, "year")
    return f"{length:g} {unit}{'' if length == 1 else 's'}"


def _shock(shock: Keys) -> str:
    parts = [f"interest {100 * shock['interest']:+.10g} percentage points"] if shock.get("interest") else []
    factors = {name: factor for name, factor in shock.items() if name != "interest" and factor != 1}
    parts += [f"{name} at {_share(factor)}" for name, factor in factors.items()]
    return _sentence(parts) or "No change"


def _product(product: Keys) -> str:
    legs = [
        f"{leg.get('pays', 'leg')} ({_anything({key: own for key, own in leg.items() if key != 'pays'})})"
        for leg in product.get("legs", ())
    ]
    return _sentence([*legs, _anything({key: own for key, own in product.items() if key != "legs"})])


def _choice(value: Any) -> str:
    words = _CHOICES.get(value, value.replace("_", " ")) if isinstance(value, str) else _anything(value)
    return _sentence([words])


def _anything(value: Any) -> str:
    if isinstance(value, dict):
        shown = {
            key: own
            for key, own in value.items()
            if key != "sha256" and own is not None and own is not False and own != []
        }
        return ", ".join(f"{key.replace('_', ' ')}: {_anything(own)}" for key, own in shown.items())
    if isinstance(value, list):
        return " and ".join(map(_anything, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _number(value) if isinstance(value, float) else str(value)


def _sentence(parts: Sequence[str]) -> str:
    text = "; ".join(filter(None, parts))
    return text[:1].upper() + text[1:]


def _number(value: float) -> str:
    return f"{value:,.12g}"


def _share(value: float) -> str:
    return f"{100 * value:.8g}%"


_WORDERS: dict[str, Callable[[Any], str]] = {
    "expenses": _expenses,
    "lapses": _lapses,
    "curve": _curve,
    "sensitivities": _shock,
    "products": _product,
}
