"""Records as kernels read them. A Protocol names the fields, for mypy and for NumPy."""

from collections.abc import Iterator
from typing import Protocol, TypeVar

import numpy as np

_Record_co = TypeVar("_Record_co", covariant=True)


class Records(Protocol[_Record_co]):
    """An array of records. In compiled code, their fields are attributes."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> _Record_co: ...
    def __iter__(self) -> Iterator[_Record_co]: ...


def record_type(fields: type) -> np.dtype[np.void]:
    """With the fields in the order of their annotations. All but floats are whole numbers."""
    return np.dtype(
        [(name, "f8" if kind is float else "i8") for name, kind in fields.__annotations__.items()]
    )
