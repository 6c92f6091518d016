"""A product's legs: the form in which a basis file writes them, read and checked."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import msgspec

from portfolios.columns import schema
from portfolios.errors import ValuationError, suggestion
from valuation.contracts.quantities import FOR_LIFE, FromRow, Quantity, Time, read_quantity, read_time
from valuation.contracts.status import Happening, always, parse_status, words_in
from valuation.keys import Factor, Money, read_section

REFUND = "premiums"
DEATH = "death"
LOWEST_RATE, HIGHEST_RATE = -0.5, 1.0
SMALLEST_RATE = 1e-4  # below it, a loan's balance would be lost in rounding

_NAME = re.compile(r"[a-z][a-z0-9_]{0,62}")


class Known(NamedTuple):
    """What the rest of a basis defines, and products may name."""

    events: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    def events_in(self, status: str | None) -> set[Happening]:
        found = (happening_of(word) for word in words_in(status or ""))
        return {event for event in found if event and event.name in self.events}


@dataclass(frozen=True)
class ProductLeg:
    name: str
    pays: str  # death, claim, maturity or annuity
    amount: Quantity  # for a refund, 1
    refund: bool  # the amount is in premiums paid
    times: Quantity
    status: str
    on: Happening | None  # for a claim
    start: Time
    stop: Time  # the same as `start` for a maturity that does not repeat
    every: Time | None
    change: str
    rate: Quantity
    monthly_steps: bool
    table: str | None
    at_least_premiums: float

    @property
    def column(self) -> str | None:
        """Of its amount, where that is plainly a column."""
        amount = self.amount
        return amount.column if isinstance(amount, FromRow) and amount.looks_like_a_heading else None

    @property
    def dates(self) -> list[Time]:
        return [time for time in (self.start, self.stop, self.every) if time]

    @property
    def quantities(self) -> list[FromRow]:
        """All that it reads from the row, but the plain term and deferral."""
        written = (self.amount, self.times, self.rate, *(time.formula for time in self.dates))
        return [quantity for quantity in written if isinstance(quantity, FromRow)]

    @property
    def pays_just_sum_assured(self) -> bool:
        extras = self.table or self.at_least_premiums or self.every
        return self.column == "sum_assured" and self.change == "level" and self.times == 1 and not extras

    @property
    def rests_on_sum_assured(self) -> bool:
        return isinstance(self.amount, FromRow) and "sum_assured" in self.amount.likely_columns


class _LegKeys(msgspec.Struct):
    pays: Literal["death", "maturity", "annuity", "claim"]
    amount: str | Money
    name: str | None = None
    status: str | None = None
    on: str | None = None
    start: float | str | None = None
    stop: float | str | None = None
    at: float | str | None = None
    every: float | str | None = None
    change: Literal["level", "increasing", "decreasing", "compounding"] = "level"
    rate: Annotated[float, msgspec.Meta(ge=LOWEST_RATE, le=HIGHEST_RATE)] | str | None = None
    steps: Literal["yearly", "monthly"] = "yearly"
    times: Money | str = 1.0
    at_least_premiums: Factor = 0.0
    table: str | None = None


def happening_of(word: str) -> Happening | None:
    """Such as illness_1."""
    parts = re.fullmatch(r"(\w+)_([1-6])", word)
    return Happening(parts[1], int(parts[2]) - 1) if parts else None


def read_leg(data: object, lives: int | None, known: Known, where: str) -> ProductLeg:
    keys = read_section(_LegKeys, data, where)
    on = _read_trigger(keys, lives, known, where)
    status = keys.status if keys.status is not None else str(on.life + 1) if on else "status"
    check_status(status, lives, known, f"{where}.status", "status")
    amount = read_quantity(keys.amount, f"{where}.amount")
    column = amount.column if isinstance(amount, FromRow) and amount.looks_like_a_heading else None
    if column in schema.COLUMNS and column not in (*schema.AMOUNTS, "gross_premium", *schema.NEWER):
        raise ValuationError(f"{where}.amount: '{keys.amount}' is not a column of amounts")
    refund = column == REFUND
    _check_extras(keys, refund, known, where)
    start, stop, every = _read_times(keys, where)
    name = keys.name or ("refund" if refund else column if column in schema.AMOUNTS[1:] else keys.pays)
    check_name(str(name), f"{where}.name")
    return ProductLeg(
        str(name),
        keys.pays,
        1.0 if refund else amount,
        refund,
        read_quantity(keys.times, f"{where}.times"),
        status,
        on,
        start,
        stop,
        every,
        keys.change,
        _read_rate(keys, where),
        keys.steps == "monthly",
        keys.table,
        keys.at_least_premiums,
    )


def _read_trigger(keys: _LegKeys, lives: int | None, known: Known, where: str) -> Happening | None:
    if (keys.pays == "claim") != (keys.on is not None):
        raise ValuationError(f'{where}: pays = "claim" and a key such as on = "death_1" go together')
    if keys.on is None:
        return None
    on, names = happening_of(keys.on.strip().lower()), (DEATH, *known.events, *known.causes)
    if on is None or on.name not in names:
        hint = suggestion(keys.on, [f"{name}_1" for name in names])
        raise ValuationError(
            f"{where}.on: '{keys.on}' is not a life's death, nor one of its [events]; {hint}"
        )
    if lives and on.life >= lives:
        raise ValuationError(f"{where}.on: '{keys.on}' names a life that the product does not have")
    return on


def _check_extras(keys: _LegKeys, refund: bool, known: Known, where: str) -> None:
    if refund and (keys.pays == "annuity" or keys.change != "level"):
        raise ValuationError(
            f"{where}: premiums can be refunded only on death or maturity, and without a change"
        )
    if refund and keys.every is not None and keys.table:
        raise ValuationError(f"{where}: a refund of premiums that repeats cannot have a table")
    if keys.at_least_premiums and (refund or keys.pays == "annuity"):
        raise ValuationError(f"{where}: at_least_premiums goes with a sum that is paid on death or maturity")
    if keys.steps == "monthly" and keys.change == "level":
        raise ValuationError(f'{where}: steps needs a change, such as change = "decreasing"')
    check_table(keys.table, known, f"{where}.table")


def _read_times(keys: _LegKeys, where: str) -> tuple[Time, Time, Time | None]:
    every = None if keys.every is None else read_time(keys.every, f"{where}.every")
    stop = FOR_LIFE if keys.stop is None else read_time(keys.stop, f"{where}.stop")
    if keys.pays == "maturity":
        unfit = keys.start is not None or (keys.stop is not None and not every) or keys.change != "level"
        if keys.at is None or unfit:
            raise ValuationError(
                f"{where}: a maturity takes 'at', and no start, stop or change; with 'every' it takes a stop"
            )
        start = read_time(keys.at, f"{where}.at")
    elif keys.at is not None or every:
        raise ValuationError(f"{where}: only a maturity takes 'at' or 'every'; use start and stop")
    else:
        start = read_time(keys.start or 0, f"{where}.start")
    if every in (Time(), FOR_LIFE):
        raise ValuationError(f"{where}.every must be at least a month, and at most {schema.MAX_TERM} years")
    if keys.pays == "maturity" and not every:
        stop = start
    elif start._replace(years=0) == stop._replace(years=0) and stop.years <= start.years:
        raise ValuationError(f"{where}: it stops before it starts")
    if start == FOR_LIFE or (keys.change == "decreasing" and stop == FOR_LIFE):
        raise ValuationError(f"{where}: 'life' can only be the stop of a leg that does not decrease")
    return start, stop, every


def _read_rate(keys: _LegKeys, where: str) -> Quantity:
    if keys.rate is None:
        if keys.change == "compounding":
            raise ValuationError(f"the key '{where}.rate' is missing")
        return 1.0 if keys.change == "increasing" else 0.0
    if keys.change == "level":
        raise ValuationError(f'{where}: a rate needs a change, such as change = "compounding"')
    rate = read_quantity(keys.rate, f"{where}.rate")
    if isinstance(rate, float) and keys.change != "compounding" and (rate < 0 or 0 < rate < SMALLEST_RATE):
        raise ValuationError(f"{where}.rate must be 0, or at least {SMALLEST_RATE:g}")
    return rate


def check_name(name: str, where: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValuationError(f"{where}: a name starts with a letter, and has only a-z, 0-9 and underscores")


def check_table(name: str | None, known: Known, where: str) -> None:
    if name is not None and name not in known.tables:
        hint = suggestion(name, known.tables) if known.tables else f"add [tables.{name}]"
        raise ValuationError(f"{where}: unknown table '{name}'; {hint}")


def check_status(text: str | None, lives: int | None, known: Known, where: str, *words: str) -> None:
    """`words` may stand in it, beside the lives and their events."""
    lives = lives or schema.MAX_LIVES
    for word in words_in(text or ""):
        if (named := happening_of(word)) and named.name in known.causes:
            raise ValuationError(f"{where}: {word} is a cause of death, so it can only be a claim's 'on'")
    events = [event.word for event in known.events_in(text) if event.life < lives]
    try:
        parse_status("1" if text is None else text, lives, dict.fromkeys((*words, *events), always(lives)))
    except ValueError as error:
        raise ValuationError(f"{where} {error}") from None
