"""Runs on a Dask cluster of real processes give the local result, whatever happens to the workers."""

import functools
import os
import pickle
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import polars as pl
import pytest

import valuation
from portfolios import storage
from portfolios.rows import ids
from tests.against_monthly import random_book
from tests.processes import wait_until
from tests.random_bases import random_basis, with_dependence, with_events, write_tables
from tests.random_contracts import DATE
from tests.random_policies import random_policies
from tests.servers import HOST, LocalCluster, deaf_port
from tests.support import ENDOWMENT, TMI, command, frame, manifest, table
from tests.valuation.methods.test_gross import FULL
from valuation.runs import cluster as client_side
from valuation.runs import cluster_health, cluster_tasks

BASIS = valuation.Basis.from_dict(TMI)
TABLES = {"policies", "totals", "rejects", "survivors", "schedule", "cashflows", "sensitivities"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with LocalCluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_workers(2)
        yield cluster


@pytest.fixture
def book(tmp_path, monkeypatch):
    """A small portfolio, by a path that means nothing in the workers' folder."""
    monkeypatch.chdir(tmp_path)
    frame([ENDOWMENT] * 10).write_parquet("book.parquet")
    return "book.parquet"


def assert_same(out, expected):
    """The same files byte for byte, and no others; the same manifest but for its times and its id."""
    ours, theirs = (
        manifest(one) | dict.fromkeys(("run_id", "created_at", "timings")) for one in (out, expected)
    )
    assert ours == theirs
    listed = {name for entry in ours["tables"].values() for name in entry["files"]}
    if archive := ours["archive"]:
        listed |= {*archive["portfolio"], *archive["basis"]}
    found = {path.relative_to(out).as_posix() for path in Path(out).rglob("*") if path.is_file()}
    assert found == listed | {"manifest.json"}
    for name in listed:
        assert Path(out, name).read_bytes() == Path(expected, name).read_bytes(), name
    assert not list(Path(out).parent.glob(".*.partial"))


def assert_fails(message, *arguments, **options):
    with pytest.raises(valuation.ValuationError, match=message):
        valuation.run(*arguments, BASIS, "out", **options)
    assert not list(Path().glob("*out*"))


def test_formulas_tables_events_and_couples_reach_the_workers(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, products = random.Random(3), ("education", "graded", "saver", "couple_with_riders")
    write_tables(tmp_path)
    basis = valuation.Basis.from_dict(with_dependence(rng, with_events(random_basis(rng, products))))
    frame(random_book(rng, products, each=5, most_lives=2)).write_parquet("book.parquet")
    options = {"date": DATE, "schedule": True, "cashflows": True, "step": "month", "by": ["standing"]}
    valuation.run("book.parquet", basis, "local", **options)
    valuation.run("book.parquet", basis, "remote", scheduler=cluster.address, **options)
    assert_same("remote", "local")


def test_every_table_equals_the_local_one(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kinds, rng = random_policies(7, 25, most_lives=3), random.Random(7)
    policies = frame(
        [rng.choice(kinds) | {"policy_id": f"P{n % 290}", "count": rng.random()} for n in range(300)]
    )
    Path("in/region=north").mkdir(parents=True)
    policies[:150].write_parquet("in/region=north/a.parquet")
    policies[150:250].write_csv("in/b.csv")
    policies[250:].write_excel("in/c.xlsx")
    Path("q.csv").write_text("age,q\n" + "".join(f"{age},{min(1, 4e-4 * 1.07**age)}\n" for age in range(121)))
    own = {
        "mortality": {"unisex": {"file": "q.csv", "column": "q"}},
        "sensitivities": {"up": {"interest": 0.01}},
    }
    basis = valuation.Basis.from_dict(FULL | own)
    Path("q.csv").unlink()  # so the table has to travel
    options = {"schedule": True, "cashflows": True, "keep": "region", "batch_rows": 64}
    options |= {"by": "region,sex_1", "archive": True}

    valuation.run("in", basis, "local", **options)
    with monkeypatch.context() as patch:  # the client opens no portfolio, and sees no id or hash
        for name in ("scan_parquet", "stream", "read"):
            patch.setattr(storage, name, None)
        result = valuation.run("in", basis, "out", scheduler=cluster.address, **options)
    assert set(result["tables"]) == TABLES
    assert (table("out", "rejects")["reason"] == ids.DUPLICATE).sum() == 20
    assert_same("out", "local")


def test_what_passes_through_the_client_does_not_grow_with_the_policies(cluster, book, monkeypatch):
    outcome, sizes = client_side.Cluster._outcome, []

    def measured(*arguments):
        sizes.append(len(result := outcome(*arguments)))
        return result

    monkeypatch.setattr(client_side.Cluster, "_outcome", measured)
    command("sample", 60_000, "--out", "a.parquet")
    pl.read_parquet("a.parquet")[:40_000].write_parquet("b.parquet")
    rows = valuation.run(["a.parquet", "b.parquet"], BASIS, "out", scheduler=cluster.address)["rows"]
    assert rows == {"read": 100_000, "valued": 20_000, "rejected": 80_000}
    assert 0 < sum(sizes) < 40_000


def test_tasks_that_run_twice_leave_no_trace(cluster, book, monkeypatch):
    """The spare attempts come last, when the pieces with duplicates have been redone."""
    submit, check, tasks = client_side.Cluster.map, storage.check_unchanged, []

    def recorded(*arguments):
        tasks.append(arguments)
        return submit(*arguments)

    def repeat(stamps):
        for arguments in reversed(tasks):
            list(submit(*arguments))
        check(stamps)

    frame([ENDOWMENT | {"policy_id": n % 7} for n in range(9)]).write_csv("book.csv")
    valuation.run("book.csv", BASIS, "local", batch_rows=2)
    monkeypatch.setattr(client_side.Cluster, "map", recorded)
    monkeypatch.setattr(storage, "check_unchanged", repeat)
    valuation.run("book.csv", BASIS, "out", batch_rows=2, scheduler=cluster.address)
    assert table("out", "policies")["policy_id"].len() == 5
    assert_same("out", "local")


def test_killing_a_worker_loses_and_repeats_nothing(cluster, tmp_path, basis_file):
    command("sample", 6_000, "--out", tmp_path / "sample.parquet")
    policies = pl.read_parquet(tmp_path / "sample.parquet")
    (tmp_path / "in").mkdir()
    for number in range(60):  # each file ends with the first policy of the next
        policies.slice(100 * number, 101 if number % 9 == 0 else 100).write_parquet(tmp_path / f"in/{number}")
    run = functools.partial(valuation.run, tmp_path / "in", basis_file, schedule=True, batch_rows=101)
    assert run(tmp_path / "local")["rows"]["rejected"] == 14

    (victim,) = cluster.add_workers(1)
    (address,) = (worker for worker, pid in cluster.client.run(os.getpid).items() if pid == victim.pid)

    def hang_while_writing_a_third_file(signal):
        import time

        from portfolios import storage

        write, paths = storage.write_parquet, []

        def hang(frame, path, **options):
            write(frame, path, **options)
            paths.append(path)
            if len(paths) == 3:
                os.truncate(path, 100)
                Path(signal).touch()
                time.sleep(300)

        storage.write_parquet = hang
        import valuation.runs.run  # noqa: F401  so that it starts as promptly as the others

    cluster.client.run(hang_while_writing_a_third_file, str(tmp_path / "hanging"), workers=[address])
    with ThreadPoolExecutor(1) as aside:
        running = aside.submit(run, tmp_path / "out", scheduler=cluster.address)
        try:
            wait_until(lambda: (tmp_path / "hanging").exists() or running.done(), victim)
        finally:
            victim.kill()
        running.result()
    assert (tmp_path / "hanging").exists()
    assert_same(tmp_path / "out", tmp_path / "local")


def test_an_error_on_a_worker_reaches_the_user_as_itself(cluster, book):
    pl.read_parquet(book).drop("product").write_parquet(book)
    with pytest.raises(valuation.ValuationError) as local:
        valuation.run(book, BASIS, "out")
    with pytest.raises(valuation.ValuationError) as remote:
        valuation.run(book, BASIS, "out", scheduler=cluster.address)
    assert str(remote.value) == str(local.value)


@pytest.mark.parametrize("name", ["life-valuation", "Polars"])
@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_other_versions_is_refused(cluster, book, monkeypatch, name, joins_late):
    ours = cluster_tasks.versions() | {name: "0.0.0"}
    monkeypatch.setattr(cluster_tasks, "versions", lambda: ours)
    if joins_late:
        monkeypatch.setattr(client_side.Cluster, "_check_installations", lambda _: None)
    assert_fails(
        f"worker tcp://.* has {name} .*, but this machine has 0.0.0", book, scheduler=cluster.address
    )


@pytest.mark.parametrize(
    ("copied", "message"), [(False, "cannot read book.parquet: No such"), (True, "sees another file")]
)
def test_a_worker_that_does_not_see_the_portfolio_says_so(cluster, book, monkeypatch, copied, message):
    (their_disk := Path("elsewhere").resolve()).mkdir()
    if copied:
        os.utime(shutil.copy(book, their_disk), (0, 0))
    ground = cluster_tasks.CommonGround
    monkeypatch.setattr(
        client_side, "CommonGround", lambda ours, _, inputs: ground(ours, str(their_disk), inputs)
    )
    assert_fails(f"{message}.*every worker shares", book, scheduler=cluster.address)


def test_a_worker_that_does_not_see_the_result_folder_says_so(cluster, book, monkeypatch):
    monkeypatch.setattr(storage, "write", lambda *_: None)
    assert_fails("--out must be on storage that every worker shares", book, scheduler=cluster.address)


def test_a_worker_unpickles_only_what_the_client_wrote(cluster, book, monkeypatch):
    monkeypatch.setattr(storage, "write", lambda path, _: Path(path).write_bytes(pickle.dumps({})))
    assert_fails("shared-.* changed during the run", book, scheduler=cluster.address)


def test_a_worker_keeps_one_copy_of_what_is_shared(cluster, tmp_path):
    with client_side.Cluster(cluster.address, str(tmp_path)) as workers:
        parcel = workers.share([b"x" * 10**6])
        assert len(pickle.dumps(parcel)) < 1000
        assert parcel() is pickle.loads(pickle.dumps(parcel))()


def test_tasks_that_wait_on_a_paused_worker_go_to_another(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_health, "STALLED_SECONDS", 0)
    first = next(iter(cluster.client.nthreads()))

    def task(number):
        import time

        import distributed

        worker = distributed.get_worker()
        if worker.address == first:
            worker.loop.add_callback(setattr, worker, "status", distributed.Status.paused)
            time.sleep(0.2)
        return number

    def resume(dask_worker):
        dask_worker.status = type(dask_worker.status).running

    monkeypatch.setattr(client_side.pickle, "dumps", cloudpickle.dumps)  # for the local function
    try:
        with client_side.Cluster(cluster.address, str(tmp_path)) as workers:
            with monkeypatch.context() as pinned:  # or Dask may move them itself before the pause
                pinned.setattr(workers._client, "map", functools.partial(workers._client.map, workers=first))
                results = workers.map(task, range(8))
            assert list(results) == list(range(8))
            assert workers._roll.paused == [first]
    finally:
        cluster.client.run(resume)


def test_a_cluster_that_is_paused_for_memory_fails_the_run(book, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(client_side, "WORKERLESS_SECONDS", 0.3)
    with LocalCluster(tmp_path_factory.mktemp("starved")) as starved:
        (worker,) = starved.add_workers(1, memory="20MB")
        wait_until(lambda: "paused" in str(starved.client.scheduler_info()["workers"]), worker)
        assert_fails("every worker .* has been paused .* short of memory", book, scheduler=starved.address)


def test_a_scheduler_of_another_version_is_named(book, tmp_path_factory):
    def grow_old(dask_scheduler):
        dask_scheduler.handlers["versions"] = lambda: {"packages": {"distributed": "2023.1.0"}}
        del dask_scheduler.handlers["identity"]  # which a client calls with arguments that it would not know

    with LocalCluster(tmp_path_factory.mktemp("older")) as older:
        older.client.run_on_scheduler(grow_old)
        assert_fails("has Dask 2023.1.0, but this machine has", book, scheduler=older.address)


def test_a_wrong_address(book, monkeypatch):
    monkeypatch.setattr(client_side, "CONNECT_SECONDS", 0.3)
    with deaf_port() as port:
        assert_fails("cannot reach a scheduler", book, scheduler=f"tcp://{HOST}:{port}")
    assert_fails("needs an address", book, scheduler="")


def test_no_workers_and_then_no_scheduler(book, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(client_side, "WORKERLESS_SECONDS", 0.3)
    with LocalCluster(tmp_path_factory.mktemp("empty")) as empty:
        assert_fails("has had no workers", book, scheduler=empty.address)

        # As if the last worker had died once the run began.
        monkeypatch.setattr(client_side.Cluster, "_check_installations", lambda _: None)
        await_workers = client_side.Cluster._await_workers
        monkeypatch.setattr(
            client_side.Cluster, "_await_workers", lambda own: (own.count and await_workers(own)) or 1
        )
        assert_fails("has had no workers", book, scheduler=empty.address)

        empty.client.close()
        monkeypatch.setattr(
            client_side.Cluster, "_await_workers", lambda own: (own.count and empty.scheduler.kill()) or 1
        )
        monkeypatch.setattr(client_side, "CONNECT_SECONDS", 1.0)
        assert_fails("lost the scheduler", book, scheduler=empty.address)
