"""The built-in products, in the form of a basis's own."""

DEATH = {"pays": "death", "amount": "sum_assured", "stop": "term"}
MATURITY = {"pays": "maturity", "amount": "sum_assured", "at": "term"}
ANNUITY = {"pays": "annuity", "amount": "annuity", "start": "deferral", "stop": "deferral + term"}
COUPLE = {"lives": 2, "status": "joint"}
PENSION = {"guarantee": True, "premium_term": "deferral"}

BUILT_IN = {
    "whole_life": {"nonforfeiture": True, "legs": [DEATH | {"stop": "life"}]},
    "term": {"nonforfeiture": True, "legs": [DEATH]},
    "pure_endowment": {"nonforfeiture": True, "legs": [MATURITY]},
    "endowment": {"nonforfeiture": True, "legs": [DEATH, MATURITY]},
    "annuity": {**PENSION, "legs": [ANNUITY]},
    "reversionary_annuity": {"annuity_timing": "arrears", "premium_status": "joint", "legs": [ANNUITY]},
    "joint_survivor_annuity": {
        **COUPLE,
        **PENSION,
        "legs": [
            ANNUITY,
            ANNUITY | {"amount": "annuity_1", "status": "1 and not 2"},
            ANNUITY | {"amount": "annuity_2", "status": "2 and not 1"},
        ],
    },
    "survivor_pension": {
        **COUPLE,
        "continues_if": "exactly_1",
        "legs": [
            DEATH | {"amount": "premiums"},
            MATURITY,
            {"pays": "annuity", "amount": "annuity_1", "status": "1", "start": "term"},
            {"pays": "annuity", "amount": "annuity_2", "status": "2", "start": "term"},
        ],
    },
    "contingent": {
        "premiums_while_it_can_pay": True,
        "legs": [DEATH | {"pays": "claim", "on": "death_1", "status": "status"}],
    },
}


def product_named(name, basis):
    product = basis.get("products", {}).get(name) or BUILT_IN[name]
    return product_named(product["like"], basis) | product if "like" in product else product
