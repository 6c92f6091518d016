"""Requests to S3-compatible storage, set up by the usual AWS_* variables. They fail as files do: OSError."""

import contextlib
import errno
import functools
import io
import os
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any

from portfolios.errors import UsageError, ValuationError, missing_extra
from portfolios.storage.requests import REQUESTS_AT_ONCE, cause

try:
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError
except ImportError:
    raise missing_extra("s3://", "cluster") from None

_DELETED_AT_ONCE = 1000
_ERRORS = {
    "404": (errno.ENOENT, "no such file"),
    "NoSuchKey": (errno.ENOENT, "no such file"),
    "NoSuchBucket": (errno.ENXIO, "no such bucket"),
    "403": (errno.EACCES, "access is denied"),
    "PreconditionFailed": (errno.EEXIST, "another run has written it"),
    "ConditionalRequestConflict": (errno.EEXIST, "another run is writing it"),
    "InvalidRange": (errno.ERANGE, "it is cut short"),
}
_connecting = threading.Lock()  # a session is not thread-safe, though its client is


def split(url: str) -> tuple[str, str]:
    """The bucket and the key."""
    bucket, _, key = url.removeprefix("s3://").partition("/")
    if "@" in bucket or ":" in bucket:
        raise UsageError("an s3:// address takes no credentials or port; set the AWS_* variables")
    return bucket, key


def _connection() -> tuple[Any, Any]:
    settings = tuple(sorted((name, os.environ[name]) for name in os.environ if name.startswith("AWS_")))
    with _connecting:
        return _connect(settings)


@functools.lru_cache(maxsize=1)
def _connect(_settings: object) -> tuple[Any, Any]:
    """A client and its credentials, which last until the settings change."""
    session = boto3.Session(region_name=os.environ.get("AWS_REGION"))
    if (credentials := session.get_credentials()) is None:
        raise NoCredentialsError
    config = Config(connect_timeout=10, max_pool_connections=4 * REQUESTS_AT_ONCE)
    try:
        return session.client("s3", config=config), credentials
    except ValueError:  # its message quotes the address, with any password
        raise ValuationError("AWS_ENDPOINT_URL or the AWS region is not valid") from None


@contextlib.contextmanager
def _translated(url: str) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        # Only the code is passed on, since a server's own words can quote credentials.
        code = error.response.get("Error", {}).get("Code", "an error")
        raise OSError(*_ERRORS.get(code, (errno.EIO, f"the server answered {code}")), url) from None
    except NoCredentialsError:
        advice = "there are no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
        raise OSError(errno.EACCES, advice, url) from None
    except BotoCoreError as error:
        # What follows the colon can be a header, or the output of a program that fetches credentials.
        raise OSError(errno.EIO, cause(error).partition(":")[0], url) from None


def _request(operation: str, url: str, **arguments: Any) -> Any:
    bucket, key = split(url)
    with _translated(url):
        return getattr(_connection()[0], operation)(Bucket=bucket, Key=key, **arguments)


def polars_options() -> dict[str, Any]:
    """Arguments that take Polars to the same server, as the same user."""
    with _translated("s3://"):
        client, _ = _connection()
    region, endpoint = client.meta.region_name, client.meta.endpoint_url
    options = {"aws_region": "us-east-1" if region in (None, "aws-global") else region}
    if not endpoint.endswith(".amazonaws.com") or any("AWS_ENDPOINT_URL" in name for name in os.environ):
        options |= {"aws_endpoint_url": endpoint, "aws_allow_http": "true"}
    return {"storage_options": options, "credential_provider": _credentials}


def _credentials() -> tuple[dict[str, str], int | None]:
    current = _connection()[1].get_frozen_credentials()
    keys = {"aws_access_key_id": current.access_key, "aws_secret_access_key": current.secret_key}
    # Polars asks again after a minute, by when a role's credentials may have been renewed.
    return keys | ({"aws_session_token": current.token} if current.token else {}), int(time.time()) + 60


def size_and_tag(url: str) -> tuple[int, str]:
    head = _request("head_object", url)
    return head["ContentLength"], head["ETag"]


def get(url: str, start: int = 0, length: int | None = None) -> tuple[bytes, str]:
    """An object's bytes, and the tag of their version."""
    span = {"Range": f"bytes={start}-{start + length - 1 if length else ''}"} if start or length else {}
    try:
        answer = _request("get_object", url, **span)
    except OSError as error:
        if error.errno == errno.ERANGE:  # past the end, where a file gives nothing
            return b"", ""
        raise
    with _translated(url):
        return answer["Body"].read(), answer["ETag"]


class _Download(io.RawIOBase):
    def __init__(self, url: str, body: Any) -> None:
        self._url, self._body = url, body

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _translated(self._url):
            data = self._body.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._body.close()
        super().close()


def stream(url: str) -> io.BufferedReader:
    return io.BufferedReader(_Download(url, _request("get_object", url)["Body"]), 1 << 20)


def put(url: str, data: bytes) -> None:
    _request("put_object", url, Body=data)


def put_over(url: str, data: bytes, tag: str | None) -> None:
    """Write only over the version with this tag, or where there is nothing. Else raises FileExistsError."""
    _request("put_object", url, Body=data, **({"IfMatch": tag} if tag else {"IfNoneMatch": "*"}))


def copy(source: str, target: str) -> None:
    """Within the server: no data comes here."""
    bucket, key = split(source)
    _request("copy_object", target, CopySource={"Bucket": bucket, "Key": key})


def names_under(prefix: str) -> list[str]:
    """What follows `prefix` in the name of each object. Markers of empty folders are left out."""
    bucket, key = split(prefix)
    with _translated(prefix):
        pages = _connection()[0].get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key)
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", ())]
    return [found[len(key) :] for found in keys if not found.endswith("/")]


def delete(folder: str, names: Iterable[str]) -> None:
    bucket, key = split(folder)
    objects = [{"Key": f"{key}/{name}"} for name in names]
    for first in range(0, len(objects), _DELETED_AT_ONCE):
        with _translated(folder):
            batch = {"Objects": objects[first : first + _DELETED_AT_ONCE], "Quiet": True}
            refused = _connection()[0].delete_objects(Bucket=bucket, Delete=batch).get("Errors")
        if refused:
            raise OSError(errno.EIO, f"cannot delete {refused[0]['Key']}: {refused[0]['Code']}", folder)
