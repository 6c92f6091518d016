"""Where a run's tasks are carried out."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from portfolios.errors import ValuationError
from portfolios.storage import Stamp
from valuation.runs.allowance import allowance

Result = TypeVar("Result")
Shared = Callable[[], Result]  # gives a value to any task that calls it


class Workers(Protocol):
    """Tasks, their arguments and their results are small, and can be pickled."""

    count: int  # of threads
    scratch: str | None  # where tasks leave data for each other; None if they share their memory

    def map(self, task: Callable[..., Result], *arguments: Iterable[object]) -> Iterator[Result]:
        """Start the tasks at once, and yield their results in order."""

    def share(self, value: Result) -> Shared[Result]:
        """Send once what many tasks need."""

    def expect(self, stamps: dict[str, Stamp]) -> None:
        """From now on, a worker that does not see these very files fails the run."""

    def make_room_for_double_batches(self) -> bool:
        """Whether each thread may take batches of twice the usual memory."""


class Threads:
    """Threads of this process. Reading, kernels and writing all release the GIL."""

    def __init__(self, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise ValuationError("threads must be at least 1")
        allowed = allowance()
        self.count = count or allowed.threads
        self.scratch: str | None = None
        # One spare keeps the cores busy while another waits for the GIL. It cannot use a further core.
        has_spare = 1 < self.count == allowed.cores < allowed.batches
        self._pool = ThreadPoolExecutor(self.count + has_spare)

    def map(self, task: Callable[..., Result], *arguments: Iterable[object]) -> Iterator[Result]:
        return self._pool.map(task, *arguments)

    def share(self, value: Result) -> Shared[Result]:
        return lambda: value

    def expect(self, stamps: dict[str, Stamp]) -> None:
        """Threads see what their process sees."""

    def make_room_for_double_batches(self) -> bool:
        """The spare thread goes, as such batches seldom wait for the GIL."""
        if not allowance().holds(2 * self.count):
            return False
        self._pool.shutdown()
        self._pool = ThreadPoolExecutor(self.count)
        return True

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._pool.shutdown(wait=failure is None, cancel_futures=True)
