"""One run at a time on an S3 prefix.

No lock there dies with its process. So the holder keeps rewriting one object, and a rival that sees it
stand still for long enough takes it over. Every write is conditional, and no two clocks are compared.
"""

import contextlib
import threading
import time
import uuid

from portfolios.errors import ValuationError
from portfolios.storage import s3

LOCK = "lock"
RENEWAL_SECONDS, LAPSE_SECONDS = 2.0, 20.0


class Lease:
    def __init__(self, work: str, out: str) -> None:
        self._work, self._out, self._url = work, out, f"{work}/{LOCK}"
        self._holder = uuid.uuid4().hex.encode()
        self._renewing, self._over = threading.Lock(), threading.Event()

    def __enter__(self) -> "Lease":
        tag, deadline = self._state()[1], time.monotonic() + LAPSE_SECONDS
        while tag and time.monotonic() < deadline:
            time.sleep(RENEWAL_SECONDS / 4)
            if (now := self._state()[1]) not in (tag, None):
                raise ValuationError(f"another run is writing {self._out}")
            tag = now
        if not self._claim(tag):
            raise ValuationError(f"another run is writing {self._out}")
        if not self._conditions_hold():
            s3.delete(self._work, [LOCK])
            raise ValuationError(
                f"cannot write {self._out}: the server ignores conditional writes (If-None-Match, If-Match),"
                " which keep two runs apart; upgrade it, or write to a disk and copy the result"
            )
        threading.Thread(target=self._keep, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # then it lapses
            try:
                held = self.renew()
            finally:
                with self._renewing:
                    self._over.set()
            if held:
                s3.delete(self._work, [LOCK])

    def renew(self) -> bool:
        """Whether the lease is still ours. If so, it is for another LAPSE_SECONDS."""
        with self._renewing:
            if self._over.is_set():
                return False
            ours, tag = self._state()
            return ours and self._claim(tag)

    def confirm(self) -> None:
        if not self.renew():
            raise ValuationError(f"another run has taken over {self._out} while this one stood still")

    def _conditions_hold(self) -> bool:
        """A server that ignores the condition on a write would give the lease to every run that asks."""
        for false_claim in (None, f'"{uuid.uuid4().hex}"'):  # that there is no lock; that it is another
            with contextlib.suppress(FileExistsError):
                self._write(false_claim)
                return False
        return True

    def _write(self, tag: str | None) -> None:
        s3.put_over(self._url, self._holder + uuid.uuid4().hex.encode(), tag)

    def _keep(self) -> None:
        while not self._over.wait(RENEWAL_SECONDS):
            with contextlib.suppress(OSError):  # the next renewal may get through
                self.renew()

    def _state(self) -> tuple[bool, str | None]:
        try:
            content, tag = s3.get(self._url)
        except FileNotFoundError:
            return False, None
        return content.startswith(self._holder), tag

    def _claim(self, tag: str | None) -> bool:
        try:
            self._write(tag)
        except (FileExistsError, FileNotFoundError):
            return self._state()[0]  # a request that was sent twice collides with itself
        return True
