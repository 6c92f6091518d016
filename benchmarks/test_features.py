"""What the heavier features cost, against a plain run on the same policies."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks import agreement, processes, samples
from benchmarks.assumptions import BASES
from benchmarks.processes import work
from benchmarks.report import Row
from tests.reference.net import Valuation

TODAY = date(2026, 12, 31)


def against_plain(ratios, measure, run, portfolio_file, out, at_most):
    plain = processes.valuation_run(portfolio_file, out / "plain")
    processes.run(plain)
    ratios.slowdown(f"{measure} against the plain run", work(run), work(plain), at_most=at_most)
    ratios.peak_memory(processes.peak_gigabytes(run))


def test_monthly_with_nonforfeiture(ratios, size, portfolio_file, out):
    monthly = samples.varied_file(
        size.on_disk, "monthly", lambda rows: rows.with_columns(premium_frequency=12)
    )
    run = processes.valuation_run(monthly, out / "run", basis=BASES / "nonforfeiture.toml")
    processes.run(run)
    basis = {"interest": 0.05, "death_benefit": "moment_of_death", "nonforfeiture": {"law": "1941"}}
    basis["mortality"] = {"male": "tmi1999", "female": "tmi1999"}

    def by_direct_summation(policies):
        rows = [Valuation(policy, basis).figures() for policy in policies.head(20).to_dicts()]
        return {name: np.array([row[name] for row in rows]) for name in ("reserve", "surrender_value")}

    agreement.check_run(monthly, out / "run", by_direct_summation)
    against_plain(ratios, "Monthly, moment of death and nonforfeiture", run, portfolio_file, out, at_most=2)


def with_dates(policies):
    def days_before(day, years):
        return (day.cast(pl.Int32) - (years * 365.25).cast(pl.Int32)).cast(pl.Date)

    issued = days_before(pl.lit(TODAY), pl.col("duration"))
    born = {
        f"birth_date_{k}": days_before(issued, pl.col(f"age_{k}") + samples.uniform(k) / 3) for k in (1, 2, 3)
    }
    return policies.with_columns(issue_date=issued, **born).drop("duration", "age_1", "age_2", "age_3")


@pytest.mark.parametrize("premiums", ["charged", "solved"])
def test_full_gross_valuation(ratios, size, portfolio_file, out, premiums):
    charged = (
        {"gross_premium": pl.col("sum_assured") / pl.col("term").fill_null(50)}
        if premiums == "charged"
        else {}
    )
    dated = samples.varied_file(size.on_disk, "dated", lambda rows: with_dates(rows).with_columns(**charged))
    run = processes.valuation_run(dated, out / "run", "--date", TODAY, basis=BASES / "gross.toml")
    processes.run(run)
    against_plain(ratios, f"Full gross valuation, premiums {premiums},", run, portfolio_file, out, at_most=3)


def test_schedule(ratios, size, out):
    run = processes.valuation_run(samples.sample_file(size.scheduled), out / "run", "--schedule")
    peak = ratios.benchmark.pedantic(processes.peak_gigabytes, (run,), rounds=1)
    rows = pl.scan_parquet(out / "run" / "schedule").select(pl.len()).collect().item()
    measure = f"Peak memory of a schedule for {size.scheduled:,} policies"
    ratios.record(Row(measure, peak, unit="GB", at_most=1.5, detail=f"{rows:,} rows"))


def test_many_cases_with_improvement(ratios, size, out):
    cases = 500
    table = '{{ table = "tmi1999", multiplier = {}, improvement = {{ base_year = 2000, rate = 0.01 }} }}'
    basis = out / "cases.toml"
    basis.write_text(
        "interest = 0.05\n"
        + "".join(
            f"[[mortality]]\nwhen = {{ risk_class = {case} }}\n"
            f"male = {table.format(1 + case / cases)}\nfemale = {table.format(0.8 + case / cases)}\n"
            for case in range(cases)
        )
    )
    classes = {
        "risk_class": (samples.uniform(1) * cases).cast(pl.Int32),
        "issue_year": 1985 + (samples.uniform(2) * 40).cast(pl.Int32),
    }
    classed = samples.varied_file(size.scheduled, "classed", lambda rows: rows.with_columns(**classes))
    run = processes.valuation_run(classed, out / "run", basis=basis)
    peak = ratios.benchmark.pedantic(processes.peak_gigabytes, (run,), rounds=1)
    measure = f"Peak memory of {cases} cases of mortality with improvement, on {size.scheduled:,} policies"
    ratios.record(Row(measure, peak, unit="GB", at_most=1.5))
