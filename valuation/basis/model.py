"""The public face of a basis."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from portfolios.toml_files import read_toml
from valuation.basis.assumptions import Assumptions
from valuation.basis.doubts import reading_key
from valuation.basis.reading import read_assumptions
from valuation.basis.source import BasisSource


class Basis:
    """The assumptions of a valuation, from `from_toml` or `from_dict`. docs/basis.md lists the keys."""

    def __init__(self, assumptions: Assumptions, source: BasisSource) -> None:
        self._assumptions, self._source = assumptions, source

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Basis":
        """Read a basis file. The files that it names are relative to it."""
        keys = read_toml(Path(path))
        with reading_key(os.fspath(path)):
            return cls.from_dict(keys, Path(path).parent)

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Basis":
        """Make a basis from the content of a basis file. The files that it names are relative to `folder`."""
        return cls(read_assumptions(keys, Path(folder)), BasisSource.of(keys, Path(folder)))


def assumptions_of(basis: Basis | str | os.PathLike[str]) -> Assumptions:
    """The assumptions of a basis, or of the basis file at a path."""
    return (basis if isinstance(basis, Basis) else Basis.from_toml(basis))._assumptions


def source_of(basis: Basis) -> BasisSource:
    return basis._source
