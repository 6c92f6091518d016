"""Ctrl-C and SIGTERM: held off where stopping would do harm, and heard where a library would be deaf."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

_CANCEL_SECONDS = 3.0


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


class Interruptible:
    """Makes a library's blocking calls in another thread, since Python hears no signal during one."""

    def __init__(self, cancel: Callable[[], object]) -> None:
        self._cancel = cancel
        self._idle = threading.Event()
        self._idle.set()

    @property
    def stuck(self) -> bool:
        """Whether a call has outlived its cancelling. What it uses must then be left alone."""
        return not self._idle.is_set()

    def __call__(self, call: Callable[[], Result]) -> Result:
        outcome: Future[Result] = Future()

        def carry_out() -> None:
            try:
                outcome.set_result(call())
            except BaseException as error:
                outcome.set_exception(error)
            self._idle.set()

        try:
            self._idle.clear()
            threading.Thread(target=carry_out, daemon=True).start()
            while not self._idle.wait(0.1):  # on Windows, no signal ends an unbounded wait
                pass
        except KeyboardInterrupt:
            threading.Thread(target=self._keep_cancelling, daemon=True).start()
            self._idle.wait(_CANCEL_SECONDS)
            raise
        return outcome.result()

    def _keep_cancelling(self) -> None:
        """A request that comes just before its call begins has no effect."""
        while not self._idle.wait(0.05):
            with contextlib.suppress(Exception):
                self._cancel()
