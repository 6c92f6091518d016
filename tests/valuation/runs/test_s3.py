"""Portfolios and results on S3-compatible storage, against moto's server."""

import io
import json
import signal
import uuid

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from portfolios.reading.pieces import split
from portfolios.storage import finding, s3_lease
from portfolios.storage.requests import cause
from tests.file_forms import COMPRESSORS
from tests.portfolios.test_parquet import flip, with_checksums
from tests.processes import finish, start, wait_until
from tests.servers import HOST, SECRETS, LocalCluster, deaf_port, s3_server
from tests.support import ENDOWMENT, TMI, command, frame, table
from tests.warehouses import Warehouse
from valuation.basis.model import assumptions_of
from valuation.runs.archive import Archive
from valuation.runs.opening import open_portfolio
from valuation.runs.run_folder import StoredRun

BASIS = valuation.Basis.from_dict(TMI)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as client:
        yield client


class Bucket:
    def __init__(self, client):
        self.client, self.name = client, uuid.uuid4().hex
        client.create_bucket(Bucket=self.name)

    def __truediv__(self, key):
        return f"s3://{self.name}/{key}"

    def put(self, key, data=b"x"):
        self.client.put_object(Bucket=self.name, Key=key, Body=data)
        return self / key

    def put_policies(self, key, ids, **options):
        policies = frame([ENDOWMENT | {"policy_id": each, "age_1": 20 + each % 40} for each in ids])
        (policies.write_csv if key.endswith(".csv") else policies.write_parquet)(
            data := io.BytesIO(), **options
        )
        return self.put(key, data.getvalue())

    def objects(self):
        listed = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        return {entry["Key"]: entry["ETag"] for entry in listed if not entry["Key"].startswith("in/")}

    def result(self):
        """The run in out/, which must be all that there is."""
        run = StoredRun.open(self / "out")
        listed = {name for entry in run.manifest["tables"].values() for name in entry["files"]}
        if archive := run.manifest["archive"]:
            listed |= {*archive["portfolio"], *archive["basis"]}
        assert set(self.objects()) == {f"out/{name}" for name in (*listed, "manifest.json")}
        return run


@pytest.fixture
def bucket(server):
    return Bucket(server)


@pytest.fixture
def night(bucket):
    """A bucket with last night's result of 4 policies, and a function that runs tonight's 6."""
    valuation.run(
        bucket.put_policies("in/old.parquet", range(4), row_group_size=2), BASIS, bucket / "out", batch_rows=2
    )
    book = bucket.put_policies("in/new.parquet", range(6), row_group_size=2)
    return lambda overwrite=True: valuation.run(
        book, BASIS, bucket / "out", overwrite=overwrite, batch_rows=2
    )


def test_s3_with_and_without_a_cluster_equals_the_disk(bucket, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {"in/to=a%2Fb c+#?é/1.parquet": range(9), "in/to=x/2.csv": range(8, 14)}
    for key, ids in keys.items():
        bucket.put_policies(key, ids)
        (tmp_path / key).parent.mkdir(parents=True)
        bucket.client.download_file(bucket.name, key, key)
    options = {"schedule": True, "cashflows": True, "keep": "to", "batch_rows": 9, "overwrite": True}
    options |= {"by": "to", "archive": True}
    valuation.run("in", BASIS, "local", **options)
    expected = StoredRun.open("local")
    assert set(expected.scan("policies").collect()["to"]) == {"a/b c+#?é", "x"}
    with LocalCluster(tmp_path) as cluster:
        cluster.add_workers(2)
        for scheduler in (None, cluster.address):
            valuation.run(bucket / "in", BASIS, bucket / "out/", scheduler=scheduler, **options)
            run = bucket.result()
            assert run.tables == expected.tables == ["cashflows", "policies", "rejects", "schedule", "totals"]
            for name in run.tables:
                found = run.scan(name).with_columns(pl.col("^source$").str.strip_prefix(bucket / ""))
                assert_frame_equal(found.collect(), expected.scan(name).collect(), check_exact=True)
            assert run.manifest["inputs"] == [
                one | {"path": bucket / one["path"]} for one in expected.manifest["inputs"]
            ]
            archive = Archive.open(run)
            again = valuation.value(archive.scan(), archive.basis)
            assert_frame_equal(again, expected.scan("policies").drop("to").collect(), check_exact=True)
            assert "dummy" not in json.dumps(run.manifest)


def test_names_prefixes_and_globs_follow_the_rules_for_files(bucket, tmp_path):
    keys = [
        "a/1.pq",
        "a/b/2.pq",
        "a/b.csv",
        "a-2/3.pq",
        "a/_SUCCESS",
        "a/.hidden/4.pq",
        "a/1.pq.crc",
        "c[1]/5",
    ]
    for key in keys:
        bucket.put(key)
        (tmp_path / key).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / key).touch()
    bucket.put("a/", b"")
    for pattern in ("a", "a/", "a/1.pq", "a/*.pq", "a*/*.pq", "a/**/*.pq", "a/?", "c[1]", ""):
        on_disk = [
            path.replace(f"{tmp_path}/", bucket / "")
            for path in finding.find_files([f"{tmp_path}/{pattern}"])
        ]
        assert finding.find_files([bucket / pattern] * 2) == on_disk, pattern


@pytest.mark.parametrize(
    ("key", "content", "path", "message"),
    [
        ("in/a", b"x", "in/b", "no such file"),
        ("in/_delta_log/0.json", b"x", "in", "Delta table"),
        ("in/a", b"PK\x03\x04", "in", "workbook is not read from S3"),
        ("in/a", b"PAR1 and no more", "in", "cannot be read as Parquet"),
        ("in/a", b"", "in", "in/a: "),
    ],
)
def test_input_that_cannot_be_read(bucket, key, content, path, message):
    bucket.put(key, content)
    with pytest.raises(valuation.ValuationError, match=message):
        valuation.run(bucket / path, BASIS, bucket / "out")
    assert not bucket.objects()


def test_compressed_text_checksums_and_delta_logs_are_read(bucket, tmp_path):
    for number, codec in enumerate(["gzip", "zstd", "zip"]):
        text = frame([ENDOWMENT | {"policy_id": number}]).write_csv().encode()
        bucket.put(f"in/text/{codec}", COMPRESSORS[codec](text))
    bucket.put_policies("in/lake/deleted.parquet", [9])
    bucket.put(f"in/lake/_delta_log/{0:020d}.json", b'{"add": {"path": "kept.parquet"}}')
    bucket.put("in/lake/kept.parquet", (checked := with_checksums(tmp_path / "kept")).read_bytes())
    paths = [bucket / "in/text", bucket / "in/lake/*.parquet"]
    manifest = valuation.run(paths, BASIS, tmp_path / "out")
    assert [entry["rows"] for entry in manifest["inputs"]] == [1, 1, 1, 60]
    flip(checked, b"P57")
    bucket.put("in/lake/kept.parquet", checked.read_bytes())
    with pytest.raises(valuation.ValuationError, match="does not match its checksum"):
        valuation.run(paths, BASIS, tmp_path / "again")


@pytest.mark.parametrize(
    ("group", "lengths"), [(4, [8, 8, 8, 8, 8, 10]), (20, [20, 20, 10]), (45, [10, 10, 10, 10, 5, 5])]
)
def test_pieces_follow_row_groups(bucket, tmp_path, group, lengths):
    book = bucket.put_policies("in/a", range(50), row_group_size=group, use_pyarrow=True)
    pieces = split(open_portfolio(book, assumptions_of(BASIS), tmp_path, None, None).files, 10)
    assert [piece.rows for piece in pieces] == lengths
    assert [each for piece in pieces for each in piece.read().frame["policy_id"]] == list(range(50))


def test_overwrite_replaces_only_what_a_run_wrote(bucket, night):
    with pytest.raises(valuation.ValuationError, match="give --overwrite"):
        night(overwrite=False)
    bucket.put("out/report.html")
    night()
    assert bucket.result().manifest["rows"]["read"] == 6
    bucket.put("out/policies/mine.parquet")
    before = bucket.objects()
    with pytest.raises(valuation.ValuationError, match=r"mine\.parquet, which no run wrote"):
        night()
    assert bucket.objects() == before


def test_an_object_replaced_during_the_run_fails_it(bucket, night, monkeypatch):
    from valuation.runs import run

    before = bucket.objects()
    monkeypatch.setattr(run, "check_rejects", lambda *_: bucket.put_policies("in/new.parquet", range(1, 7)))
    with pytest.raises(valuation.ValuationError, match=r"new\.parquet changed during the run"):
        night()
    assert bucket.objects() == before


@pytest.mark.parametrize(("step", "policies"), [("copy", 4), ("delete", 4), ("put_over", 6)])
def test_a_publication_that_is_cut_short_is_settled_by_the_next_run(
    bucket, night, monkeypatch, step, policies
):
    from portfolios.storage import s3

    dead, copied = [], []

    def mortal(name, request):
        def send(url, *arguments):
            due = {"copy": "part-000001" in url, "delete": copied, "put_over": url.endswith("manifest.json")}
            if dead or (name == step and due[name]):
                dead.append(name)
                raise OSError(5, "the line is dead")
            copied.extend([url] * (name == "copy"))
            return request(url, *arguments)

        return send

    with monkeypatch.context() as patch:
        for name in ("copy", "delete", "put_over"):
            patch.setattr(s3, name, mortal(name, getattr(s3, name)))
        with pytest.raises(valuation.ValuationError, match="the line is dead"):
            night()
    assert "out/manifest.json" not in bucket.objects()
    monkeypatch.setattr(s3_lease, "LAPSE_SECONDS", 0)
    with pytest.raises(valuation.ValuationError, match="give --overwrite"):
        night(overwrite=False)
    assert bucket.result().manifest["rows"]["read"] == policies


