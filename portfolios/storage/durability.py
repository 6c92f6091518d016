"""Force files to disk, so that what a command says it wrote is there after a power cut."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from portfolios.storage.requests import overlapped

_NOT_OFFERED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)  # by some network and FUSE file systems


def start_syncing(file: Path) -> None:
    """Have the disk work while the run does, so that little is left to wait for at the end."""
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError), _opened(file, os.O_RDONLY) as descriptor:
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def sync_file(file: Path) -> None:
    """A disk that is full or failing may say so only now."""
    # Windows syncs only what is open for writing. Elsewhere the file may be a worker's, and read-only to us.
    with _opened(file, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY) as descriptor:
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in _NOT_OFFERED:
                raise


def sync_folder(folder: Path) -> None:
    """Make its names last, where the system can: Windows cannot open a folder."""
    with contextlib.suppress(OSError), _opened(folder, os.O_RDONLY) as descriptor:
        os.fsync(descriptor)


def sync_tree(folder: Path) -> None:
    # Several at a time, which lets the file system serve them with one flush.
    overlapped(
        lambda path: sync_folder(path) if path.is_dir() else sync_file(path), [*folder.rglob("*"), folder]
    )


def replace_file(finished: Path, target: Path) -> None:
    sync_file(finished)
    finished.replace(target)
    sync_folder(target.parent)


@contextlib.contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
