"""Where a run's result goes: a folder, or a prefix on S3."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from portfolios import storage
from portfolios.storage.publishing import MANIFEST, Workplace, check_run_folder, publishing
from portfolios.writing.tables import plain_name


class Destination(Protocol):
    """Files are drafted in `scratch`. Only those that are adopted reach the result."""

    scratch: str

    def adopt(self, draft: str) -> str:
        """Take a file of `scratch` into the result, and return its name there."""

    def put(self, name: str, content: bytes) -> None:
        """Write a small file of the result, under this very name."""

    def finish(self, manifest: str) -> None: ...


class _Folder:
    def __init__(self, place: Workplace) -> None:
        self._result, self.scratch = place.folder, str(place.scratch)

    def adopt(self, draft: str) -> str:
        target = Path(self._result, name := plain_name(draft))
        target.parent.mkdir(parents=True, exist_ok=True)
        Path(self.scratch, draft).rename(target)
        return name

    def put(self, name: str, content: bytes) -> None:
        Path(self._result, name).parent.mkdir(parents=True, exist_ok=True)
        storage.write(f"{self._result}/{name}", content)

    def finish(self, manifest: str) -> None:
        Path(self._result, MANIFEST).write_bytes(manifest.encode())


@contextlib.contextmanager
def destination(out: str, *, overwrite: bool) -> Iterator[Destination]:
    """The block's last act is to call `finish`. If it raises before that, `out` stays as it was."""
    if storage.is_remote(out):
        from portfolios.storage import s3_publishing

        with s3_publishing.publishing(out, overwrite=overwrite) as prefix:
            yield prefix
    else:
        with publishing(Path(out), functools.partial(check_run_folder, overwrite=overwrite)) as place:
            yield _Folder(place)
