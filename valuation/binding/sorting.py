"""Check a batch's cells, and sort its rows by contract."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from kernels.commutation import MOST_LIVES
from kernels.inputs import Codes, Flags, Integers
from kernels.ordering import order_by
from portfolios.columns import schema, vocabulary
from portfolios.errors import suggestion
from portfolios.rows.decoding import Decoded, Words
from valuation.basis.assumptions import Assumptions
from valuation.binding.policies import ByContract, Request
from valuation.binding.truths import both, either, some
from valuation.contracts.contract import Contract, SenselessContract, Shape, make_contract
from valuation.contracts.products import Product

_DENSE_KEYS = 1 << 16
_LENGTHS = 128


def sort_by_contract(columns: Decoded, request: Request) -> ByContract:
    """Within a contract, policies of like length are neighbours, as a block lasts as long as its longest."""
    batch, basis = columns.batch, request.basis
    if not batch.size:
        return ByContract(columns, None, {})
    product = columns.words("product", functools.partial(find_product, basis.products))
    _check_cells(columns, basis)
    key, shapes = _distinct_shapes(batch.size, product, *_other_fields(columns))

    contracts: dict[Contract, int] = {}
    faults: dict[int, SenselessContract] = {}
    number_of_key = np.zeros(max(shapes) + 1, np.uint32)
    # Codes follow the order in which Polars's threads met the words, and a schedule's rows must not.
    for code, shape in sorted(
        shapes.items(), key=lambda item: (getattr(item[1].product, "name", ""), str(item[1][1:]))
    ):
        try:
            contract = make_contract(shape, basis.death_benefit, basis.fractional)
            number_of_key[code] = contracts.setdefault(contract, len(contracts) + 1)
        except SenselessContract as fault:
            faults[code] = fault
    numbers = (
        number_of_key.take(key, mode="clip") if len(shapes) > 1 else np.full(batch.size, number_of_key[-1])
    )
    _reject_senseless(columns, key, numbers, faults)
    if batch.any_rejected:
        numbers[batch.rejected] = 0

    recursive = [False, *(not _looked_up(contract, columns, request) for contract in contracts)]
    if len(contracts) == 1 and not any(recursive) and not batch.any_rejected:
        return ByContract(columns, None, dict.fromkeys(contracts, range(batch.size)))
    rank, classes = numbers.copy(), 1
    if any(recursive):
        classes = _LENGTHS
        rank *= _LENGTHS
        rank += _length_class(columns) * (all(recursive[1:]) or np.array(recursive).take(numbers))
    ordering = order_by(rank, (len(contracts) + 1) * classes)
    ends = ordering.ends[classes - 1 :: classes].tolist()
    places = {contract: range(ends[number - 1], ends[number]) for contract, number in contracts.items()}
    return ByContract(columns, ordering, places)


def _looked_up(contract: Contract, columns: Decoded, request: Request) -> bool:
    """Whether commutation columns are likely to value the contract, in any order. It affects speed only."""
    basis = request.basis
    own_rates = any(map(columns.has, ("interest_rate", "rating_1", "rating_2")))
    more = request.schedule or basis.nonforfeiture or basis.sensitivities
    return (
        bool(basis.commutation) and contract.lives <= MOST_LIVES and not (own_rates or more or contract.gate)
    )


def _check_cells(columns: Decoded, basis: Assumptions) -> None:
    """Decode every column now, so that no method meets a cell that has not been checked."""
    named = [name for name, numeric in basis.columns().items() if numeric]
    for name in (*schema.NUMBERS, *schema.DATES, *named):
        columns.number(name)
    for name in basis.amount_columns():
        columns.batch.reject(columns.number(name) < 0, name, "is negative")
    for name in schema.FLAGS:
        columns.flag(name, default=True)
    for name in basis.event_columns():
        columns.flag(name, default=False)
    columns.words("standing", vocabulary.standing)
    for test in basis.conditions():
        for name in dict.fromkeys(map(test.column_of, schema.LIVES)) if test.words else ():
            columns.words(name, test.parser(name))


def find_product(products: Mapping[str, Product], word: str) -> Product:
    product = products.get(word) or products.get(schema.column_name(word))
    if product is None:
        raise ValueError(
            f"is not a known product; {suggestion(word, products)}"
            " (a layout's codes can map it to one, or the basis can define it under [products])"
        )
    return product


def _other_fields(columns: Decoded) -> list[Words[Any]]:
    """The fields of Shape after the product."""

    def yes_or_no(truths: Flags) -> Words[bool]:
        return Words(truths, [False, True])

    return [
        Words(_count_lives(columns), list(range(schema.MAX_LIVES + 1))),
        columns.words("status", vocabulary.status),
        columns.words("premium_status", vocabulary.status),
        columns.words("premium_frequency", vocabulary.frequency),
        columns.words("annuity_frequency", vocabulary.frequency),
        columns.words("annuity_timing", vocabulary.annuity_timing),
        yes_or_no(columns.number("guarantee") > 0),
        yes_or_no(columns.number("deferral") > 0),
        yes_or_no(columns.number("premium_term") > 0),
    ]


def _count_lives(columns: Decoded) -> Integers | np.integer:
    reject = columns.batch.reject
    count: Integers | np.integer = np.uint8(0)
    before: Flags = np.True_
    for life in schema.LIVES:
        age, sex = f"age_{life}", f"sex_{life}"
        given = np.asarray(either(columns.given(age), columns.given(f"birth_date_{life}")))[()]
        if life == 1:
            reject(~given, age, "is missing")
        reject(both(given, ~before), f"age_{life - 1}", f"is missing, although life {life} is given")
        sexes = columns.words(sex, vocabulary.sex)  # checked here, even if no table depends on it
        if some(both(~given, sexes.codes < len(sexes.meanings) - 1)):
            reject(~given & sexes.map(bool, np.bool_), age, f"is missing, although {sex} is given")
        count, before = count + given, given
    return np.maximum(count, 1)


def _distinct_shapes(size: int, *fields: Words[Any]) -> tuple[Integers, dict[int, Shape]]:
    """A small key for each row, and the shape of each key that occurs."""
    key: Integers = np.zeros(size, np.uint16)
    keys = 1
    for field in fields:
        if isinstance(field.codes, np.ndarray) and field.codes.min() < field.codes.max():
            keys *= len(field.meanings)
            key = key.astype(np.intp if keys >= _DENSE_KEYS else np.uint16, copy=False)
            key *= len(field.meanings)
            np.add(key, field.codes, out=key, casting="unsafe")
            if keys >= _DENSE_KEYS:
                distinct, key = np.unique(key, return_inverse=True)
                keys = len(distinct)
    example = np.zeros(1, np.intp)
    if keys > 1:
        key, example = key.astype(np.intp, copy=False), np.full(keys, -1)
        example[key] = np.arange(size)
    found = np.flatnonzero(example >= 0)
    meanings = [
        [field.meanings[code] for code in np.broadcast_to(field.codes, size)[example[found]].tolist()]
        for field in fields
    ]
    return key, dict(zip(found.tolist(), map(Shape._make, zip(*meanings, strict=True)), strict=True))


def _reject_senseless(
    columns: Decoded, key: Integers, numbers: Integers, faults: dict[int, SenselessContract]
) -> None:
    for column in {fault.column for fault in faults.values()}:
        reasons = {code: fault.reason for code, fault in faults.items() if fault.column == column}
        rows = np.flatnonzero(numbers == 0)
        rows = rows[np.isin(key[rows], list(reasons))]
        columns.batch.reject_rows(rows, column, pl.Series(key[rows]).replace_strict(reasons))


def _length_class(columns: Decoded) -> Codes:
    """Roughly how long each policy runs. It affects speed only."""
    years = columns.number("term")
    if not columns.is_full("term"):
        ages = [columns.number(f"age_{life}") for life in (1, 2, 3) if columns.has(f"age_{life}")]
        if born := [
            columns.number(f"birth_date_{life}") for life in (1, 2, 3) if columns.has(f"birth_date_{life}")
        ]:
            ages.append((columns.number("issue_date") - functools.reduce(np.fmax, born)) / 365)
        youngest = functools.reduce(np.fmin, ages or [np.float64(0)])
        years = np.fmin(years, np.fmin(np.fmax(_LENGTHS - 1 - youngest, 0), _LENGTHS - 1))
    return years.astype(np.uint8) & _LENGTHS - 1
