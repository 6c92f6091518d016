"""S3 as it is outside a test: other regions, private authorities, broken downloads, lesser servers."""

# ruff: noqa: F401, F811 (fixtures are imported by name)

import os

import pytest

import valuation
from portfolios import storage
from portfolios.storage import s3
from tests import s3_relay
from tests.support import table
from tests.valuation.runs.test_s3 import BASIS, Bucket, bucket, server


@pytest.fixture
def relay(server, monkeypatch):
    with s3_relay.relay() as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", relay.url)
        monkeypatch.setattr(s3, "RETRY_PAUSES", (0, 0, 0))
        yield relay


def assert_runs(bucket):
    bucket.put_policies("in/a b/1.parquet", range(5))
    bucket.put_policies("in/2.csv", range(5, 9))
    valuation.run(bucket / "in", BASIS, bucket / "out")
    assert sorted(map(int, bucket.result().scan("policies").collect()["policy_id"])) == list(range(9))


@pytest.mark.parametrize("setting", [None, "us-west-2"])
def test_a_bucket_in_a_region_that_is_not_the_one_set(bucket, relay, monkeypatch, setting):
    relay.region = "ap-southeast-3"
    monkeypatch.delenv("AWS_REGION")
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    if setting:
        monkeypatch.setenv("AWS_REGION", setting)
    assert_runs(bucket)


@pytest.mark.parametrize("place", ["variables", "profile"])
def test_an_endpoint_with_a_private_authority(bucket, tmp_path, monkeypatch, place):
    with s3_relay.relay(tmp_path) as relay:
        if place == "variables":
            monkeypatch.setenv("AWS_ENDPOINT_URL_S3", relay.url)
            monkeypatch.setenv("AWS_CA_BUNDLE", str(tmp_path / "authority.pem"))
        else:
            (tmp_path / "config").write_text(
                f"[profile life]\nendpoint_url = {relay.url}\nca_bundle = {tmp_path / 'authority.pem'}\n"
            )
            monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
            monkeypatch.setenv("AWS_PROFILE", "life")
            monkeypatch.delenv("AWS_ENDPOINT_URL")
        assert_runs(bucket)
        assert relay.clients == {"Boto3", "polars"}


def test_files_of_one_name_in_two_buckets(server, tmp_path):
    books = [Bucket(server).put_policies("in/a", ids) for ids in ([1, 2], [3, 4])]
    valuation.run(books, BASIS, tmp_path / "out")
    assert table(tmp_path / "out", "policies")["policy_id"].to_list() == [1, 2, 3, 4]


def test_every_download_breaks_off_once(bucket, relay):
    cut, resumed = [], set()

    def first_time(request, body):
        download, rest = (request.client, request.path), body[len(body) // 2 :]
        if (download, body) in resumed:
            return False
        resumed.update({(download, body), (download, rest)})
        cut.append(request.client)
        return True

    relay.cuts = first_time
    assert_runs(bucket)
    assert set(cut) == {"Boto3", "polars"}


def test_a_download_goes_on_where_it_stopped(bucket, relay):
    url = bucket.put("in/a", data := os.urandom(5 << 20))
    relay.cuts = lambda _, body: len(body) > 2 << 20
    with storage.stream(url) as file:
        assert file.read() == data
    assert storage.read(url, 1000, 4 << 20) == data[1000 : 1000 + (4 << 20)]


def test_two_versions_are_never_joined(bucket, relay):
    url = bucket.put("in/a", b"a" * 1000)
    relay.cuts = lambda _, body: body.startswith(b"a") and bucket.put("in/a", b"b" * 1000)
    with pytest.raises(OSError, match="changed while it was read"):
        storage.read(url)


@pytest.mark.parametrize("client", ["Boto3", "polars"])
def test_a_line_that_stays_bad_is_not_called_damage(bucket, relay, tmp_path, client):
    book = bucket.put_policies("in/a", range(5))
    relay.kept, relay.cuts = 0, lambda request, _: "?" not in request.path and request.client == client
    with pytest.raises(valuation.ValuationError) as failure:
        valuation.run(book, BASIS, tmp_path / "out")
    assert "download" in str(failure.value)
    assert "damaged" not in str(failure.value)


@pytest.mark.parametrize("header", ["if-none-match", "if-match"])
def test_a_server_that_ignores_a_condition_is_refused(bucket, relay, header):
    relay.ignored = [header]
    with pytest.raises(valuation.ValuationError, match="the server ignores conditional writes"):
        valuation.run(bucket.put_policies("in/a", range(5)), BASIS, bucket / "out")
    assert not bucket.objects()
