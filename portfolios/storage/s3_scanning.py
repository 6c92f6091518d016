"""Parquet on S3, read by Polars.

Polars has an S3 client of its own, which knows less of the AWS settings than boto3 does. So boto3 makes one
request to each bucket, and Polars is told to go where that one went.
"""

import functools
import itertools
import re
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import polars as pl

from portfolios.storage import s3

_asking = threading.Lock()


def scan_parquet(files: Sequence[str]) -> pl.LazyFrame:
    scans = []
    for _, group in itertools.groupby(files, lambda url: s3.split(url)[0]):
        of_bucket = list(group)
        scans.append(
            pl.scan_parquet(
                of_bucket,
                glob=False,
                hive_partitioning=False,
                storage_options=_options(of_bucket[0]),
                credential_provider=_credentials,
            )
        )
    return scans[0] if len(scans) == 1 else pl.concat(scans)


def _options(url: str) -> dict[str, str]:
    with s3.translated(url):
        connection = s3.connection()
    bucket, known = s3.split(url)[0], _options_by_bucket(connection)
    with _asking:
        if bucket not in known:
            address, region = _route(connection, url)
            known[bucket] = {
                "aws_region": region,
                "aws_endpoint_url": address,
                "aws_endpoint_url_s3": address,  # or the variable of this name would outrank it
                "aws_virtual_hosted_style_request": "true",  # the address names the bucket already
                "aws_allow_http": "true",
            }
            if connection.certificates and address.startswith("https:"):
                known[bucket] |= _trusting(connection.certificates, address)
        return known[bucket]


@functools.lru_cache(maxsize=1)
def _options_by_bucket(_connection: s3.Connection) -> dict[str, dict[str, str]]:
    return {}


def _route(connection: s3.Connection, url: str) -> tuple[str, str]:
    """The address of the object's bucket, and the region to sign for, after any redirection."""
    sent, this_thread = [], threading.get_ident()

    def note(request: Any, **_: object) -> None:
        if threading.get_ident() == this_thread:
            sent.append(request)

    events = connection.client.meta.events
    events.register("before-send.s3.HeadObject", note)
    try:
        s3.size_and_tag(url)
    finally:
        events.unregister("before-send.s3.HeadObject", note)
    address = sent[-1].url.rsplit("/", s3.split(url)[1].count("/") + 1)[0]
    scope = re.search(r"/([^/]+)/s3/aws4_request", str(sent[-1].headers.get("Authorization")))
    return address, scope[1] if scope else connection.client.meta.region_name


def _trusting(certificates: str, address: str) -> dict[str, str]:
    """Polars takes further authorities only along with a proxy. Where there is none, it gets one to avoid."""
    from botocore.utils import get_environ_proxies

    options = {"proxy_ca_certificate": Path(certificates).read_text("ascii", "ignore")}
    if proxy := get_environ_proxies(address).get("https"):
        return options | {"proxy_url": proxy}
    return options | {"proxy_url": "http://127.0.0.1:0", "proxy_excludes": urlsplit(address).hostname or ""}


def _credentials() -> tuple[dict[str, str], int | None]:
    current = s3.connection().credentials.get_frozen_credentials()
    keys = {"aws_access_key_id": current.access_key, "aws_secret_access_key": current.secret_key}
    # Polars asks again after a minute, by when a role's credentials may have been renewed.
    return keys | ({"aws_session_token": current.token} if current.token else {}), int(time.time()) + 60
