"""Publish a result on S3, which cannot rename a folder.

A run drafts its files beside the target, under names that no other run uses. To publish, it records both
manifests in a journal, removes the old manifest, copies the new files in, removes the old ones, and writes
the new manifest. So a manifest stands only beside its own files, and at every step one of the two results
has all of its files, which lets the next run settle a publication that was cut short.
"""

import contextlib
import json
import uuid
from collections.abc import Iterator

from portfolios import storage
from portfolios.errors import UsageError, ValuationError
from portfolios.storage import s3
from portfolios.storage.publishing import MANIFEST, REPORT, check_replaceable, files_of_run
from portfolios.storage.requests import cause, overlapped
from portfolios.storage.s3_lease import LOCK, Lease
from portfolios.storage.signals import uninterrupted

_JOURNAL = "journal.json"


class Prefix:
    """A target that this run alone may write."""

    def __init__(self, out: str, work: str, lease: Lease, overwrite: bool) -> None:
        self._out, self._work, self._lease, self._overwrite = out, work, lease, overwrite
        self.scratch = f"{work}/{uuid.uuid4().hex}"

    def adopt(self, draft: str) -> str:
        return draft

    def put(self, name: str, content: bytes) -> None:
        storage.write(f"{self.scratch}/{name}", content)

    def finish(self, manifest: str) -> None:
        previous = self.check()
        with uninterrupted():
            self._lease.confirm()
            s3.put(f"{self._work}/{_JOURNAL}", json.dumps([previous, manifest]).encode())
            try:
                self._lease.confirm()
                s3.delete(self._out, [MANIFEST] if previous else [])
                overlapped(
                    lambda name: s3.copy(f"{self.scratch}/{name}", f"{self._out}/{name}"), _parts(manifest)
                )
                self._install(manifest, replaced=_parts(previous) | {REPORT})
            except OSError:
                self._lease.confirm()
                self._settle()
                if _text(f"{self._out}/{MANIFEST}") != manifest:
                    raise

    def check(self) -> str | None:
        """Refuse a target that may not be replaced. Returns its manifest."""
        if not (found := set(s3.names_under(f"{self._out}/"))):
            return None
        manifest = _text(f"{self._out}/{MANIFEST}")
        check_replaceable(self._out, found, files_of_run(manifest or ""), self._overwrite)
        return manifest

    def tidy(self) -> None:
        """Settle any publication that was cut short, and clear the debris of all runs."""
        debris = set(s3.names_under(f"{self._work}/")) - {LOCK}
        self._lease.confirm()
        # Drafts go first, so that a run which only stood still has nothing left to copy in.
        s3.delete(self._work, debris - {_JOURNAL})
        if _JOURNAL in debris:
            self._settle()
            s3.delete(self._work, [_JOURNAL])

    def _settle(self) -> None:
        found = set(s3.names_under(f"{self._out}/"))
        if MANIFEST in found or not (journal := _text(f"{self._work}/{_JOURNAL}")):
            return
        old, new = json.loads(journal)
        if old and _parts(old) <= found:
            self._install(old, replaced=_parts(new))
        elif old and _parts(new) <= found:
            self._install(new, replaced=_parts(old) | {REPORT})
        else:
            s3.delete(self._out, _parts(old) | _parts(new))

    def _install(self, manifest: str, replaced: set[str]) -> None:
        self._lease.confirm()
        s3.delete(self._out, replaced)
        self._lease.confirm()
        s3.put_over(f"{self._out}/{MANIFEST}", manifest.encode(), None)


@contextlib.contextmanager
def publishing(url: str, *, overwrite: bool) -> Iterator[Prefix]:
    out = url.rstrip("/")
    key = s3.split(url)[1].rstrip("/")
    if {"", ".", ".."}.intersection(key.split("/")):
        raise UsageError(f"{url}: name a folder within the bucket, as in s3://bucket/runs/tonight")
    parent, _, name = out.rpartition("/")
    work = f"{parent}/.{name}.partial"
    try:
        with Lease(work, out) as lease:
            prefix = Prefix(out, work, lease, overwrite)
            prefix.tidy()
            prefix.check()
            try:
                yield prefix
            finally:
                with contextlib.suppress(OSError, ValuationError):  # then the next run does it
                    prefix.tidy()
    except OSError as error:
        raise ValuationError(f"cannot write {out}: {error.strerror or cause(error)}") from None


def _parts(manifest: str | None) -> set[str]:
    return (files_of_run(manifest or "") or set()) - {MANIFEST, REPORT}


def _text(url: str) -> str | None:
    try:
        return storage.read(url).decode("utf-8", "replace")
    except FileNotFoundError:
        return None
