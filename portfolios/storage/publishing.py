"""Make a result folder appear whole or not at all.

A run works in a locked folder beside its target. Its files are forced to disk before they are swapped in,
and the swap is forced to disk before the old result is removed, so even a power cut leaves one of the two.
"""

import contextlib
import ctypes
import errno
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from portfolios.errors import ValuationError
from portfolios.storage import durability, locking
from portfolios.storage.signals import uninterrupted

MANIFEST = "manifest.json"
ENGINE = "life-valuation"
REPORT = "report.html"

_PREVIOUS = "previous"
_IN_USE_SECONDS = 3.0


class Workplace(NamedTuple):
    folder: str  # becomes the result
    scratch: Path  # is thrown away


@contextlib.contextmanager
def publishing(out: Path, check: Callable[[Path], None]) -> Iterator[Workplace]:
    """Yield an empty folder, which becomes `out` if the block ends without an error.

    `check` is called if something is at `out`, and raises if that must not be replaced.
    """
    out = out.resolve()
    _check_not_mounted(out)
    _check_occupied(out, check)
    holders = [out.parent, *(folder.parent for folder in out.parents if not folder.exists())]
    with _locked(out) as work:
        _recover(work, out)
        private = locking.private_folder(work)
        result, scratch = private / "result", private / "scratch"
        try:
            result.mkdir(parents=True)
            scratch.mkdir()
            yield Workplace(str(result), scratch)
            with _writing(out):
                durability.sync_tree(result)
            _check_occupied(out, check)
            with uninterrupted(), _writing(out):
                _replace(result, out, work / _PREVIOUS)
                for folder in holders:
                    durability.sync_folder(folder)
                _recover(work, out)
        finally:
            _recover(work, out)


def files_of_run(manifest_text: str) -> set[str] | None:
    """The files that a manifest accounts for, or None if no run wrote it."""
    try:
        manifest = json.loads(manifest_text)
        files = {name for table in manifest["tables"].values() for name in table["files"]}
        if archive := manifest.get("archive"):
            files |= {*archive["portfolio"], *archive["basis"]}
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


def _check_not_mounted(out: Path) -> None:
    if os.path.ismount(out) or _is_bind_mount(out):
        raise ValuationError(
            f"{out} is a mount point, such as a container's volume, so it cannot be swapped for the result;"
            f" give a folder inside it, as in --out {out / 'result'}"
        )


def _is_bind_mount(folder: Path) -> bool:
    """It can be on its parent's device. But Linux refuses a move between mounts before it seeks the file."""
    absent = locking.private_folder(folder.parent)
    try:
        absent.rename(folder / absent.name)
    except OSError as error:
        return error.errno == errno.EXDEV
    return False


@contextlib.contextmanager
def _locked(out: Path) -> Iterator[Path]:
    with contextlib.ExitStack() as held:
        try:
            work = held.enter_context(locking.locked_beside(out))
        except locking.TakenError:
            raise ValuationError(f"another run is writing {out}") from None
        except OSError as error:
            raise ValuationError(
                f"cannot write in {out.parent}, where {out.name} is built before it is swapped in:"
                f" {error.strerror}"
            ) from None
        yield work


@contextlib.contextmanager
def _writing(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "; is a file in it open in another program?" if isinstance(error, PermissionError) else ""
        raise ValuationError(f"cannot write {out}: {error.strerror}{advice}") from None


def _recover(work: Path, out: Path) -> None:
    """Put back a result that was moved aside and not replaced, and clear the rest."""
    if (work / _PREVIOUS).exists() and not out.exists():
        _rename(work / _PREVIOUS, out)
        durability.sync_folder(out.parent)
    locking.clear(work)


def _replace(new: Path, out: Path, aside: Path) -> None:
    if out.exists():
        if _exchange(new, out):
            return
        if any(out.iterdir()):
            _rename(out, aside)
        else:
            out.rmdir()  # one that came with a container's image can be removed, but not renamed
    _rename(new, out)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    here, exchange = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError, TypeError):  # no such C library, or no such call
            rename = ctypes.CDLL(None).renameat2
            return bool(rename(here, os.fsencode(one), here, os.fsencode(other), exchange) == 0)
    return False


def _rename(folder: Path, target: Path) -> None:
    """Windows refuses while a file within is open, as a virus scanner has each new one for a moment."""
    deadline = time.monotonic() + _IN_USE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            folder.rename(target)
            return
        time.sleep(0.1)
    folder.rename(target)
