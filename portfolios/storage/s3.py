"""Requests to S3-compatible storage, set up by the usual AWS_* variables. They fail as files do: OSError."""

import contextlib
import errno
import functools
import io
import os
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from portfolios.errors import UsageError, ValuationError, missing_extra
from portfolios.storage.requests import REQUESTS_AT_ONCE, cause

try:
    import boto3
    import botocore.session
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError
    from urllib3.exceptions import HTTPError
except ImportError:
    raise missing_extra("s3://", "cluster") from None

Answer = dict[str, Any]  # boto3 has no types

RETRY_PAUSES = (0.1, 0.5, 2.0, 5.0)  # in seconds, after a download breaks off
_BLOCK_BYTES = 1 << 20
_DELETED_AT_ONCE = 1000
_ERRORS = {
    "404": (errno.ENOENT, "no such file"),
    "NoSuchKey": (errno.ENOENT, "no such file"),
    "NoSuchBucket": (errno.ENXIO, "no such bucket"),
    "403": (errno.EACCES, "access is denied"),
    "PreconditionFailed": (errno.EEXIST, "another run has written it"),
    "ConditionalRequestConflict": (errno.EEXIST, "another run is writing it"),
    "NotImplemented": (
        errno.ENOTSUP,
        "the server lacks something that a run needs, such as conditional writes",
    ),
    "InvalidRange": (errno.ERANGE, "it is cut short"),
}
_connecting = threading.Lock()  # a session is not thread-safe, though its client is


class Connection(NamedTuple):
    client: Any
    credentials: Any
    certificates: str | None  # the file of authorities to trust, if the user names one


def split(url: str) -> tuple[str, str]:
    """The bucket and the key."""
    bucket, _, key = url.removeprefix("s3://").partition("/")
    if "@" in bucket or ":" in bucket:
        raise UsageError("an s3:// address takes no credentials or port; set the AWS_* variables")
    return bucket, key


def connection() -> Connection:
    settings = tuple(sorted((name, os.environ[name]) for name in os.environ if name.startswith("AWS_")))
    with _connecting:
        return _connect(settings)


@functools.lru_cache(maxsize=1)
def _connect(_settings: object) -> Connection:
    """It lasts until the settings change."""
    settings = botocore.session.Session()
    session = boto3.Session(botocore_session=settings, region_name=os.environ.get("AWS_REGION"))
    certificates = settings.get_config_variable("ca_bundle") or os.environ.get("REQUESTS_CA_BUNDLE")
    if (credentials := session.get_credentials()) is None:
        raise NoCredentialsError
    config = Config(connect_timeout=10, max_pool_connections=4 * REQUESTS_AT_ONCE)
    try:
        return Connection(session.client("s3", config=config), credentials, certificates)
    except ValueError:  # its message quotes the address, with any password
        raise ValuationError("AWS_ENDPOINT_URL or the AWS region is not valid") from None


@contextlib.contextmanager
def translated(url: str) -> Iterator[None]:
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


def _request(operation: str, url: str, **arguments: object) -> Answer:
    bucket, key = split(url)
    with translated(url):
        answer: Answer = getattr(connection().client, operation)(Bucket=bucket, Key=key, **arguments)
    return answer


def size_and_tag(url: str) -> tuple[int, str]:
    head = _request("head_object", url)
    return head["ContentLength"], head["ETag"]


def get(url: str, start: int = 0, length: int | None = None) -> tuple[bytes, str]:
    """An object's bytes, and the tag of their version."""
    try:
        download = _Download(url, start, length)
    except OSError as error:
        if error.errno == errno.ERANGE:  # past the end, where a file gives nothing
            return b"", ""
        raise
    with download:
        return download.readall(), download.tag


class _Download(io.RawIOBase):
    """boto3 repeats a request that fails, but not a body that breaks off. This resumes it."""

    def __init__(self, url: str, start: int = 0, length: int | None = None) -> None:
        self._url, self._position = url, start
        self._body: Any = None
        answer = self._ask(start + length if length else None)
        self._body, self.tag = answer["Body"], str(answer["ETag"])
        self._stop = start + answer["ContentLength"] if "ContentLength" in answer else None

    def readable(self) -> bool:
        return True

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._next(_BLOCK_BYTES), b""))

    def readinto(self, buffer: Any) -> int:
        data = self._next(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        if self._body is not None:
            self._body.close()
        super().close()

    def _next(self, size: int) -> bytes:
        pauses = list(RETRY_PAUSES)
        while self._position != self._stop:
            try:
                data: bytes = self._body.read(size)
            except (BotoCoreError, HTTPError, OSError):
                if not pauses:
                    raise OSError(errno.EIO, "the download keeps breaking off", self._url) from None
                time.sleep(pauses.pop(0))
                self._resume()
            else:
                self._position += len(data)
                return data
        return b""

    def _resume(self) -> None:
        self._body.close()
        answer = self._ask(self._stop)
        self._body = answer["Body"]
        if answer["ETag"] != self.tag:
            raise OSError(errno.ESTALE, "it changed while it was read", self._url)

    def _ask(self, stop: int | None) -> Answer:
        if not self._position and not stop:
            return _request("get_object", self._url)
        return _request("get_object", self._url, Range=f"bytes={self._position}-{stop - 1 if stop else ''}")


def stream(url: str) -> io.BufferedReader:
    return io.BufferedReader(_Download(url), _BLOCK_BYTES)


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
    with translated(prefix):
        pages = connection().client.get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=key)
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", ())]
    return [found[len(key) :] for found in keys if not found.endswith("/")]


def delete(folder: str, names: Iterable[str]) -> None:
    bucket, key = split(folder)
    objects = [{"Key": f"{key}/{name}"} for name in names]
    for first in range(0, len(objects), _DELETED_AT_ONCE):
        with translated(folder):
            batch = {"Objects": objects[first : first + _DELETED_AT_ONCE], "Quiet": True}
            refused = connection().client.delete_objects(Bucket=bucket, Delete=batch).get("Errors")
        if refused:
            raise OSError(errno.EIO, f"cannot delete {refused[0]['Key']}: {refused[0]['Code']}", folder)
