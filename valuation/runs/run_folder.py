"""A result folder, opened for reading and checked against its manifest."""

import json
from dataclasses import dataclass
from typing import Any

import polars as pl

from portfolios import storage
from portfolios.errors import ValuationError
from portfolios.storage.publishing import MANIFEST, files_of_run
from portfolios.storage.requests import cause

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StoredRun:
    folder: str
    manifest: dict[str, Any]

    @classmethod
    def open(cls, folder: str) -> "StoredRun":
        """Raises ValuationError unless every file of the manifest is there, with the rows that it lists."""
        try:
            text = storage.read(f"{str(folder).rstrip('/') or '.'}/{MANIFEST}").decode("utf-8", "replace")
        except (FileNotFoundError, NotADirectoryError):
            raise ValuationError(
                f"{folder} is not the result of a complete run: it has no {MANIFEST}"
            ) from None
        except OSError as error:
            raise ValuationError(f"{folder}: {MANIFEST} cannot be read: {error.strerror}") from None
        if files_of_run(text) is None:
            raise ValuationError(f"{folder}: {MANIFEST} is damaged, or no run wrote it")
        run = cls(folder, json.loads(text))
        if run.manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise ValuationError(
                f"{folder} was written by a later version of life-valuation; upgrade to read it"
            )
        for table, listed in run.manifest["tables"].items():
            try:
                rows = run.scan(table).select(pl.len()).collect().item()
            except (pl.exceptions.PolarsError, OSError) as error:
                raise ValuationError(f"{folder}: the table {table} cannot be read: {cause(error)}") from None
            if rows != listed["rows"]:
                raise ValuationError(
                    f"{folder}: {table} has {rows:,} rows, but the manifest says {listed['rows']:,}"
                )
        return run

    @property
    def tables(self) -> list[str]:
        return list(self.manifest["tables"])

    def files(self, table: str) -> list[str]:
        return [f"{self.folder.rstrip('/')}/{name}" for name in self.manifest["tables"][table]["files"]]

    def scan(self, table: str) -> pl.LazyFrame:
        return storage.scan_parquet(self.files(table))
