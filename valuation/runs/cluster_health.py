"""What state a Dask cluster is in: which workers can work, and whether its scheduler is like its client."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from typing import Any

import distributed

STALLED_SECONDS = 5.0  # longer than a heartbeat, which is how we hear what a worker is doing


class Roll:
    """Dask pauses a worker that is short of memory. It then starts no task, but keeps those it was given."""

    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._idle_since: dict[str, float] = {}
        self.threads = 0  # of the workers that take tasks, or still carry one out

    def call(self) -> None:
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        idle = [
            address
            for address, worker in workers.items()
            if worker["status"] == "paused" and not worker["metrics"].get("task_counts", {}).get("executing")
        ]
        self._idle_since = {address: self._idle_since.get(address, time.monotonic()) for address in idle}
        self.threads = sum(worker["nthreads"] for address, worker in workers.items() if address not in idle)

    @property
    def paused(self) -> list[str]:
        return list(self._idle_since)

    def stranded_tasks(self) -> set[object]:
        """The keys of tasks that wait on a paused worker."""
        now = time.monotonic()
        stalled = [address for address, since in self._idle_since.items() if now - since >= STALLED_SECONDS]
        client: Any = self._client
        return {key for keys in client.processing(stalled).values() for key in keys} if stalled else set()


def scheduler_mismatch(address: str, timeout: float) -> str | None:
    """How the scheduler's version differs from ours. It tells even a client that cannot connect."""

    async def ask() -> dict[str, str]:
        dask: Any = distributed
        security = dask.Security().get_connection_args("client")
        async with dask.rpc(address, timeout=timeout, connection_args=security) as scheduler:
            answer = await asyncio.wait_for(scheduler.versions(), timeout)
        return dict(answer["packages"])

    try:
        with ThreadPoolExecutor(1) as aside:  # this thread may have an event loop, as in a notebook
            theirs = aside.submit(asyncio.run, ask()).result()["distributed"]
    except Exception:  # whatever else listens there can answer anything
        return None
    if theirs == (ours := version("distributed")):
        return None
    return (
        f"the scheduler at {address} has Dask {theirs}, but this machine has {ours}; install the same on both"
    )
