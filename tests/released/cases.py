"""The valuations whose figures are pinned, and the commands that produce those figures.

Three kinds of figure are left out, because the release had them wrong:
- Durations from dates for policies with instalments. So `by_date.csv` has only yearly payments.
- Undiscounted cash flows under Woolhouse's formula.
- Lives that outlive the nonforfeiture table. So that table is never the heavier one where policies lapse.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

import polars as pl

HERE = Path(__file__).parent
DATE = "2026-12-31"
KEYS = {
    "policies": ["policy_id"],
    "sensitivities": ["policy_id", "sensitivity"],
    "cashflows": ["product", "year"],
    "schedule": ["policy_id", "year", "alive"],
    "explain": ["policy_id", "year"],
}

TMI = 'mortality = { male = "tmi1999", female = "tmi1999" }'
CSO = 'mortality = { male = "cso1980", female = "cso1980" }'
SELECT = 'mortality.unisex = { file = "select.csv", select_by = "issue_age", ultimate_by = "attained_age" }'
IMPROVED = """
mortality.male = { table = "tmi1999", multiplier = 0.9, improvement = { base_year = 2010, rate = 0.015 } }
mortality.female = { file = "select.csv", age_shift = -3, improvement = { base_year = 2020, rate = 0.01 } }
"""
BY_CLASS = """
[[mortality]]
when = { smoker_K = true }
unisex = { law = "gompertz", b = 0.00005, c = 1.1 }
[[mortality]]
unisex = "sult"
"""
EXPENSES = """
[expenses]
initial = 50
initial_sum_share = 0.01
initial_premium_share = 0.4
renewal = 5
renewal_premium_share = 0.03
claim = 20
inflation = 0.03
"""
LAPSES = 'lapses = { file = "lapses.csv", forfeit = true }'
SPOT = 'curve = { file = "curve.csv", kind = "spot" }'
FORWARD = 'curve = { kind = "forward", rates = [0.06, 0.03, 0.0, 0.07], extrapolation = "flat_spot" }'
SENSITIVITIES = """
[sensitivities]
interest_down = { interest = -0.01 }
mortality_up = { mortality = 1.1 }
lapses_down = { lapses = 0.5 }
expenses_up = { expenses = 1.1 }
together = { interest = 0.005, mortality = 1.2, lapses = 1.5, expenses = 0.9 }
"""
LONGER_LIVES = "sensitivities.mortality_down = { mortality = 0.8 }"
LAW_1941 = 'nonforfeiture = { law = "1941" }'
LAW_1980 = 'nonforfeiture = { law = "1980", interest = 0.055 }'
LIGHTER_LAW_1980 = 'nonforfeiture = { law = "1980", interest = 0.045, mortality = { unisex = "sult" } }'


@dataclass(frozen=True)
class Case:
    keys: dict  # the basis's top-level keys
    sections: list  # its other parts, as TOML
    tables: tuple = ()  # pinned besides `policies` and `sensitivities`
    portfolio: str = "by_duration.csv"
    options: tuple = ()

    def basis(self):
        keys = [f"{key} = {value!r}" for key, value in ({"interest": 0.05} | self.keys).items()]
        return "\n".join([*keys, *self.sections, (HERE / "inputs" / "products.toml").read_text()])


EVERY_TABLE = ("cashflows", "schedule", "explain")
GIVEN_PREMIUMS = ("--layout", "charged.toml")
CASES = {
    "plain": Case({}, [TMI], EVERY_TABLE),
    "no_interest": Case({"interest": 0.0, "death_benefit": "moment_of_death"}, [CSO]),
    "woolhouse": Case({"fractional": "woolhouse", "death_benefit": "mid_year"}, [TMI, LAW_1980]),
    "paid": Case({"due_today": "paid", "death_benefit": "moment_of_death"}, [SELECT, LAW_1941]),
    "fpt": Case(
        {"reserve_method": "fpt", "fractional": "woolhouse", "due_today": "paid"}, [CSO], ("explain",)
    ),
    "crvm": Case({"reserve_method": "crvm"}, [CSO, LAW_1941], ("schedule",)),
    "illinois": Case({"reserve_method": "illinois", "death_benefit": "mid_year"}, [IMPROVED]),
    "new_jersey": Case({"reserve_method": "new_jersey", "floor": "zero"}, [BY_CLASS]),
    "canadian": Case({"reserve_method": "canadian", "floor": "surrender_value"}, [TMI, LAW_1980]),
    "zillmer": Case({"reserve_method": "zillmer", "zillmer_rate": 0.03, "due_today": "paid"}, [TMI]),
    "expenses": Case({}, [TMI, LONGER_LIVES, EXPENSES]),
    "gross": Case(
        {}, [TMI, LAW_1980, LAPSES, SPOT, EXPENSES, SENSITIVITIES], ("cashflows",), options=GIVEN_PREMIUMS
    ),
    "gross_paid": Case(
        {"due_today": "paid", "death_benefit": "moment_of_death", "reserve_method": "crvm"},
        [SELECT, LAW_1941, LAPSES, FORWARD, EXPENSES, SENSITIVITIES],
        EVERY_TABLE,
    ),
    "gross_woolhouse": Case(
        {"fractional": "woolhouse", "death_benefit": "mid_year", "floor": "surrender_value"},
        [CSO, LIGHTER_LAW_1980, LAPSES, SPOT, EXPENSES, SENSITIVITIES],
        ("cashflows", "schedule"),
        options=GIVEN_PREMIUMS,
    ),
    "gross_woolhouse_paid": Case(
        {"fractional": "woolhouse", "due_today": "paid"}, [TMI, LAPSES, FORWARD, LONGER_LIVES, EXPENSES]
    ),
    "gross_improved": Case(
        {"death_benefit": "mid_year", "floor": "zero"},
        [IMPROVED, LAPSES, LONGER_LIVES, EXPENSES],
        ("cashflows",),
    ),
    "dates": Case({"age": "last_birthday"}, [TMI, LAW_1980], portfolio="by_date.csv"),
    "dates_gross": Case(
        {"age": "nearest_birthday", "death_benefit": "moment_of_death"},
        [IMPROVED, LAW_1980, LAPSES, SPOT, EXPENSES, SENSITIVITIES],
        ("cashflows",),
        portfolio="by_date.csv",
    ),
}


def set_out(case, folder):
    """Put the case's files in the folder. Returns the arguments that name them from there."""
    shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)
    (folder / "basis.toml").write_text(case.basis())
    return (case.portfolio, "--basis", "basis.toml", "--date", DATE, *case.options)


