"""Make a result folder appear whole or not at all.

A run works in a hidden folder beside its target, which it locks. The lock dies with the process, so the
next run knows that whatever it finds there is debris.
"""

import contextlib
import ctypes
import json
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from portfolios.errors import ValuationError

MANIFEST = "manifest.json"
ENGINE = "life-valuation"
REPORT = "report.html"

_LOCK, _PREVIOUS = "lock", "previous"


class Workplace(NamedTuple):
    folder: str  # becomes the result
    scratch: Path  # is thrown away


@contextlib.contextmanager
def publishing(out: Path, check: Callable[[Path], None]) -> Iterator[Workplace]:
    """Yield an empty folder, which becomes `out` if the block ends without an error.

    `check` is called if something is at `out`, and raises if that must not be replaced.
    """
    out = out.resolve()
    _check_occupied(out, check)
    work = out.with_name(f".{out.name}.partial")
    with _locked(work, out):
        _recover(work, out)
        # A name of its own, so that a thread left over from a failed run cannot write into the next.
        private = work / uuid.uuid4().hex
        try:
            for folder in ("result", "scratch"):
                (private / folder).mkdir(parents=True)
            yield Workplace(str(private / "result"), private / "scratch")
            _check_occupied(out, check)
            with uninterrupted():
                _replace(private / "result", out, work / _PREVIOUS)
                _recover(work, out)
        finally:
            _recover(work, out)


def files_of_run(manifest_text: str) -> set[str] | None:
    """The files that a manifest accounts for, or None if no run wrote it."""
    try:
        manifest = json.loads(manifest_text)
        files = {name for table in manifest["tables"].values() for name in table["files"]}
        return files | {MANIFEST, REPORT} if manifest["engine"] == ENGINE else None
    except (ValueError, TypeError, KeyError, AttributeError):
        return None


def check_replaceable(
    out: str, found: set[str], ours: set[str] | None, overwrite: bool, writer: str = "run"
) -> None:
    """`found` holds the paths of the files in `out`, and `ours` those that its manifest accounts for."""
    if ours is None:
        raise ValuationError(f"{out} exists and no {writer} wrote it, so it is never replaced")
    if not overwrite:
        raise ValuationError(f"{out} holds an earlier run; give --overwrite to replace it")
    if foreign := sorted(name for name in found - ours if not name.endswith(".DS_Store")):
        raise ValuationError(f"{out} holds {foreign[0]}, which no {writer} wrote; move it away first")


def check_run_folder(out: Path, *, overwrite: bool) -> None:
    manifest = out / MANIFEST
    ours = files_of_run(manifest.read_text("utf-8", "replace")) if manifest.is_file() else None
    check_replaceable(str(out), files_under(out) if ours else set(), ours, overwrite)


def files_under(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}


def _check_occupied(out: Path, check: Callable[[Path], None]) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        check(out)


@contextlib.contextmanager
def _locked(work: Path, out: Path) -> Iterator[None]:
    import fcntl

    while True:
        work.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            try:
                lock = held.enter_context((work / _LOCK).open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not os.path.samestat(os.fstat(lock.fileno()), (work / _LOCK).stat()):
                    continue
            except FileNotFoundError:  # the run before has just tidied up
                continue
            except BlockingIOError:
                raise ValuationError(f"another run is writing {out}") from None
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    (work / _LOCK).unlink()
                    work.rmdir()
            return


def _recover(work: Path, out: Path) -> None:
    """Put back a result that was moved aside and not replaced, and clear the rest."""
    if (work / _PREVIOUS).exists() and not out.exists():
        (work / _PREVIOUS).rename(out)
    for entry in list(work.iterdir()):
        if entry.name != _LOCK:
            # Renamed first, so that no late writer finds it, and a half-removed result is never put back.
            shutil.rmtree(entry.rename(work / uuid.uuid4().hex), ignore_errors=True)


def _replace(new: Path, out: Path, aside: Path) -> None:
    if out.exists() and _exchange(new, out):
        return
    if out.exists():
        out.rename(aside)
    new.rename(out)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    here, exchange = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and rename(here, os.fsencode(one), here, os.fsencode(other), exchange) == 0


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Once the result is going in, finishing is quicker than stopping, and the exit status stays true."""
    # Only a program that turns SIGTERM into an exception, as the command does, has its handlers touched.
    ours = threading.current_thread() is threading.main_thread() and callable(
        signal.getsignal(signal.SIGTERM)
    )
    stops = (signal.SIGINT, signal.SIGTERM) if ours else ()
    handlers = {
        stop: signal.signal(stop, signal.SIG_IGN) for stop in stops if signal.getsignal(stop) is not None
    }
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
