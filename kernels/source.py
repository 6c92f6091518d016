"""The version of this package's files that the process began with. Compiled code is cached under it."""

import hashlib
from pathlib import Path


def _digest() -> str:
    files = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


DIGEST = _digest()


def has_changed() -> bool:
    """As after an upgrade under an open notebook. A module imported now would be of another version."""
    try:
        return _digest() != DIGEST
    except OSError:
        return True
