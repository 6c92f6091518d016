"""Loads that meet locks, signals and full disks, and what they leave for the next one."""

# ruff: noqa: F401, F811 (fixtures are imported by name)

import contextlib
import resource
import signal
import socket
import threading

import duckdb
import pytest
from adbc_driver_postgresql import dbapi

from tests.postgres_server import USER
from tests.processes import finish, start, wait_until
from tests.support import command
from tests.warehouses import Warehouse, duck, make_run, postgresql, server
from valuation.warehouse import loading, postgres

INTERRUPTED = "error: interrupted; nothing was written\n"
OURS = "FROM pg_stat_activity WHERE application_name = 'life-valuation' AND datname = current_database()"


@contextlib.contextmanager
def holding(warehouse, statement):
    """An open transaction that has run the statement. Yields its process and a function that ends it."""
    url = f"{warehouse.url}?application_name=dashboard"
    with dbapi.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT pg_backend_pid()")
        (process,) = cursor.fetchall()[0]
        cursor.executescript(statement)
        yield process, connection.rollback


def start_load(out, url):
    return start("load", out, "--to", url, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))


@pytest.fixture
def wider_run(postgresql, make_run):
    """A run that has to add a column to the warehouse."""
    postgresql.load(make_run())
    return make_run({"branch": "north"}, keep="branch")


@pytest.mark.parametrize(
    ("statement", "obstacle"),
    [
        ("SELECT * FROM latest_policies", "{} holds a lock on policies"),
        ("LOCK runs IN SHARE MODE", "{} holds a lock on runs"),
        (f"SELECT pg_advisory_xact_lock({postgres.LOCK})", "another load is under way in {}"),
    ],
)
def test_a_wait_is_explained_and_bounded(postgresql, wider_run, monkeypatch, capsys, statement, obstacle):
    monkeypatch.setattr(postgres, "QUEUE_SECONDS", 0.05)
    monkeypatch.setattr(postgres, "STAND_BACK_SECONDS", 0.01)
    monkeypatch.setattr(loading, "QUIET_SECONDS", 0)
    before = postgresql.contents()
    with holding(postgresql, statement) as (process, end):
        obstacle = obstacle.format(f"PostgreSQL's process {process} (user '{USER}', program 'dashboard')")
        assert command("load", wider_run, "--to", postgresql.url, "--wait", 0) == 1
        assert f"gave up after 0 s, as {obstacle};" in capsys.readouterr().err
        assert command("load", wider_run, "--to", f"{postgresql.url}?options=-clock_timeout%3D200") == 1
        assert "gave up after 0.2 s" in capsys.readouterr().err
        assert postgresql.contents() == before
        warnings = []
        assert loading.load(
            str(wider_run), postgresql.url, 60, lambda text: (warnings.append(text), end())
        ).rows
    assert [text.partition(" s, as ")[2] for text in warnings] == [obstacle]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_waiting_load_can_be_stopped_and_keeps_no_reader_out(postgresql, wider_run, stop):
    reader = Warehouse(f"{postgresql.url}?options=-clock_timeout%3D10s")
    with holding(postgresql, "SELECT * FROM policies"):
        process = start_load(wider_run, postgresql.url)
        assert "warning: waiting up to" in process.stderr.readline()
        wait_until(lambda: postgresql.sql(f"SELECT 1 {OURS} AND wait_event_type = 'Lock'"), process)
        process.send_signal(stop)
        assert finish(process) == ((-stop, "") if stop == signal.SIGKILL else (1, INTERRUPTED))
        assert reader.column("SELECT count(*) FROM latest_policies") == [1]


def test_a_signal_cancels_the_statement_on_the_server(postgresql, wider_run):
    postgresql.sql(
        "CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(200); END'"
    )
    postgresql.sql("CREATE TRIGGER slow AFTER INSERT ON policies EXECUTE FUNCTION slow()")
    process, sleeping = start_load(wider_run, postgresql.url), f"SELECT 1 {OURS} AND wait_event = 'PgSleep'"
    wait_until(lambda: postgresql.sql(sleeping), process)
    process.terminate()
    assert finish(process) == (1, INTERRUPTED)
    assert postgresql.sql(sleeping) == []


