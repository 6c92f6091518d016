"""How much of the machine this process may use. In a container that is less than the machine has."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

# A run's peak memory is below the first, and the second again for each thread.
_PROCESS_BYTES, _THREAD_BYTES = 350e6, 250e6


class Allowance(NamedTuple):
    cores: int
    memory: float  # in bytes; infinite if it is not known

    @property
    def batches(self) -> int:
        """How many fit in memory at once, up to one more than there are cores."""
        return int(max(1, min((self.memory - _PROCESS_BYTES) / _THREAD_BYTES, self.cores + 1)))

    @property
    def threads(self) -> int:
        return min(self.cores, self.batches)

    @property
    def short_of_memory(self) -> bool:
        return not self.holds(3)

    def holds(self, batches: int) -> bool:
        return self.memory >= _PROCESS_BYTES + batches * _THREAD_BYTES


def allowance() -> Allowance:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota, memory = cgroup_limits()
    return Allowance(math.ceil(min(cores, quota)), min(memory, _installed_memory()))


@functools.cache
def cgroup_limits(root: Path = Path("/")) -> tuple[float, float]:
    """The processor quota in cores, and the memory in bytes, that Linux's control groups leave us."""
    cores = memory = math.inf
    for group in _groups(root):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(share := _numbers(group / "cpu.max") or version_1) == 2:
            quota, period = share
            cores = min(cores, quota / period)
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            memory = min([memory, *_numbers(group / name)])
    return cores, memory


def _groups(root: Path) -> Iterator[Path]:
    """The folders of our control groups, of either version, and of all those above them."""
    memberships = [line.split(":", 2) for line in _text(root / "proc/self/cgroup").splitlines()]
    for mount in _text(root / "proc/self/mountinfo").splitlines():
        place, _, source = mount.partition(" - ")
        kind, options = source.split(" ")[0], source.split(" ")[-1].split(",")
        if kind not in ("cgroup", "cgroup2"):
            continue
        shown_from, mount_point = place.split(" ")[3:5]
        for _, controllers, group in memberships:
            mounted_here = controllers.split(",")[0] in options if controllers else kind == "cgroup2"
            if mounted_here:
                ours = PurePosixPath(group)
                # A container may be shown only its own group, at the top.
                inner = ours.relative_to(shown_from) if ours.is_relative_to(shown_from) else PurePosixPath()
                yield from (root / mount_point.lstrip("/") / part for part in (inner, *inner.parents))


def _numbers(file: Path) -> list[int]:
    """No limit is written as max or -1, and those are left out."""
    return [int(word) for word in _text(file).split() if word.isdecimal() and int(word)]


def _text(file: Path) -> str:
    try:
        return file.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""


def _installed_memory() -> float:
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf
