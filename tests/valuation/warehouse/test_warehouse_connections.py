"""URLs, passwords, broken connections, and what only one of the databases refuses."""

# ruff: noqa: F401, F811 (fixtures are imported by name)

import contextlib
import re
import select
import socket
import socketserver
import subprocess
import sys
import threading
from urllib.parse import quote

import duckdb
import pytest
from adbc_driver_manager import OperationalError

from tests.postgres_server import PASSWORD, USER, free_port
from tests.processes import finish, start
from tests.support import command
from tests.warehouses import Warehouse, duck, make_run, postgresql, server

PIECES = re.compile("Zq7|Xv9|Kw3|Jy5|tail_of_it")  # of the passwords used here
ENCODED = quote(PASSWORD, safe="")


@contextlib.contextmanager
def cutting_relay(port, should_cut):
    """The port of a relay, which drops a connection when `should_cut(all that the client sent)`."""
    cuts = []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            client, sent = self.request, bytearray()
            with socket.create_connection(("127.0.0.1", port)) as server:
                while data := (source := select.select([client, server], [], [], 60)[0][0]).recv(1 << 16):
                    sent += data if source is client else b""
                    if should_cut(sent):
                        cuts.append(len(sent))
                        return
                    (server if source is client else client).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.05,)).start()
        try:
            yield relay.server_address[1]
        finally:
            relay.shutdown()
    assert len(cuts) == 1


@pytest.mark.parametrize(
    ("should_cut", "complaint"),
    [
        (lambda sent: len(sent) > 200_000, "Nothing was loaded"),
        (lambda sent: len(sent) > 2_000_000, "Nothing was loaded"),
        (lambda sent: b"GROUP BY product" in sent, "Nothing was loaded"),
        (lambda sent: b"COMMIT\0" in sent, "the commit was not confirmed"),
    ],
    ids=["policies", "schedule", "checks", "commit"],
)
def test_a_cut_connection_leaves_the_warehouse_unchanged(server, postgresql, make_run, should_cut, complaint):
    postgresql.load(make_run())
    before = postgresql.contents()
    out = make_run(*[{"branch": "north"}] * 3000, keep="branch", schedule=True)
    with cutting_relay(server.port, should_cut) as port:
        url = postgresql.url.replace(f":{server.port}/", f":{port}/")
        status, errors = finish(start("load", out, "--to", url))
    assert status == 1
    assert complaint in errors
    assert postgresql.contents() == before
    postgresql.load(out)
    assert postgresql.column("SELECT count(*) FROM policies") == [3001]


def test_only_duckdb_holds_nul(duck, postgresql, make_run, capsys):
    out = make_run({"note": "fine"}, {"note": "a\0b"}, keep="note")
    assert "'note' of policy '2' holds a NUL" in postgresql.refusal(out, capsys)
    duck.load(out)
    assert duck.column("SELECT note FROM policies") == ["fine", "a\0b"]


def test_postgresql_never_shortens_a_name(postgresql, make_run, capsys):
    assert "longer than the 63 bytes" in postgresql.refusal(make_run({"x" * 64: 1}, keep="x" * 64), capsys)


def test_text_is_converted_to_the_databases_encoding(server, make_run):
    latin = Warehouse(server.url(server.new_database("ENCODING 'LATIN1' TEMPLATE template0")))
    latin.load(make_run({"note": "é"}, keep="note"))
    assert latin.column("SELECT ascii(note) FROM policies") == [ord("é")]


def test_another_schema_avoids_someone_elses_tables(postgresql, make_run):
    postgresql.sql("CREATE TABLE policies AS SELECT 'theirs' AS run_id")
    postgresql.sql("CREATE SCHEMA reserves")
    run_id = Warehouse(postgresql.url + "?options=-csearch_path%3Dreserves,public").load(make_run())
    assert postgresql.column("SELECT run_id FROM reserves.latest_policies") == [run_id]
    assert postgresql.sql("SELECT * FROM policies") == [{"run_id": "theirs"}]


@pytest.mark.parametrize("name", ["data.csv", "data.duckdb"])
def test_a_file_that_is_no_database_is_refused(make_run, tmp_path, capsys, name):
    (tmp_path / name).write_text("a,b\n1,2\n")
    assert command("load", make_run(), "--to", f"duckdb:///{tmp_path / name}") == 1
    assert re.search("not a (valid )?DuckDB database", capsys.readouterr().err)
    assert (tmp_path / name).read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize("name", ["runs.duckdb", "policies.db", ":memory:"])
