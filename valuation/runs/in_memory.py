"""The functions that value a table in memory, and return the tables that a run writes."""

import datetime
import itertools
from collections.abc import Iterable
from typing import Literal

import polars as pl

from portfolios.rows.batch import Batch
from valuation.basis.model import Basis
from valuation.engine.batch import value_batch
from valuation.runs.cashflows import Cashflows
from valuation.runs.data_frames import Frame, FramePortfolio
from valuation.runs.groups import GroupRegister, check_group_count
from valuation.runs.requests import by_columns, check_step
from valuation.runs.valuing import value_as_asked


def value(frame: Frame, basis: Basis, date: datetime.date | str | None = None) -> pl.DataFrame:
    """Premiums and reserves for a Polars, Arrow or pandas table of policies, one row for each, in order.

    `date` is the valuation date, which issue dates need. A bad row raises ValuationError.

    Ten years into a twenty-year endowment of 100,000:

    >>> import polars as pl, valuation
    >>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
    >>> policy = pl.DataFrame({"policy_id": [1], "product": "endowment", "age_1": 40, "term": 20})
    >>> policy = policy.with_columns(sum_assured=100_000, duration=10)
    >>> valuation.value(policy, basis).select(pl.col("annual_premium", "reserve").round()).row(0)
    (2934.0, 38007.0)
    """
    portfolio = FramePortfolio(frame, basis, date)
    return pl.concat(
        list(portfolio.map(lambda batch: value_batch(batch, portfolio.request).with_plain_text()))
    )


def cashflows(
    frame: Frame,
    basis: Basis,
    date: datetime.date | str | None = None,
    *,
    step: Literal["year", "month"] = "year",
    by: str | Iterable[str] = (),
) -> pl.DataFrame:
    """Expected cash flows from the valuation date, as `valuation run --cashflows` writes them.

    There is a row for each group and each projection year, or month. The groups are the products, split
    by any columns in `by`, or by "issue_year". Amounts are weighted by `count`. A bad row raises
    ValuationError.

    Next year's premiums and claims on term cover of 100,000, in two branches:

    >>> import polars as pl, valuation
    >>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
    >>> book = pl.DataFrame({"policy_id": [1, 2], "branch": ["east", "west"], "age_1": [40, 60]})
    >>> book = book.with_columns(product=pl.lit("term"), term=10, sum_assured=100_000, gross_premium=600)
    >>> flows = valuation.cashflows(book, basis, by="branch").filter(year=1)
    >>> flows.select("branch", "premiums", pl.col("death_benefits").round(1)).rows()
    [('east', 600.0, 52.7), ('west', 600.0, 339.8)]
    """
    check_step(step, cashflows=True)
    portfolio = FramePortfolio(frame, basis, date, by_columns(by))
    portfolio.require_policies()
    request = portfolio.request._replace(cashflows=True, step=None if step == "year" else step)
    total, groups = Cashflows(request), GroupRegister()
    for valued in portfolio.map(lambda batch: value_as_asked(batch, request)):
        if valued.groups and valued.cashflows:
            groups.numbers(valued.groups.keys)
            check_group_count(groups.keys.height, request)
            total.merge(valued.cashflows)
    return total.table()


def schedule(frame: Frame, basis: Basis, date: datetime.date | str | None = None) -> pl.DataFrame:
    """The reserve at every anniversary, as `valuation run --schedule` writes it.

    There is a row for each policy, year and set of survivors. A policy's rows are together, but policies
    are in no set order. A bad row raises ValuationError.

    A three-year endowment of 1,000 grows to its sum assured:

    >>> import polars as pl, valuation
    >>> basis = valuation.Basis.from_dict({"interest": 0.05, "mortality": {"unisex": "sult"}})
    >>> policy = pl.DataFrame({"policy_id": [1], "product": "endowment", "age_1": 40, "term": 3})
    >>> reserves = valuation.schedule(policy.with_columns(sum_assured=1000), basis)
    >>> reserves.select("year", pl.col("reserve").round().cast(int)).rows()
    [(0, 0), (1, 317), (2, 650), (3, 1000)]
    """
    portfolio = FramePortfolio(frame, basis, date)
    portfolio.require_policies()
    request = portfolio.request._replace(schedule=True)

    def schedules(batch: Batch) -> list[pl.DataFrame]:
        parts: list[pl.DataFrame] = []
        value_as_asked(batch, request, parts.append)
        return parts

    whole = pl.concat(list(itertools.chain.from_iterable(portfolio.map(schedules))))
    return whole.with_columns(pl.col(pl.Enum).cast(pl.String))
