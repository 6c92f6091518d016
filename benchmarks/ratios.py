"""Time two pieces of work in turns, and record their ratio."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from statistics import median
from time import perf_counter

from pytest_benchmark.fixture import BenchmarkFixture

from benchmarks.report import Row

MOST_GIGABYTES = 1.5


@dataclass(frozen=True)
class Work:
    """A call to time. Give `policies` on both sides to compare portfolios of different sizes."""

    call: Callable[[], object]
    policies: int = 1

    def seconds(self) -> float:
        start = perf_counter()
        self.call()
        return perf_counter() - start


@dataclass(frozen=True)
class Ratios:
    """Adds rows to the closing table. A test may time one ratio, and must warm both sides up first."""

    benchmark: BenchmarkFixture
    rounds: int
    rows: list[Row]

    def speedup(
        self, measure: str, ours: Work, theirs: Work, at_least: float | None = None, aim: float | None = None
    ) -> None:
        """How many times faster `ours` is."""
        ratio, detail = self._time(ours, theirs)
        self.record(Row(measure, 1 / ratio, at_least=at_least, aim=aim, detail=detail))

    def slowdown(self, measure: str, ours: Work, theirs: Work, at_most: float | None = None) -> None:
        """How many times longer `ours` takes."""
        ratio, detail = self._time(ours, theirs)
        self.record(Row(measure, ratio, at_most=at_most, detail=detail))

    def median_seconds(self, call: Callable[[], object]) -> float:
        self.benchmark.pedantic(call, rounds=self.rounds)
        return Work(call).seconds() if self.benchmark.disabled else self.benchmark.stats["median"]

    def peak_memory(self, gigabytes: float) -> None:
        """Of our side of the row before."""
        self.record(Row("  its peak memory", gigabytes, unit="GB", at_most=MOST_GIGABYTES))

    def record(self, row: Row) -> None:
        self.rows.append(replace(row, test=self.benchmark.name))
        self.benchmark.extra_info.setdefault("rows", []).append(asdict(row))

    def _time(self, ours: Work, theirs: Work) -> tuple[float, str]:
        # The other side runs as each round's set-up, so that a busy spell slows both.
        their_times: list[float] = []
        self.benchmark.pedantic(
            ours.call, setup=lambda: their_times.append(theirs.seconds()), rounds=self.rounds
        )
        our_time = ours.seconds() if self.benchmark.disabled else self.benchmark.stats["median"]
        their_time = median(their_times)
        self.benchmark.extra_info["other_side_seconds"] = their_times
        ratio = (our_time / ours.policies) / (their_time / theirs.policies)
        return ratio, f"{_pace(ours, our_time)} against {_pace(theirs, their_time)}"


def _pace(work: Work, seconds: float) -> str:
    return f"{seconds:.2f} s" if work.policies == 1 else f"{work.policies / seconds:,.0f} policies/s"
