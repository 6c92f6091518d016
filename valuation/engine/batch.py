"""Value one batch. Every way of running the engine calls `value_batch`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from kernels.inputs import Column
from kernels.projection import CashTarget
from kernels.values import BASE
from portfolios.rows.batch import Batch
from portfolios.rows.decoding import Decoded
from valuation.binding import lives
from valuation.binding.policies import ByContract, Policies, Request, RowsRejected
from valuation.binding.sorting import sort_by_contract
from valuation.binding.truths import some
from valuation.contracts.contract import Contract
from valuation.engine.figures import BatchFigures, RowGroups
from valuation.methods import gross, nonforfeiture, sensitivities
from valuation.methods.net import Valued, value_net

Result = TypeVar("Result")
Cell = TypeVar("Cell", bound=np.generic)

NET_COLUMNS = ("single_premium", "annual_premium", "pv_benefits", "pv_premiums", "reserve")
LEADING_COLUMNS = ("policy_id", "valuation_date", "product", "count")
EVERYONE = np.uint8(255)

_MOST_ROWS = 1 << 17  # fewer at a time fit the cache, but lose more to threads trading the GIL
# Over all the states, where there is an array by state, year and policy:
_SCHEDULE_ROWS = 1 << 13
_SURRENDER_ROWS = 1 << 16


def figure_columns(request: Request) -> tuple[str, ...]:
    columns: tuple[str, ...] = NET_COLUMNS
    if request.basis.nonforfeiture:
        columns += nonforfeiture.COLUMNS
    elif request.basis.has_surrender_tables:
        columns += ("surrender_value",)
    return columns + gross.COLUMNS if request.gross else columns


class Workings(NamedTuple):
    """Some policies of one contract, once they are valued."""

    net: Valued
    gross: gross.Gross | None
    figures: dict[str, Column]
    shocked: dict[tuple[str, str], Column]  # by sensitivity and column


CashTargets = Callable[[Policies], CashTarget]
"""Says where to add up some policies' cash flows."""


def value_batch(
    batch: Batch,
    request: Request,
    on_valued: Callable[[Workings], None] | None = None,
    row_groups: RowGroups | None = None,
    cash_targets: CashTargets | None = None,
) -> BatchFigures:
    """Rejects and notices go to the batch. `on_valued` sees the workings as they are made."""
    columns, size = Decoded(batch), batch.size
    by_contract = sort_by_contract(columns, request)
    products = list(request.basis.products)
    product, state = np.zeros(size, np.min_scalar_type(len(products))), np.zeros(size, np.uint8)
    survivors, single_pay = np.full(size, EVERYONE), np.zeros(size, bool)
    shocks = request.basis.sensitivities if request.sensitivities else {}
    figures = {name: np.empty(size) for name in figure_columns(request)}
    shocked = {(name, column): np.empty(size) for name in shocks for column in sensitivities.SHOCKED_COLUMNS}
    for workings in each_contract(by_contract, request, lambda policies: _workings(policies, cash_targets)):
        valued, places = workings.net, workings.net.policies.places
        product[places], state[places] = products.index(valued.policies.contract.product.name), valued.state
        living, everyone = lives.living(valued.people), (1 << len(valued.people)) - 1
        if some(living != everyone):
            survivors[places] = np.where(living == everyone, EVERYONE, living)
        single_pay[places] = valued.cover.is_paid_once
        for name, values in figures.items():
            values[places] = workings.figures.get(name, np.nan)
        for shock, values in shocked.items():
            values[places] = workings.shocked.get(shock, np.nan)
        batch.notices += valued.policies.notices
        if on_valued:
            on_valued(workings)

    ordering = by_contract.ordering
    good = ~batch.rejected if batch.any_rejected else None
    kept = batch.kept if good is None else batch.kept.filter(good)

    def valued_rows(values: NDArray[Cell]) -> NDArray[Cell]:
        return values[good] if good is not None and np.ndim(values) else values

    def in_input_order(values: NDArray[Cell]) -> NDArray[Cell]:
        if ordering and not (values.itemsize == 1 and values.min() == values.max()):
            values = ordering.unsort(values)
        return valued_rows(values)

    def valued_numbers(name: str, default: float) -> Column:
        values = columns.number_or(name, default)
        return valued_rows(values.astype(float, copy=False)) if isinstance(values, np.ndarray) else values

    figures = {name: in_input_order(values) for name, values in figures.items()}
    shocked = {shock: in_input_order(values) for shock, values in shocked.items()}
    product, state, survivors = map(in_input_order, (product, state, survivors))
    return BatchFigures(
        request,
        kept,
        product,
        state,
        valued_numbers("count", 1.0),
        survivors,
        figures,
        shocked,
        single_pay=in_input_order(single_pay.view(np.uint8)).view(bool),
        sum_assured=valued_numbers("sum_assured", 0.0),
        group=valued_rows(row_groups.number) if row_groups else None,
    )


def each_contract(
    batch: ByContract, request: Request, work: Callable[[Policies], Result]
) -> Iterator[Result]:
    """Where the work rejects some of the policies, it starts again on the others."""
    for contract, places in batch.places.items():
        limit = _most_rows(contract, request)
        for start in places[::limit]:
            span = slice(start, min(start + limit, places.stop))
            policies = Policies(batch, span, contract, request)
            while policies.size:
                try:
                    result = work(policies)
                except RowsRejected:
                    remaining = start + np.flatnonzero(~batch.columns.batch.rejected[batch.rows(span)])
                    policies = Policies(batch, remaining, contract, request)
                else:
                    yield result
                    break


def _most_rows(contract: Contract, request: Request) -> int:
    basis, bits = request.basis, contract.lives + len(contract.events)
    if request.schedule:
        return _SCHEDULE_ROWS >> bits
    by_year = basis.lapses or basis.counts_months or basis.fractional == "constant_force"
    return _SURRENDER_ROWS >> bits if by_year and basis.law_applies_to(contract.product) else _MOST_ROWS


def _workings(policies: Policies, cash_targets: CashTargets | None) -> Workings:
    request, net = policies.request, value_net(policies)
    figures = net.figures()
    if not (request.gross or request.cashflows):
        return Workings(net, None, figures, {})
    loaded, shocks = gross.gross_of(net), request.basis.sensitivities if request.sensitivities else {}
    sensitivities.check_shocks(net, shocks)

    # No row is rejected from here on, so no cash flow is added twice.
    target = cash_targets(policies) if cash_targets else None
    projection = (
        loaded.projection(request.period_months, counts=request.has_counts, groups=target.groups)
        if target
        else loaded.projection()
    )
    values = sensitivities.gross_values(loaded, projection, shocks, target)
    if request.gross:
        figures |= loaded.figures(values[BASE])
    shocked = sensitivities.shocked_figures(loaded, shocks, values, figures["reserve"]) if shocks else {}
    return Workings(net, loaded, figures, shocked)
