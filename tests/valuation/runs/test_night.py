"""An unattended run: kills, failed writes, rival runs, and what is left afterwards."""

import json
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest

import valuation
from portfolios.storage import publishing
from tests.processes import finish, start, wait_until
from tests.support import ENDOWMENT, ROOT, command, frame, manifest


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Night:
    """A folder with last night's result, and a portfolio whose schedule takes a while."""

    def __init__(self, folder, basis_file):
        self.out = folder / "results" / "out"
        self.small, self.large = folder / "small.parquet", folder / "large.parquet"
        self.options = ("--basis", basis_file, "--out", self.out, "--overwrite")
        command("sample", 50, "--out", self.small)
        command("sample", 400_000, "--out", self.large)
        assert command("run", self.small, *self.options) == 0
        self.previous = contents(self.out)

    def start_writing(self, **options):
        process = start("run", self.large, *self.options, "--schedule", **options)
        wait_until(lambda: any(self.out.parent.glob(".*/*/scratch/schedule/*")), process)
        return process

    def beside(self):
        return sorted(path.name for path in self.out.parent.iterdir())


@pytest.fixture
def night(tmp_path, basis_file):
    return Night(tmp_path, basis_file)


def test_after_a_kill_the_result_is_intact_and_the_next_run_clears_the_debris(night):
    process = night.start_writing()
    process.kill()
    process.communicate()
    assert contents(night.out) == night.previous
    assert night.beside() == [".out.partial", "out"]
    assert command("run", night.small, *night.options) == 0
    assert night.beside() == ["out"]
    assert contents(night.out).keys() == night.previous.keys()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_and_leaves_nothing(night, stop):
    process = night.start_writing(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    process.send_signal(stop)
    assert finish(process) == (1, "error: interrupted; nothing was written\n")
    assert (contents(night.out), night.beside()) == (night.previous, ["out"])


def test_a_write_that_fails_leaves_the_result_intact(night):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    status, errors = finish(start("run", night.large, *night.options, preexec_fn=limit_files))
    assert status == 1
    assert "File too large" in errors
    assert (contents(night.out), night.beside()) == (night.previous, ["out"])


def test_a_file_damaged_in_the_middle_leaves_the_result_intact(night, capsys):
    data = bytearray(night.large.read_bytes())
    data[len(data) * 3 // 4 : -20_000] = bytes(len(data) - 20_000 - len(data) * 3 // 4)
    night.large.write_bytes(data)
    assert command("run", night.large, *night.options) == 1
    assert "large.parquet" in capsys.readouterr().err
    assert (contents(night.out), night.beside()) == (night.previous, ["out"])


def test_a_file_replaced_during_the_run_fails_it(night, monkeypatch):
    from valuation.runs import run

    monkeypatch.setattr(run, "check_rejects", lambda *_: night.large.replace(night.small))
    with pytest.raises(valuation.ValuationError, match=r"small\.parquet changed during the run"):
        valuation.run(night.small, night.options[1], night.out, overwrite=True)


def test_a_second_run_on_one_folder_is_refused(night, capsys):
    first = night.start_writing()
    first.send_signal(signal.SIGSTOP)
    try:
        assert command("run", night.small, *night.options) == 1
        assert "another run is writing" in capsys.readouterr().err
        assert any(night.out.parent.glob(".*/*/scratch/schedule/*"))
    finally:
        first.kill()
        first.communicate()


def test_without_an_atomic_swap_a_result_moved_aside_comes_back(night, monkeypatch):
    monkeypatch.setattr(publishing, "_exchange", lambda *_: False)
    work = night.out.with_name(".out.partial")
    work.mkdir()
    night.out.rename(work / "previous")  # as a kill between the two renames leaves it
    assert command("run", night.small.with_name("absent.parquet"), *night.options) == 1
    assert contents(night.out) == night.previous
    assert command("run", night.large, *night.options) == 0
    assert (manifest(night.out)["rows"]["read"], night.beside()) == (400_000, ["out"])


@pytest.mark.parametrize(
    ("name", "content"),
    [("notes.txt", "mine"), ("policies/mine.parquet", "mine"), ("manifest.json", '{"a": 1}')],
)
def test_overwrite_never_removes_what_no_run_wrote(night, capsys, name, content):
    (night.out / name).write_text(content)
    before = contents(night.out)
    assert command("run", night.small, *night.options) == 1
    assert "no run wrote" in capsys.readouterr().err
    assert contents(night.out) == before


@pytest.fixture
def two_bad_in_ten(tmp_path, basis_file):
    frame([ENDOWMENT] * 8 + [ENDOWMENT | {"age_1": -4}] * 2).write_parquet(tmp_path / "p.parquet")
    return tmp_path / "p.parquet", "--basis", basis_file


@pytest.mark.parametrize(
    ("limit", "status"), [("2", 3), ("1", 1), ("20%", 3), ("19.9%", 1), ("0", 1), ("0.2", 2)]
)
def test_max_rejects(tmp_path, two_bad_in_ten, limit, status):
    assert command("run", *two_bad_in_ten, "--out", tmp_path / "out", "--max-rejects", limit) == status
    assert (tmp_path / "out").exists() == (status == 3)


def test_logs_as_json_lines(tmp_path, two_bad_in_ten, capsys):
    for _ in range(2):
        command("run", *two_bad_in_ten, "--out", tmp_path / "out", "--log-format", "json")
    events = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [event["event"] for event in events] == ["started", "finished", "started", "failed"]
    assert events[1]["rows"] == {"read": 10, "valued": 8, "rejected": 2}
    assert "--overwrite" in events[3]["message"]


def test_check_groups_the_rejects_and_writes_nothing(tmp_path, two_bad_in_ten, capsys):
    before = contents(tmp_path)
    assert command("check", *two_bad_in_ten) == 3
    printed = capsys.readouterr().out
    assert "2: age_1 is negative" in printed
    assert "p.parquet, row 10, policy 10: '-4'" in printed
    assert contents(tmp_path) == before


def test_two_processes_on_a_cold_cache(tmp_path, two_bad_in_ten):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    rivals = [start("run", *two_bad_in_ten, "--out", tmp_path / name, env=env) for name in "ab"]
    assert [finish(process)[0] for process in rivals] == [3, 3]
    cached = sorted((tmp_path / "cache").rglob("*.nbc"))
    cached[0].write_bytes(b"damaged")
    assert finish(start("run", *two_bad_in_ten, "--out", tmp_path / "c", env=env))[0] == 3
    assert sorted((tmp_path / "cache").rglob("*.nbc")) == cached
    assert (
        manifest(tmp_path / "a")["totals"]
        == manifest(tmp_path / "b")["totals"]
        == manifest(tmp_path / "c")["totals"]
    )


def test_with_nowhere_to_cache(tmp_path, two_bad_in_ten):
    # Files stand where the cache folders would go, which stops even root from writing there.
    site = tmp_path / "site"
    shutil.copytree(ROOT / "kernels", site / "kernels", ignore=shutil.ignore_patterns("__pycache__"))
    (site / "kernels" / "__pycache__").touch()
    blocked = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(site / "kernels" / "__pycache__")
    )
    process = start("run", *two_bad_in_ten, "--out", tmp_path / "out", cwd=site, env=os.environ | blocked)
    assert finish(process)[0] == 3
    assert not any(Path(tmp_path).rglob("*.nbc"))
