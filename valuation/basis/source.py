"""A basis as it was written, with a copy of every file that it names, so that it can be written out again."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from portfolios.errors import ValuationError

BASIS_FILE = "basis.toml"

_SEXES = ("male", "female", "unisex")


@dataclass(frozen=True)
class BasisSource:
    keys: Mapping[str, Any]  # each `file` is a key of `files`
    files: Mapping[str, bytes]  # by path from the basis file

    @classmethod
    def of(cls, keys: Mapping[str, Any], folder: Path) -> "BasisSource":
        """`keys` must be a valid basis. Its files are copied now, as they may have changed by a later run."""
        copier = _Copier(folder)
        return cls(copier.table(keys), copier.files)

    def written(self) -> dict[str, bytes]:
        """The content of each file of a folder that holds the whole basis."""
        import tomlkit

        text = tomlkit.dumps(msgspec.to_builtins(self.keys, builtin_types=[datetime.date, datetime.datetime]))
        return {BASIS_FILE: text.encode(), **self.files}


class _Copier:
    """Copies keys, and points each that names a file at a copy of it. Any table of a basis may have one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names: dict[Path, str] = {}
        self.files: dict[str, bytes] = {}

    def table(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        copied: dict[str, Any] = {}
        for key, value in keys.items():
            if key == "when" or (key == "rows" and "file" in keys):  # users' columns, whatever their names
                copied[key] = _plain(value)
            elif key == "file" and isinstance(value, str):
                copied[key] = self._copy(self._folder / value)
            elif key == "table" and (path := _soa_file(value)):
                copied["file"] = self._copy(path)
            elif key in _SEXES and (path := _soa_file(value)):
                copied[key] = {"file": self._copy(path)}
            elif value is not None:
                copied[key] = self._value(value)
        return copied

    def _value(self, value: object) -> object:
        if isinstance(value, Mapping):
            return self.table(value)
        return [self._value(item) for item in value] if isinstance(value, list | tuple) else value

    def _copy(self, path: Path) -> str:
        """Each has a folder of its own, so that it keeps its name, by which reports know the table."""
        if path not in self._names:
            self._names[path] = f"tables/{len(self._names) + 1}/{path.name}"
            try:
                self.files[self._names[path]] = path.read_bytes()
            except OSError as error:
                raise ValuationError(f"{path}: {error.strerror}") from None
        return self._names[path]


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items() if inner is not None}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _soa_file(name: object) -> Path | None:
    """The file behind soa:NUMBER, which another machine may not have."""
    prefix, _, number = str(name).strip().lower().partition(":")
    if prefix != "soa" or not number.strip().isdecimal():
        return None
    from valuation.mortality.xtbml import soa_folder

    return soa_folder() / f"t{int(number)}.xml"
