"""A Dask cluster and an S3 server as real processes, which listen on loopback only."""

import contextlib
import json
import os
import socket
import subprocess
import sys

import pytest

from tests.processes import wait_until

HOST = "127.0.0.1"
SECRETS = {
    "AWS_ACCESS_KEY_ID": "dummy-key-id",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret",
    "AWS_SESSION_TOKEN": "dummy-token",
}
_LOOPBACK = ("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0")


class Processes(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, *arguments, **options):
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-m", *map(str, arguments)]
            process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, **options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process


class LocalCluster(Processes):
    """Its working folder is not the client's, and it has the environment of the moment that it starts."""

    def __init__(self, folder):
        from distributed import Client

        super().__init__(folder)
        with contextlib.ExitStack() as unless_started:
            unless_started.callback(self.close)
            file = folder / "scheduler.json"
            self.scheduler = self.start(
                "dask", "scheduler", *_LOOPBACK, "--port", 0, "--scheduler-file", file
            )
            wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), self.scheduler)
            self.address = json.loads(file.read_text())["address"]
            self.client = self.enter_context(Client(self.address, set_as_default=False))
            unless_started.pop_all()

    def add_workers(self, count, threads=1, memory=0):
        expected = len(self.client.nthreads()) + count
        options = (
            "--no-nanny",
            "--nthreads",
            threads,
            "--memory-limit",
            memory,
            "--local-directory",
            self.folder,
        )
        workers = [self.start("dask", "worker", self.address, *_LOOPBACK, *options) for _ in range(count)]
        wait_until(lambda: len(self.client.nthreads()) == expected, workers[-1])
        return workers


@contextlib.contextmanager
def deaf_port():
    """A port of our own that refuses connections."""
    with socket.socket() as held:
        held.bind((HOST, 0))
        yield held.getsockname()[1]


@contextlib.contextmanager
def s3_server(folder):
    """Yield a client of moto's server. Meanwhile the environment leads to that server and nowhere else."""
    with deaf_port() as port:
        settings = SECRETS | {
            "AWS_ENDPOINT_URL": f"http://{HOST}:{port}",
            "AWS_REGION": "us-east-1",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }
    with pytest.MonkeyPatch.context() as patch, Processes(folder) as processes:
        for name in list(os.environ):
            if name.startswith("AWS_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        for name, setting in settings.items():
            patch.setenv(name, setting)
        wait_until(lambda: _listens(port), processes.start("moto.server", "-H", HOST, "-p", port))
        import boto3

        yield boto3.Session().client("s3")


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
