"""The kinds of formula in a worksheet, as the kernel reads them."""

from enum import IntEnum, auto
from typing import NamedTuple, Protocol

from kernels.record_types import record_type

NONE = -1  # in place of a column


class Kind(IntEnum):
    MULTIPLY_ADD = auto()
    ONES = auto()
    FIRST_ROW = auto()
    ANNIVERSARIES = auto()
    NODE_YEARS = auto()
    RATE = auto()
    CAUSE_SHARE = auto()
    COMMON_SHOCK = auto()
    FORCE_TOGETHER = auto()
    FORCE_WIDOWED = auto()
    SURVIVAL = auto()
    HAZARD = auto()
    FIRST_OF_UNIFORM = auto()
    FIRST_OF_FORCES = auto()
    WIDOWHOOD = auto()
    LAPSE_RATE = auto()
    SURRENDER_VALUE = auto()
    CHANCE = auto()
    NOTHING_PAID = auto()
    PAY = auto()
    WHERE_PAID = auto()
    DISCOUNT = auto()
    DISCOUNT_WITHIN = auto()
    PRESENT_VALUE = auto()
    ADD_CASH = auto()
    OUTPUT_CASH = auto()


class Side(IntEnum):
    """A part of each row. The valuation date, and each month or year after it, cuts a row in two."""

    WHOLE = 0
    EARLY = 1
    LATE = 2
    WATCHED = 3  # only the instant at which chances are observed


class Point(NamedTuple):
    """An instant in each row: one at which something is paid, or a node of an integral."""

    side: Side = Side.WHOLE
    place: float = 0.0  # from 0 at the side's start to 1 at its end
    weight: float = 1.0  # of a node
    in_advance: bool = False  # on the boundary between two periods of cash flows, it is in the later one
    month_of_year: int = 0  # if not 0, the instant is instead the end of this month of the row's policy year


ROW_START = Point(in_advance=True)
ROW_MIDDLE = Point(place=0.5)
ROW_END = Point(place=1.0)
WATCHED = Point(Side.WATCHED, in_advance=True)

INPUTS = ("left", "right", "addend")
OUTPUTS = ("out", "also_out")


class FormulaRecord(Protocol):
    """A formula, followed by the fields of its Point."""

    kind: int
    left: int
    right: int
    addend: int
    out: int
    also_out: int
    sign: float
    constant: float
    subject: int  # the number of the life, state, window, leg or discount that it is about
    item: int
    gated: int
    by_span: int  # it is worked out only for the first row of each span
    reads_spans: int  # its factor, or its chance of staying, was
    side: int
    place: float
    weight: float
    in_advance: int
    month_of_year: int


FORMULA = record_type(FormulaRecord)
