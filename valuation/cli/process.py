"""Settings that suit a process which does one command and ends. The library never changes them."""

import atexit
import contextlib
import ctypes
import gc
import os
import signal
import sys
import threading

from valuation.runs.allowance import allowance

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -2, -3, -8  # glibc's mallopt

interrupted = threading.Event()  # a library may pass an interrupt on as an error of its own


def prepare(command: str, threads: int | None) -> None:
    signal.signal(signal.SIGTERM, _interrupt)  # so that it tidies up as Ctrl-C does
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here uses it, yet its threads spin
    allowed = allowance()
    if threads:
        os.environ["POLARS_MAX_THREADS"] = str(threads)
    else:
        os.environ.setdefault("POLARS_MAX_THREADS", str(allowed.threads))
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    if "MALLOC_ARENA_MAX" not in os.environ:
        # Arrays are made under the interpreter's lock anyway, and an arena for each thread only holds more.
        _tune_malloc({_ARENA_MAX: 1})
    if not allowed.short_of_memory:
        _keep_freed_memory(command)


def _interrupt(*_: object) -> None:
    interrupted.set()
    raise KeyboardInterrupt


def _keep_freed_memory(command: str) -> None:
    """The next batch would otherwise fault all its pages in again."""
    if command == "run":  # Polars would give it back within half a second
        os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000")
    _tune_malloc({_MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 256 << 20, _TOP_PAD: 32 << 20})


def _tune_malloc(settings: dict[int, int]) -> None:
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError, TypeError):  # no such C library, or no such call
            for option, size in settings.items():
                ctypes.CDLL(None).mallopt(option, size)


def reclaim_interrupts() -> None:
    """Importing Polars hooks Ctrl-C, and its worker threads then answer it with a panic."""
    if threading.current_thread() is threading.main_thread() and (handler := signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, handler)


def leave(status: int) -> None:
    """End quickly. After a failure that means at once, without waiting for batches that nobody needs."""
    if status in (1, 2):
        os._exit(status)
    atexit.register(gc.freeze)