def test_three_slashes_name_a_file_here(make_run, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    run_id = Warehouse(f"duckdb:///{name}").load(make_run())
    with duckdb.connect(tmp_path / name, read_only=True) as connection:
        assert connection.sql("SELECT run_id FROM latest_policies").fetchall() == [(run_id,)]


def test_a_file_that_stays_in_use_is_reported(duck, make_run):
    script = "import sys, valuation.cli as c, valuation.warehouse.duck as d; d.PATIENCE_SECONDS = 0; c.main()"
    with duckdb.connect(duck.url.removeprefix("duckdb:///")):
        done = python(script, "load", make_run(), "--to", duck.url)
    assert "another process has" in done.stderr


def said(capfd, *arguments):
    """The exit status and all output, which must hold no part of the password."""
    status = command(*arguments)
    output = "".join(capfd.readouterr())
    assert not PIECES.search(output)
    return status, output


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("postgresql://me:{encoded}@{host}/db", "Connection refused"),
        ("postgresql://{host}/db?password={encoded}", "Connection refused"),
        ("postgresql://{host}/db?password=Zq7&tail_of_it=Kw3", "does not know"),
        ("postgresql://me:{bare}@{host}/db", "percent-encode"),
        ("postgresql://me:Zq7%Xv9@{host}/db", "percent-encode"),
        ("postgresql://me:Zq7%00@{host}/db", "percent-encode"),
        ("postgresql://me:Zq7@[{host}/db", "percent-encode"),
        ("postgresql://127.0.0.1:Zq7/Xv9@{host}/db", "percent-encode"),
        ("postgresql://{host}/db?password=Zq7&Xv9", "percent-encode"),
        ("postgresql://{host}/db&password=Zq7", "percent-encode"),
        ("postgresql:/me:Zq7@{host}/db", "must be"),
        ("mysql://me:Zq7@{host}/db", "must be"),
        ("host=127.0.0.1 password=Zq7", "must be"),
        ("duckdb:///postgresql://me:Zq7@{host}/db", "must be"),
    ],
)
def test_a_bad_url_never_shows_its_password(make_run, capfd, url, complaint):
    url = url.format(encoded=ENCODED, bare=PASSWORD, host=f"127.0.0.1:{free_port()}")
    status, output = said(capfd, "load", make_run(), "--to", url)
    assert status == (1 if complaint == "Connection refused" else 2)
    assert complaint in output


@pytest.mark.parametrize(
    "arguments",
    [
        "URL",
        "load out --to duckdb:///w URL",
        "load out --to URL --log-format URL",
        "load out --to URL --help=URL",
        "lod out --to URL",
        "--to URL load out",
        "load out --to postgresql://127.0.0.1:Zq7 Xv9",
        "load out --to URL --password Kw3",
        "run in --basis b --out o --to=URL",
        "load URL --to out",
        "load URL --to URL",
    ],
)
def test_wrong_usage_never_shows_a_password(capfd, arguments):
    url = f"postgresql://me:Zq7@127.0.0.1:{free_port()}/db"
    assert said(capfd, *arguments.replace("URL", url).split())[0] == 2


def test_a_drivers_echo_is_masked(make_run, capfd, monkeypatch):
    def echo(url):
        raise OperationalError(f"cannot use {url} with {PASSWORD}", status_code=1)

    monkeypatch.setattr("valuation.warehouse.postgres.connect", echo)
    for url in (f"postgresql://me:{ENCODED}@127.0.0.1/db", f"postgresql://127.0.0.1/db?password={ENCODED}"):
        assert "with ***" in said(capfd, "load", make_run(), "--to", url)[1]


def test_a_real_server_never_shows_or_stores_the_password(server, postgresql, make_run, capfd):
    out, as_json = make_run(), ("--log-format", "json")
    wrong = postgresql.url.replace(ENCODED, "Xv9")
    assert "password authentication failed" in said(capfd, "load", out, "--to", wrong, *as_json)[1]
    in_query = postgresql.url.replace(f"{USER}:{ENCODED}", USER) + f"?password={ENCODED}"
    assert said(capfd, "load", out, "--to", in_query, *as_json)[0] == 0
    assert not PIECES.search(str(postgresql.contents()))


def python(script, *arguments):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )


@pytest.mark.parametrize("url", ["duckdb:///w.duckdb", "postgresql://127.0.0.1/db"])
def test_a_missing_extra_says_how_to_install_it(url):
    script = (
        "import sys, valuation.cli as c; sys.modules.update(duckdb=None, adbc_driver_manager=None); c.main()"
    )
    done = python(script, "load", "out", "--to", url)
    assert done.returncode == 1
    assert 'pip install ".[warehouse]"' in done.stderr


def test_help_and_a_plain_run_import_no_driver(make_run, basis_file):
    script = (
        "import atexit, sys, valuation.cli as c;"
        " atexit.register(lambda: print(*sys.modules, file=sys.stderr)); sys.exit(c.main())"
    )
    folder = make_run().parent
    plain = ["run", folder / "policies.parquet", "--basis", basis_file, "--out", folder / "again"]
    for arguments, heavy in ((["load", "--help"], {"polars", "numpy"}), (plain, set())):
        imported = set(python(script, *arguments).stderr.split())
        assert "valuation.cli" in imported
        assert not imported & {"duckdb", "adbc_driver_manager", *heavy}