def test_a_server_that_never_answers(make_run, monkeypatch, capsys):
    monkeypatch.setattr(postgres, "CONNECT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert (
            command("load", make_run(), "--to", f"postgresql://127.0.0.1:{silent.getsockname()[1]}/db") == 1
        )
    assert "timeout expired" in capsys.readouterr().err


def test_a_widened_view_keeps_row_level_security(postgresql, wider_run):
    for statement in (
        "ALTER VIEW latest_policies SET (security_invoker = true, security_barrier = true)",
        "ALTER TABLE policies ENABLE ROW LEVEL SECURITY",
        "CREATE ROLE clerk",
        "GRANT SELECT ON ALL TABLES IN SCHEMA public TO clerk",
    ):
        postgresql.sql(statement)
    postgresql.load(wider_run)
    clerk = Warehouse(f"{postgresql.url}?options=-crole%3Dclerk")
    assert [one.column("SELECT count(*) FROM latest_policies") for one in (postgresql, clerk)] == [[2], [0]]
    assert postgresql.column("SELECT reloptions FROM pg_class WHERE relname = 'latest_policies'") == [
        ["security_invoker=true", "security_barrier=true"]
    ]


@pytest.mark.parametrize(
    ("database", "complaint"),
    [
        ("SECURITIES", 'database "SECURITIES" does not exist'),
        ("invalid%20URI%20query%20parameter", "does not exist"),
        ("postgres?gssencmode=require", "GSSAPI support is not compiled in"),
    ],
)
def test_the_servers_own_complaint_is_passed_on(server, make_run, capsys, database, complaint):
    assert command("load", make_run(), "--to", server.url(database)) == 1
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize("room", [0, 20_000])
def test_a_first_load_on_a_full_disk_leaves_no_file(duck, make_run, tmp_path, room):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    status, errors = finish(start("load", out := make_run(), "--to", duck.url, preexec_fn=limit_files))
    assert (status, "File too large" in errors, list(tmp_path.iterdir())) == (1, True, [])
    duck.load(out)


def test_an_empty_file_becomes_a_warehouse_that_duckdb_1_4_opens(duck, make_run, tmp_path):
    (file := tmp_path / "warehouse.duckdb").touch(0o600)
    loaded = {duck.load(make_run()), duck.load(make_run({"branch": "north"}, keep="branch"))}
    assert set(duck.column("SELECT run_id FROM latest_policies")) == loaded
    assert (list(tmp_path.iterdir()), file.stat().st_mode & 0o777) == ([file], 0o600)
    assert int.from_bytes(file.read_bytes()[12:20], "little") <= 67  # the newest format that it reads


def test_a_signal_during_a_duckdb_statement(duck, make_run, tmp_path):
    duck.load(make_run())
    endless = "(SELECT count(*) FROM range(10_000_000_000_000) WHERE hash(range) <> 7)"
    duck.sql("DROP TABLE warehouse_version")
    duck.sql(f"CREATE VIEW warehouse_version AS SELECT {endless} AS version")
    duck.sql("COMMENT ON VIEW warehouse_version IS 'Written by life-valuation.'")
    with duckdb.connect(tmp_path / "warehouse.duckdb"):
        process = start_load(make_run(), duck.url)
        assert "another process has" in process.stderr.readline()
    threading.Timer(1, process.terminate).start()
    assert finish(process) == (1, INTERRUPTED)
    assert duck.column("SELECT count(*) FROM runs") == [1]


def test_the_message_of_windows_for_a_file_in_use(duck, make_run, monkeypatch, capsys):
    def refuse(*_, **__):
        raise duckdb.IOException('IO Error: Cannot open file "w": Zugriff\n\nFile is already open in \nx.exe')

    monkeypatch.setattr(duckdb, "connect", refuse)
    assert command("load", make_run(), "--to", duck.url, "--wait", 0) == 1
    assert "another process has" in capsys.readouterr().err
