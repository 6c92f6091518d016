"""A container's limits, from the files in which Linux gives them."""

import os
import threading
from math import inf

import pytest

from valuation.runs import allowance
from valuation.runs.workers import Threads

VERSION_2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
VERSION_1 = (
    "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
    "36 32 0:33 {0} /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"
)


def version_1(group, quota, memory):
    return {
        f"cpu,cpuacct/{group}cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{group}cpu.cfs_period_us": 100000,
        f"memory/{group}memory.limit_in_bytes": memory,
    }


SYSTEMS = {
    "docker": ("0::/", VERSION_2, {"cpu.max": "150000 100000", "memory.max": 2**30}, (1.5, 2**30)),
    "unlimited": ("0::/", VERSION_2, {"cpu.max": "max 100000", "memory.max": "max"}, (inf, inf)),
    "a limit further up": (
        "0::/pod/job",
        VERSION_2,
        {"pod/cpu.max": "50000 100000", "pod/job/cpu.max": "400000 100000", "pod/job/memory.high": 5000}
        | {"pod/memory.max": 9000, "other/memory.max": 1},
        (0.5, 5000),
    ),
    "docker, version 1": (
        "4:memory:/docker/ab\n2:cpu,cpuacct:/docker/ab",
        VERSION_1.format("/docker/ab"),
        version_1("", 200000, 2**31),
        (2, 2**31),
    ),
    "a host, version 1": (
        "4:memory:/job\n3:pids:/other\n2:cpu,cpuacct:/job\n0::/other",
        VERSION_1.format("/"),
        version_1("job/", -1, 7000) | version_1("other/", 1000, 1),
        (inf, 7000),
    ),
}


def threads_at_work(workers, at_least):
    all_started = threading.Barrier(at_least)

    def task(_):
        all_started.wait(30)
        return threading.get_ident()

    return len(set(workers.map(task, range(4 * at_least))))


@pytest.mark.parametrize("system", SYSTEMS)
def test_limits_of_control_groups(tmp_path, system):
    groups, mounts, settings, expected = SYSTEMS[system]
    files = {f"sys/fs/cgroup/{name}": f"{setting}\n" for name, setting in settings.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert allowance.cgroup_limits(tmp_path) == expected


def test_a_system_without_control_groups(tmp_path):
    assert allowance.cgroup_limits(tmp_path) == (inf, inf)


@pytest.mark.parametrize(
    ("quota", "gigabytes", "asked", "at_once"),
    [
        (0.5, 64, None, 1),
        (1.5, 64, None, 3),
        (inf, 2, None, 6),
        (2, 1, None, 2),
        (8, 0.3, None, 1),
        (2, 1, 5, 5),
    ],
)
def test_threads_fit_the_quota_and_the_memory_of_a_large_machine(
    monkeypatch, quota, gigabytes, asked, at_once
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(allowance, "cgroup_limits", lambda: (quota, gigabytes * 1e9))
    with Threads(asked) as workers:
        assert threads_at_work(workers, at_once) == at_once


@pytest.mark.parametrize(("gigabytes", "doubled", "at_once"), [(1.2, False, 3), (1.4, True, 2)])
def test_double_batches_need_the_memory_and_take_the_spare_threads_place(
    monkeypatch, gigabytes, doubled, at_once
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(2), raising=False)
    monkeypatch.setattr(allowance, "cgroup_limits", lambda: (inf, gigabytes * 1e9))
    with Threads() as workers:
        assert workers.make_room_for_double_batches() == doubled
        assert threads_at_work(workers, at_once) == at_once
