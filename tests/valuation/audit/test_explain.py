"""An explanation agrees with the run, and can be redone from its own columns."""

import re

import polars as pl
import pytest

from tests.random_policies import PRODUCTS, random_policies
from tests.support import ENDOWMENT, TMI_TOML, assert_close, command, frame, run, table
from valuation import Basis, value


def explained(folder, policy_id):
    portfolio, basis, csv = (folder / name for name in ("policies.parquet", "basis.toml", "years.csv"))
    assert command("explain", portfolio, "--basis", basis, "--policy", policy_id, "--csv", csv) == 0
    return pl.read_csv(csv, infer_schema_length=None)


@pytest.mark.parametrize(
    "keys",
    [
        "",
        'death_benefit = "moment_of_death"\nfractional = "woolhouse"\ndue_today = "paid"\n',
        'death_benefit = "mid_year"\nreserve_method = "fpt"\n',
    ],
    ids=["plain", "timings", "fpt"],
)
@pytest.mark.parametrize("product", PRODUCTS)
def test_totals_equal_the_figures_of_a_run(tmp_path, capsys, product, keys):
    (tmp_path / "basis.toml").write_text(keys + TMI_TOML)
    policies = frame(random_policies(product + keys, 4, [product], most_lives=3))
    policies.write_parquet(tmp_path / "policies.parquet")
    for result in value(policies, Basis.from_toml(tmp_path / "basis.toml")).to_dicts():
        totals = explained(tmp_path, result["policy_id"]).select("^pv_.*$").sum().row(0, named=True)
        premiums, premiums_now = totals.pop("pv_premium"), totals.pop("pv_premium_now")
        expected = {
            "single_premium": sum(total for name, total in totals.items() if not name.endswith("_now")),
            "pv_benefits": sum(total for name, total in totals.items() if name.endswith("_now")),
            "pv_premiums": premiums_now,
        }
        assert_close(result, expected, 1000, result)
        assert_close(result, {"single_premium": premiums}, 1000, result)
        assert re.search(rf"Reserve +{result['reserve']:z,.2f}\n", capsys.readouterr().out)


def test_the_csv_can_be_redone_from_its_own_columns(tmp_path, basis_file):
    couple = ENDOWMENT | {"age_2": 60, "sex_2": "F", "rating_2": 1.5, "status": "last_survivor"}
    result = table(run(tmp_path, [couple]), "policies")
    years, col = explained(tmp_path, 1), pl.col
    either = 1 - (1 - col("survival_1")) * (1 - col("survival_2"))
    formulas = {f"survival_{k}": (1 - col(f"q_{k}")).cum_prod().shift(fill_value=1) for k in (1, 2)}
    formulas |= {"discount": 1.05 ** -col("year"), "death_status": either, "premium_status": either}
    for now in ("", "_now"):
        discount, failing = col(f"discount{now}"), -col(f"death_status{now}").diff().shift(-1)
        formulas[f"pv_death{now}"] = col("death_amount") * failing * discount / 1.05
        for leg in ("maturity", "premium"):
            formulas[f"pv_{leg}{now}"] = col(f"{leg}_amount") * col(f"{leg}_status{now}") * discount
    for redone in years.select(**formulas).fill_null(0):
        assert redone.to_list() == pytest.approx(years[redone.name].to_list(), abs=1e-9), redone.name
    assert years["reserve"][5] == pytest.approx(result["reserve"].item(), abs=1e-9)


@pytest.mark.parametrize(("wanted", "message"), [(9, "no policy '9'"), (1, "not unique"), (3, "below 1")])
def test_a_policy_that_cannot_be_explained(tmp_path, basis_file, capsys, wanted, message):
    policies = frame([ENDOWMENT, ENDOWMENT | {"policy_id": 1}, ENDOWMENT | {"term": 0}])
    policies.write_parquet(tmp_path / "in.parquet")
    assert command("explain", tmp_path / "in.parquet", "--basis", basis_file, "--policy", wanted) == 1
    assert message in capsys.readouterr().err
