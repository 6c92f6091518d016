"""Local files that appear whole or not at all."""

import contextlib
import uuid
from pathlib import Path

from portfolios.errors import UsageError, ValuationError
from portfolios.storage import durability


def local(path: str) -> Path:
    if "://" in path:
        raise UsageError("reports and comparisons are written to local paths only; give one with --out")
    return Path(path)


def write_text(path: Path, text: str) -> None:
    unfinished = path.absolute().parent / f".{path.name[:40]}.{uuid.uuid4().hex[:8]}.partial"
    try:
        unfinished.write_text(text, "utf-8")
        durability.replace_file(unfinished, path)
    except OSError as error:
        raise ValuationError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            unfinished.unlink()
