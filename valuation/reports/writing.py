"""Local files that appear whole or not at all."""

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from portfolios.errors import UsageError, ValuationError
from portfolios.storage import durability


def local(path: str) -> Path:
    if "://" in path:
        raise UsageError("reports and comparisons are written to local paths only; give one with --out")
    return Path(path)


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which replaces `path` if the block ends without an error."""
    unfinished = path.absolute().parent / f".{path.name[:40]}.{uuid.uuid4().hex[:8]}.partial"
    try:
        unfinished.touch()  # so that a wrong folder is found before the work is done
        yield unfinished
        durability.replace_file(unfinished, path)
    except OSError as error:
        raise ValuationError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            unfinished.unlink()


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as draft:
        draft.write_text(text, "utf-8")
