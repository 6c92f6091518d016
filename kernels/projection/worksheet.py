"""Write a worksheet's formulas in order, each once, and fit their columns into little memory."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kernels.projection.formulas import FORMULA, INPUTS, NONE, OUTPUTS, ROW_START, Kind, Point

Cells: TypeAlias = int | None
"""A column of the worksheet. None is one of zeros, and ONE is one of ones; neither takes room."""

ONE = -2


class Formula(NamedTuple):
    kind: Kind
    left: int = NONE
    right: int = NONE
    addend: int = NONE
    out: int = NONE
    also_out: int = NONE
    sign: float = 1.0
    constant: float = 0.0
    subject: int = 0
    item: int = 0
    gated: bool = False
    by_span: bool = False
    reads_spans: bool = False
    point: Point = ROW_START


class Plan(NamedTuple):
    formulas: NDArray[np.void]
    columns: int


class Worksheet:
    def __init__(self) -> None:
        self._formulas: list[Formula] = []
        self._known: dict[Formula, int] = {}
        self._by_span: set[int] = set()
        self._numbers = itertools.count()

    def new_column(self) -> int:
        return next(self._numbers)

    def write(self, formula: Formula) -> None:
        self._formulas.append(formula)

    def column(self, formula: Formula) -> int:
        """The column that holds this formula. It is worked out only once."""
        if formula not in self._known:
            self._known[formula] = self.new_column()
            self.write(formula._replace(out=self._known[formula]))
            if formula.by_span:
                self._by_span.add(self._known[formula])
        return self._known[formula]

    def is_by_span(self, cells: int) -> bool:
        return cells in self._by_span

    def stored(self, cells: int) -> int:
        return self.column(Formula(Kind.ONES)) if cells == ONE else cells

    def product(self, *factors: Cells) -> Cells:
        result = ONE
        for factor in factors:
            if factor is None:
                return None
            if result == ONE:
                result = factor
            elif factor != ONE:
                result = self._multiply_add(Formula(Kind.MULTIPLY_ADD, result, factor))
        return result

    def add(self, total: Cells, left: Cells, right: Cells = ONE, sign: float = 1.0) -> Cells:
        """total + sign * left * right"""
        if left is None or right is None:
            return total
        if total is None and sign == 1:
            return self.product(left, right)
        if left == ONE:
            left, right = right, left
        formula = Formula(Kind.MULTIPLY_ADD, self.stored(left), NONE if right == ONE else right, sign=sign)
        if total == ONE:
            return self._multiply_add(formula._replace(constant=1.0))
        return self._multiply_add(formula._replace(addend=NONE if total is None else total))

    def _multiply_add(self, formula: Formula) -> int:
        if {formula.left, formula.right, formula.addend} - {NONE} <= self._by_span:
            return self.column(formula._replace(by_span=True))
        if self.is_by_span(formula.left):
            formula = formula._replace(left=formula.right, right=formula.left)
        assert formula.left != NONE
        assert not {formula.left, formula.addend} & self._by_span
        return self.column(formula._replace(reads_spans=self.is_by_span(formula.right)))

    def complement(self, cells: Cells) -> Cells:
        return self.add(ONE, cells, sign=-1.0)

    def total(self, terms: Iterable[Cells]) -> Cells:
        result = None
        for term in terms:
            result = self.add(result, term)
        return result

    def plan(self) -> Plan:
        """A column's room is used again after its last reader, so that the worksheet stays in the cache."""
        last_use = {
            getattr(formula, name): number
            for number, formula in enumerate(self._formulas)
            for name in (*INPUTS, *OUTPUTS)
        }
        rooms, free, count, rows = {NONE: NONE}, list[int](), 0, []
        for number, formula in enumerate(self._formulas):
            used = {name: getattr(formula, name) for name in (*INPUTS, *OUTPUTS)}
            if last_use[formula.also_out] == number:  # nothing reads it
                used["also_out"] = NONE
            for column in used.values():
                if column not in rooms:
                    if not free:
                        free.append(count)
                        count += 1
                    rooms[column] = free.pop()
            fields = formula._asdict() | formula.point._asdict()
            fields |= {name: rooms[column] for name, column in used.items()}
            rows.append(tuple(fields[name] for name in FORMULA.names or ()))
            free += [rooms[column] for column in {*used.values()} - {NONE} if last_use[column] == number]
        return Plan(np.array(rows, FORMULA), count)
