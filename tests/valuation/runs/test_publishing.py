"""Swapping a result in: against power cuts, on mounts, and without what Windows lacks."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from portfolios.errors import ValuationError
from portfolios.storage import publishing
from tests.support import ENDOWMENT, frame, manifest

# Windows has no fcntl, no nameless C library and no handle to a folder, and moves nothing that is open.
LIKE_WINDOWS = """
import ctypes, os, sys
import polars, numba
sys.modules["fcntl"] = None
for name in ("posix_fadvise", "sched_getaffinity", "sysconf"):
    delattr(os, name)

def library(name, *rest, load=ctypes.CDLL, **options):
    return load(name + "", *rest, **options)

def refuse(event, arguments):
    if event == "open" and arguments[1] is None and os.path.isdir(arguments[0]):
        if sys._getframe(1).f_globals["__name__"] != "shutil":  # which knows better on Windows
            raise PermissionError(13, "Permission denied")
    if event == "os.rename":
        source, target = map(os.path.abspath, arguments[:2])
        if os.path.isdir(target):
            raise FileExistsError(17, "Cannot create a file when that file already exists")
        held = [os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd")]
        if any(file.startswith(source + "/") for file in held):
            raise PermissionError(13, "Access is denied")

ctypes.CDLL = library
sys.addaudithook(refuse)
from valuation.cli import main
sys.exit(main())
"""


def publish(out, text):
    with publishing.publishing(out, lambda _: None) as place:
        Path(place.folder, "table").mkdir()
        Path(place.folder, "table", "part").write_text(text)


@pytest.mark.parametrize("atomic", [True, False])
def test_the_new_result_and_then_the_swap_reach_the_disk_before_the_old_goes(tmp_path, monkeypatch, atomic):
    out, events = tmp_path / "out", []
    publish(out, "old")
    sync, remove = os.fsync, shutil.rmtree

    def recorded_sync(descriptor):
        events.append((os.fstat(descriptor).st_ino, (out / "table" / "part").read_text()))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", recorded_sync)
    monkeypatch.setattr(shutil, "rmtree", lambda path, **how: (events.append("remove"), remove(path, **how)))
    if not atomic:
        monkeypatch.setattr(publishing, "_exchange", lambda *_: False)
    publish(out, "new")
    assert set(events[:3]) == {(path.stat().st_ino, "old") for path in (out, *out.rglob("*"))}
    assert events[3:5] == [(tmp_path.stat().st_ino, "new"), "remove"]


@pytest.mark.parametrize(("code", "left"), [(errno.EIO, "old"), (errno.ENOSPC, "old"), (errno.EINVAL, "new")])
def test_a_failed_sync_keeps_the_old_result_unless_the_system_has_none(tmp_path, monkeypatch, code, left):
    def fail(_):
        raise OSError(code, os.strerror(code))

    publish(out := tmp_path / "out", "old")
    monkeypatch.setattr(os, "fsync", fail)
    if left == "old":
        with pytest.raises(ValuationError, match=f"cannot write {out}: {os.strerror(code)}"):
            publish(out, "new")
    else:
        publish(out, "new")
    assert ((out / "table" / "part").read_text(), list(tmp_path.iterdir())) == (left, [out])


@pytest.mark.parametrize("refusals", [2, 1000])
def test_a_folder_that_is_in_use_is_tried_again_and_then_reported(tmp_path, monkeypatch, refusals):
    publish(out := tmp_path / "out", "old")
    rename, left = Path.rename, iter(range(refusals))

    def refusing(folder, target):
        if folder == out and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(folder, target)

    monkeypatch.setattr(Path, "rename", refusing)
    monkeypatch.setattr(publishing, "_exchange", lambda *_: False)
    if refusals > 2:
        monkeypatch.setattr(publishing, "_IN_USE_SECONDS", 0.1)
        with pytest.raises(ValuationError, match="open in another program"):
            publish(out, "new")
    else:
        publish(out, "new")
    assert (out / "table" / "part").read_text() == ("old" if refusals > 2 else "new")


def test_rivals_never_hold_one_folder_together(tmp_path):
    script = """
import sys, pathlib
from portfolios.storage.locking import TakenError, locked_beside
target, turns = pathlib.Path(sys.argv[1]), 0
while turns < 100:
    try:
        with locked_beside(target):
            target.touch(exist_ok=False)
            target.unlink()
            turns += 1
    except TakenError:
        pass
"""
    rivals = [subprocess.Popen([sys.executable, "-c", script, tmp_path / "out"]) for _ in range(3)]
    assert [rival.wait(120) for rival in rivals] == [0, 0, 0]


def with_mounts(folder, script, *arguments):
    """Run a shell script that mounts something, which nothing outside it sees."""
    private = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    command = [*private, "sh", "-ec", script, "sh", sys.executable, "-m", "valuation", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.fixture
def plain_run(tmp_path, basis_file):
    frame([ENDOWMENT]).write_parquet(tmp_path / "in.parquet")
    return "run", "in.parquet", "--basis", basis_file


@pytest.mark.parametrize("mount", ["-t tmpfs none", "--bind host"])
def test_a_mount_point_is_refused_before_any_work_and_the_remedy_works(tmp_path, plain_run, mount):
    script = f"""
        mkdir host volume; mount {mount} volume
        mv in.parquet later; "$@" --out volume || echo "status $?"
        mv later in.parquet; "$@" --out volume/result; ls -A volume"""
    done = with_mounts(tmp_path, script, *plain_run)
    assert f"give a folder inside it, as in --out {tmp_path}/volume/result" in done.stderr
    lines = done.stdout.splitlines()
    assert (done.returncode, lines[0], lines[-1]) == (0, "status 1", "result")


def test_a_folder_on_a_read_only_disk_is_refused(tmp_path, plain_run):
    done = with_mounts(tmp_path, 'mkdir ro; mount -t tmpfs -o ro none ro; "$@" --out ro/result', *plain_run)
    assert "ro, where result is built before it is swapped in: Read-only file system" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="finds open files through /proc")
def test_without_what_windows_lacks(tmp_path, plain_run):
    def command(*arguments):
        done = subprocess.run(
            [sys.executable, "-c", LIKE_WINDOWS, *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr

    (tmp_path / "out").mkdir()
    command(*plain_run, "--out", "out")
    command(*plain_run, "--out", "out", "--overwrite", "--book", "second")
    command("load", "out", "--to", "duckdb:///w.duckdb")
    assert manifest(tmp_path / "out")["book"] == "second"
    assert {path.name for path in tmp_path.iterdir()} == {"basis.toml", "in.parquet", "out", "w.duckdb"}
