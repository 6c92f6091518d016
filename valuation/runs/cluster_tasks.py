"""A run's tasks on a Dask cluster: the worker's side."""

import functools
import hashlib
import pickle
import platform
import threading
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
import polars as pl

from portfolios import storage
from portfolios.errors import ValuationError, first_line
from valuation.version import VERSION

Value = TypeVar("Value")

_fetching = threading.Lock()


@dataclass(frozen=True)
class Parcel(Generic[Value]):
    """A value in shared storage. A worker fetches it once, so caches that go by identity stay warm."""

    path: str
    digest: str  # travels by way of the scheduler, so whoever can write the storage cannot plant a pickle

    def __call__(self) -> Value:
        with _fetching:
            return cast(Value, _fetch(self.path, self.digest))


@functools.lru_cache(maxsize=16)
def _fetch(path: str, digest: str) -> object:
    try:
        data = storage.read(path)
    except OSError as error:
        raise ValuationError(
            f"the worker {_worker()} cannot read {path}: {error.strerror};"
            " --out must be on storage that every worker shares"
        ) from None
    if hashlib.sha256(data).hexdigest() != digest:
        raise ValuationError(f"{path} changed during the run")
    return pickle.loads(data)


@dataclass(frozen=True)
class CommonGround:
    """What a worker must have in common with the client. One that joins in mid-run is held to them too."""

    versions: dict[str, str]
    working_folder: str
    inputs: Parcel[dict[str, storage.Stamp]]


def versions() -> dict[str, str]:
    """Whatever could change a figure, or hide a duplicate id."""
    return {
        "life-valuation": VERSION,
        "Python": ".".join(platform.python_version_tuple()[:2]),
        "Polars": pl.__version__,
        "NumPy": np.__version__,
        "Numba": numba.__version__,
        "id hashes": "/".join(f"{pl.Series([sample]).hash().item():x}" for sample in (7, "policy 7")),
    }


def check_versions(worker: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            raise ValuationError(
                f"the worker {worker} has {name} {theirs.get(name)}, but this machine has {version};"
                " install the same on both"
            )


def carry_out(call: bytes, terms: bytes) -> bytes | Exception:
    """A task's result, or its failure: raising that would have Dask log it as a crash."""
    try:
        with storage.working_in(_accept(terms)):
            task, arguments = pickle.loads(call)
            return pickle.dumps(task(*arguments))
    except ValuationError as error:
        plain = ValuationError(str(error))
        plain.warnings = error.warnings
        return plain
    except (OSError, MemoryError, pl.exceptions.PanicException) as error:
        return ValuationError(f"the worker {_worker()} failed: {first_line(error)}")


@functools.lru_cache(maxsize=16)
def _accept(pickled: bytes) -> str:
    """Check the terms, and return the folder that relative paths start from."""
    terms: CommonGround = pickle.loads(pickled)
    check_versions(_worker(), versions(), terms.versions)
    inputs = terms.inputs()
    # One object shows that the server is the same, but any path may lead to a machine's own disk.
    remote = [path for path in inputs if storage.is_remote(path)]
    with storage.working_in(terms.working_folder):
        for path in (*remote[:1], *(path for path in inputs if not storage.is_remote(path))):
            _check_input(path, inputs[path])
    return terms.working_folder


def _check_input(path: str, expected: storage.Stamp) -> None:
    advice = "the portfolio must be on storage that every worker shares, at the same path"
    try:
        found = storage.stamp(path)
    except ValuationError as error:
        raise ValuationError(f"the worker {_worker()} cannot read {error}; {advice}") from None
    if (found.size, found.version) != (expected.size, expected.version):
        raise ValuationError(
            f"{path} changed during the run, or the worker {_worker()} sees another file there; {advice}"
        )


def _worker() -> str:
    import distributed

    worker: Any = distributed.get_worker()
    return str(worker.address)
