"""A hidden folder beside a target, in which one process at a time prepares what will replace it."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

_LOCK = "lock"
_ATTEMPTS = 20


class TakenError(Exception):
    """Another process is at work on the target."""


@contextlib.contextmanager
def locked_beside(target: Path) -> Iterator[Path]:
    """Yield the folder. Its lock dies with the process, so whatever is found in it is debris."""
    import filelock

    work = target.with_name(f".{target.name}.partial")
    lock = filelock.FileLock(work / _LOCK, blocking=False)
    for attempts_left in reversed(range(_ATTEMPTS)):
        try:
            work.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            break
        except filelock.Timeout:
            raise TakenError from None
        except (FileExistsError, FileNotFoundError):  # the holder before may just have removed the folder
            if not attempts_left:
                raise
    try:
        yield work
    finally:
        # The other kinds of lock remove their own file. This one must go while it is held, or two could win.
        if isinstance(lock, filelock.UnixFileLock):
            with contextlib.suppress(OSError):
                (work / _LOCK).unlink()
        lock.release()
        with contextlib.suppress(OSError):
            work.rmdir()


def private_folder(work: Path) -> Path:
    """A name of its own, so that a thread left over from a failed run cannot write into the next."""
    return work / uuid.uuid4().hex[:16]


def clear(work: Path) -> None:
    for folder in [entry for entry in work.iterdir() if entry.is_dir()]:
        # Renamed first, so that no late writer finds it, and a half-removed result is never put back.
        with contextlib.suppress(OSError):  # Windows keeps a folder with an open file; the next run clears it
            shutil.rmtree(folder.rename(private_folder(work)), ignore_errors=True)
