"""BasicTerm_ME as a jitted float64 scan over months, vectorised over a block of policies.

It gets ready arrays and monthly rates, checks nothing, and works out the gross reserve alone.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers import basic_term
from benchmarks.peers.basic_term import ACQUISITION, INFLATION, LAPSES, MAINTENANCE, SELECT_YEARS
from benchmarks.ratios import Work
from valuation.runs.allowance import allowance

jax.config.update("jax_enable_x64", True)

BLOCK_SIZES = (1_000, 4_000, 10_000, 25_000, 100_000)
TRIAL_POLICIES = 200_000
LENGTH_STEP = 24  # months; each length of scan is compiled apart


class Points(NamedTuple):
    age: np.ndarray
    term: np.ndarray  # in months
    duration: np.ndarray  # in months
    sum_assured: np.ndarray
    instalment: np.ndarray

    def take(self, rows):
        return Points(*(column[rows] for column in self))


def prepare(policies, *, by_length=False, tuned=True):
    """At the best block size, with or without a thread of our own for each core beside XLA's.

    With `by_length` the policies are sorted beforehand, untimed, so that short ones take a short scan.
    If not `tuned`, it goes through the largest blocks in turn, and leaves the threads to XLA.
    """
    points = Points(
        policies["age_1"].to_numpy().astype(np.int32),
        12 * policies["term"].to_numpy().astype(np.int32),
        policies["duration_months"].to_numpy().astype(np.int32),
        policies["sum_assured"].to_numpy(),
        policies["gross_premium"].to_numpy() / 12,
    )
    trial = points.take(slice(TRIAL_POLICIES))

    def trial_seconds(setting):
        work = Work(partial(_in_blocks, trial, *setting))
        return min(work.seconds() for _ in range(3))  # the first compiles

    blocks = {min(block, policies.height) for block in BLOCK_SIZES}
    settings = [(block, threads) for block in blocks for threads in {1, allowance().cores}]
    best = min(settings, key=trial_seconds) if tuned else (max(blocks), 1)
    order = np.argsort(points.term - points.duration) if by_length else slice(None)
    return partial(_value, points.take(order), order, *best)


def _value(points, order, block, threads):
    reserve = np.empty(len(points.age))
    reserve[order] = _in_blocks(points, block, threads)
    return {"gross_reserve": reserve}


def _in_blocks(points, block, threads):
    def value_block(start):
        some = points.take(slice(start, start + block))
        length = -(-int((some.term - some.duration).max()) // LENGTH_STEP) * LENGTH_STEP
        return np.asarray(_reserves(some, min(length, basic_term.MONTHS)))

    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(value_block, range(0, len(points.age), block))))


def _monthly(yearly_rate):
    return jnp.asarray(1 - (1 - np.asarray(yearly_rate)) ** (1 / 12))


@partial(jax.jit, static_argnums=1)
def _reserves(points, months):
    tables = basic_term.tables()
    first_age, deaths = tables.mortality["Age"][0], _monthly(tables.mortality.drop("Age").to_numpy().ravel())
    lapses = _monthly(LAPSES)
    upkeep = MAINTENANCE / 12 * (1 + INFLATION) ** (np.arange(months) / 12)

    def one_month(carried, of_month):
        (in_force, reserve), (month, discount, maintenance) = carried, of_month
        duration = points.duration + month
        year = jax.lax.div(jnp.maximum(duration, 0), np.int32(12))
        issued = duration == 0
        in_force = jnp.where(duration == points.term, 0.0, in_force + issued)
        place = (points.age + year - first_age) * (SELECT_YEARS + 1) + jnp.minimum(year, SELECT_YEARS)
        dying = in_force * deaths.take(place, mode="clip")
        after_commission = jnp.where(year == 0, 0.0, points.instalment)
        outgo = (
            dying * points.sum_assured + in_force * (maintenance - after_commission) + issued * ACQUISITION
        )
        staying = (in_force - dying) * (1 - lapses.take(year, mode="clip"))
        return (staying, reserve + discount * outgo), None

    start = (points.duration > 0).astype(np.float64), jnp.zeros(len(points.age))
    by_month = np.arange(months, dtype=np.int32), tables.discount[:months], upkeep
    (_, reserve), _ = jax.lax.scan(one_month, start, by_month)
    return reserve