def test_a_copy_that_fails_puts_the_previous_result_back(bucket, night, monkeypatch):
    from portfolios.storage import s3

    before, copy = bucket.objects(), s3.copy
    monkeypatch.setattr(s3, "copy", lambda draft, to: copy(draft + "?" * ("part-000001" in draft), to))
    with pytest.raises(valuation.ValuationError, match="cannot write"):
        night()
    assert bucket.objects() == before


def test_a_second_run_is_refused_while_the_first_lives(bucket, night, monkeypatch):
    monkeypatch.setattr(s3_lease, "RENEWAL_SECONDS", 0.1)
    with (
        s3_lease.Lease(bucket / ".out.partial", "out"),
        pytest.raises(valuation.ValuationError, match="another run is writing"),
    ):
        night()
    assert bucket.result().manifest["rows"]["read"] == 4


@pytest.mark.parametrize("wakes", [False, True], ids=["killed", "stalled"])
def test_a_run_that_stops_does_no_harm(bucket, night, tmp_path, basis_file, monkeypatch, wakes):
    before = bucket.objects()
    for number in range(20):
        frame([ENDOWMENT | {"policy_id": number}]).write_parquet(tmp_path / f"{number}.parquet")
    first = start(
        "run",
        tmp_path / "*.parquet",
        "--basis",
        basis_file,
        "--out",
        bucket / "out",
        "--overwrite",
        "--threads",
        1,
    )
    try:
        wait_until(lambda: any(".partial" in key and "/policies/" in key for key in bucket.objects()), first)
        first.send_signal(signal.SIGSTOP if wakes else signal.SIGKILL)
        assert before.items() < bucket.objects().items()
        monkeypatch.setattr(s3_lease, "LAPSE_SECONDS", 0.5)
        run_id = night()["run_id"]
        if wakes:
            first.send_signal(signal.SIGCONT)
            assert finish(first) == (
                1,
                f"error: another run has taken over {bucket / 'out'} while this one stood still\n",
            )
            assert StoredRun.open(bucket / "out").manifest["run_id"] == run_id
            run_id = night()["run_id"]  # which clears the drafts that it wrote on waking
    finally:
        first.kill()
        first.communicate()
    assert bucket.result().manifest["run_id"] == run_id


def test_a_stored_run_is_checked(bucket, night):
    bucket.client.delete_object(Bucket=bucket.name, Key=max(bucket.objects()))
    with pytest.raises(valuation.ValuationError, match=r"the table \w+ cannot be read"):
        StoredRun.open(bucket / "out")
    with pytest.raises(valuation.ValuationError, match=r"has no manifest\.json"):
        StoredRun.open(bucket / "other")


def test_load_report_and_compare_read_runs_in_a_bucket(bucket, night, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    old, new = bucket / "old", bucket / "out"
    valuation.run(bucket / "in/old.parquet", BASIS, old)
    total = night()["totals"]["reserve"]
    before = bucket.objects()

    warehouse = Warehouse("duckdb:///reserves.duckdb")
    assert command("load", new, "--to", warehouse.url) == 0
    assert warehouse.column("SELECT sum(reserve) FROM latest_policies") == [pytest.approx(total)]

    assert command("compare", old, new, "--out", "movement") == 0
    parts = table("movement", "movement").filter(pl.col("rows") > 0)
    assert dict(parts.select("part", "rows").rows()) == {"new": 2, "continuing": 4}

    assert command("report", new, "--previous", old, "--out", "report.html") == 0
    assert f"{total:,.2f}" in (tmp_path / "report.html").read_text("utf-8")
    assert command("report", new) == 2
    assert "local paths only" in capsys.readouterr().err
    assert bucket.objects() == before


def test_failures_are_clear_and_name_no_credentials(bucket, basis_file, monkeypatch, capsys):
    book = bucket.put_policies("in/a", range(3))

    def fails(book, out, message, status=1):
        assert command("run", book, "--basis", basis_file, "--out", out, "--log-format", "json") == status
        errors = capsys.readouterr().err
        assert message in errors
        assert "dummy" not in errors

    fails(book, "s3://absent/out", "no such bucket")
    fails(book, bucket / "", "name a folder", 2)
    fails(book.replace("s3:", "gs:"), bucket / "out", "gs:// is not supported", 2)
    fails(book.replace("//", "//dummy:dummy/secret@"), bucket / "out", "argument PORTFOLIO", 2)
    with pytest.raises(valuation.ValuationError, match=r"^an s3:// address takes no credentials"):
        valuation.run(book.replace("//", "//dummy:dummy@"), BASIS, bucket / "out")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with deaf_port() as port:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://dummy:dummy@{HOST}:{port}")
        fails(book, bucket / "out", "Could not connect")
        for name in SECRETS:
            monkeypatch.delenv(name)
        fails(book, bucket / "out", "there are no credentials")
    assert "dummy" not in cause(OSError("403: <Error><AWSAccessKeyId>dummy</AWSAccessKeyId></Error>"))
