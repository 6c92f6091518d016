"""The lapses at each row's end, and the surrender values that are paid on them."""

from kernels.projection.clock import Clock, is_multiple
from kernels.projection.shapes import LapsesShape, SurrenderShape, WindowShape
from kernels.worksheet.cells import Value, clip, fma, gather, gather_seldom, maximum, only, where
from kernels.worksheet.inputs import cell_of


def lapse_rate(clock: Clock, lapses: LapsesShape, rates: int, state: int) -> Value:
    """At the end of every interval within a window. `rates` are for an interval, by policy year."""
    year = clip(clock.policy_year, 0.0, cell_of(lapses.last_year))
    rate = where(clock.not_issued, 0.0, gather_seldom(rates, cell_of(lapses.first_rate) + year))
    return rate * sum(
        _is_open(clock, lapses, window) for window in lapses.windows if window.states >> state & 1
    )


def _is_open(clock: Clock, lapses: LapsesShape, window: WindowShape) -> Value:
    start, stop = (clock.months_until(cell_of(time)) for time in (window.start, window.stop))
    row_end = clock.month + clock.months
    ends_interval = True if lapses.interval is None else is_multiple(row_end, cell_of(lapses.interval))
    # Before issue the rate is 0, so a window from issue has no start to test.
    return only(1.0, window.start == 0 or start <= row_end, row_end < stop, ends_interval)


def surrender_value(clock: Clock, values: SurrenderShape, lapsing_states: int, state: int) -> Value:
    """At each row's end, linear between the values at the anniversaries around it."""
    states_before = (lapsing_states % (1 << state)).bit_count()
    first = fma(cell_of(values.state_stride), states_before, cell_of(values.first))
    last_year = cell_of(values.last_year)

    def value_at(anniversary: Value) -> Value:
        figure = gather(values.table, first + clip(anniversary, 0.0, last_year))
        return where(anniversary > last_year, 0.0, maximum(figure, 0.0))

    after = value_at(clock.policy_year + 1.0)
    if not clock.by_month:
        return after
    before = value_at(clock.policy_year)
    months_in_year = clip(fma(clock.years_before, -12.0, clock.months_until(cell_of(values.end))), 1.0, 12.0)
    return fma((after - before) / months_in_year, clock.month_of_year + 1.0, before)