def figures(case, folder, command):
    """The case's pinned tables by name. `command` runs `valuation` in the folder."""
    inputs = set_out(case, folder)
    flags = [f"--{name}" for name in case.tables if name != "explain"]
    command("run", *inputs, *flags, "--max-rejects", "0", "--out", "out")
    tables = {
        name: pl.read_parquet(folder / "out" / name) for name in KEYS if (folder / "out" / name).exists()
    }
    # The tables by year are long, so they are pinned for the first policies of each product.
    if "schedule" in tables:
        tables["schedule"] = tables["schedule"].filter(pl.col("policy_id").str.contains("-[12]$"))
    if "explain" in case.tables:
        explained = []
        for policy in tables["policies"]["policy_id"]:
            if policy.endswith("-1") or policy in ("whole_life-2", "survivor_pension-2"):
                command("explain", *inputs, "--policy", policy, "--csv", "years.csv")
                years = pl.read_csv(folder / "years.csv", infer_schema=False).cast(pl.Float64)
                explained.append(years.with_columns(policy_id=pl.lit(policy)))
        tables["explain"] = pl.concat(explained, how="diagonal")
    if "cashflows" in tables and case.keys.get("fractional") == "woolhouse":
        tables["cashflows"] = tables["cashflows"].select("product", "year", "^pv_.*$")
    return {name: table.sort(KEYS[name]) for name, table in tables.items()}
