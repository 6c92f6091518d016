"""A run's tasks on a Dask cluster: the client's side.

Dask may run a task twice, or lose it half done. So every attempt writes under names of its own, and only
the files that the client hears of in a result count.
"""

import contextlib
import hashlib
import itertools
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from portfolios import storage
from portfolios.errors import UsageError, ValuationError, first_line, missing_extra
from valuation.runs import cluster_tasks
from valuation.runs.cluster_tasks import CommonGround, Parcel

try:
    import distributed
    from distributed.comm.addressing import get_address_host

    from valuation.runs.cluster_health import Roll, scheduler_mismatch
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

Result = TypeVar("Result")

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 60.0  # long enough for a dead worker to be replaced


@dataclass
class _Task:
    call: bytes
    terms: bytes
    future: "distributed.Future[bytes | Exception]"


class Cluster:
    def __init__(self, address: str, scratch: str) -> None:
        """`scratch` is a folder that the workers see too."""
        if not address.strip():  # Dask would start a cluster of its own
            raise UsageError("--scheduler needs an address, such as tcp://host:8786")
        if "@" in address:
            raise UsageError("a scheduler's address takes no credentials; set up TLS in Dask's settings")
        try:
            get_address_host(address)
        except ValueError:
            raise UsageError(f"--scheduler {address!r} is not an address such as tcp://host:8786") from None
        self._address, self._folder, self.count = address, scratch, 0
        self.scratch: str | None = scratch
        self._unfinished: list[deque[_Task]] = []
        self.expect({})

    def __enter__(self) -> "Cluster":
        connect: Any = distributed.Client
        try:
            self._client = connect(self._address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # whatever else listens there can answer anything
            unreached = f"cannot reach a scheduler at {self._address}: {first_line(error)}"
            raise ValuationError(self._mismatch() or unreached) from None
        self._roll = Roll(self._client)
        try:
            with self._translated():
                self.count = self._await_workers()
                self._check_installations()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)  # which cancels the tasks that are left

    def expect(self, stamps: dict[str, storage.Stamp]) -> None:
        self._terms = CommonGround(cluster_tasks.versions(), str(Path.cwd()), self.share(stamps))

    def make_room_for_double_batches(self) -> bool:
        """Workers come and go, so their memory is not known."""
        return False

    def share(self, value: Result) -> Parcel[Result]:
        # Not Dask's scatter, whose data is lost with the workers that hold it.
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        storage.write(path := f"{self._folder}/shared-{uuid.uuid4().hex}", data)
        return Parcel(path, hashlib.sha256(data).hexdigest())

    def map(self, task: Callable[..., Result], *arguments: Iterable[object]) -> Iterator[Result]:
        # Pickled here, so that a worker is checked before it unpickles, and Dask reads nothing into them.
        calls = [pickle.dumps((task, own)) for own in zip(*arguments, strict=True)]
        terms = pickle.dumps(self._terms)
        with self._translated():
            futures = self._submit(calls, terms)
        tasks = deque(_Task(call, terms, future) for call, future in zip(calls, futures, strict=True))
        self._unfinished.append(tasks)
        return map(pickle.loads, self._results(tasks))

    def _submit(self, calls: list[bytes], terms: bytes) -> "list[distributed.Future[bytes | Exception]]":
        name = f"valuation-{uuid.uuid4().hex}"
        keys = [(name, number) for number in range(len(calls))]
        return list(self._client.map(cluster_tasks.carry_out, calls, key=keys, terms=terms))

    def _results(self, tasks: deque[_Task]) -> Iterator[bytes]:
        while tasks:
            with self._translated():
                outcome = self._outcome(tasks[0])
            tasks.popleft()
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome

    def _outcome(self, task: _Task) -> bytes | Exception:
        while True:
            try:
                return task.future.result(timeout=1)
            except TimeoutError:
                if task.future.status == "error":
                    raise
                self._await_workers()
                self._move_stranded_tasks()

    def _move_stranded_tasks(self) -> None:
        """Dask gives a new task to a worker that is running, and drops one whose future we let go."""
        if stranded := self._roll.stranded_tasks():
            for task in itertools.chain.from_iterable(self._unfinished):
                if task.future.key in stranded:
                    (task.future,) = self._submit([task.call], task.terms)

    def _await_workers(self) -> int:
        """The cluster's threads, once it has any that can work."""
        deadline = time.monotonic() + WORKERLESS_SECONDS
        while True:
            if self._client.status != "running":
                raise ConnectionError("the connection closed")
            self._roll.call()
            if self._roll.threads:
                return self._roll.threads
            if time.monotonic() > deadline:
                raise self._workerless()
            time.sleep(0.2)

    def _workerless(self) -> ValuationError:
        if self._roll.paused:
            return ValuationError(
                f"every worker at {self._address} has been paused for {WORKERLESS_SECONDS:g} s, as Dask does"
                " when one is short of memory; restart them with a larger --memory-limit or fewer --nthreads"
            )
        return ValuationError(
            f"the scheduler at {self._address} has had no workers for {WORKERLESS_SECONDS:g} s;"
            f" start some with: dask worker {self._address}"
        )

    def _mismatch(self) -> str | None:
        return scheduler_mismatch(self._address, CONNECT_SECONDS / 4)

    def _check_installations(self) -> None:
        def versions() -> dict[str, str]:  # nested, so that it travels whole to a worker that lacks us
            from valuation.runs.cluster_tasks import versions

            return versions()

        for worker, theirs in self._client.run(versions, on_error="return").items():
            if isinstance(theirs, dict):
                cluster_tasks.check_versions(worker, theirs, self._terms.versions)
            elif not isinstance(theirs, OSError):  # one that has just died does no harm
                raise ValuationError(f"the worker {worker} cannot run life-valuation: {first_line(theirs)}")

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except ValuationError:
            raise
        except distributed.KilledWorker:
            raise ValuationError(
                "one task was running on several workers when they died; are they short of memory?"
            ) from None
        except Exception as error:
            lost = self._client.status != "running" or isinstance(error, OSError | CancelledError)
            problem = "lost the scheduler" if lost else "a task failed on the cluster"
            hint = f"; {mismatch}" if (mismatch := self._mismatch()) else ""
            raise ValuationError(f"{problem} at {self._address}: {first_line(error)}{hint}") from error
