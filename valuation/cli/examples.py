"""The examples that come with the package: each is a folder with a basis.toml."""

import itertools
import shutil
from pathlib import Path

from portfolios.errors import UsageError, ValuationError, suggestion

_PACKAGE = Path(__file__).parents[1]
_BASIS = "basis.toml"


def _home() -> Path:
    """A wheel has them inside the package, and a checkout beside it."""
    installed = _PACKAGE / "example_files"
    return installed if installed.is_dir() else _PACKAGE.parent / "examples"


def introductions() -> dict[str, list[str]]:
    """By each example's name, the lines of the comment with which its basis starts."""
    found = {}
    for basis in sorted(_home().glob(f"*/**/{_BASIS}")):
        lines = basis.read_text("utf-8").splitlines()
        comment = itertools.takewhile(lambda line: line.startswith("#"), lines)
        found[basis.parent.relative_to(_home()).as_posix()] = [line.removeprefix("# ") for line in comment]
    return found


def listing() -> str:
    examples = introductions()
    width = max(map(len, examples), default=0)
    lines = [f"{name:{width}}  {''.join(comment[:1])}" for name, comment in examples.items()]
    return "\n".join([*lines, "", "Copy one with: valuation example NAME DIR"])


def copy_example(name: str, folder: Path) -> str:
    """Replaces no file. Returns what to tell the user."""
    examples = introductions()
    if name not in examples:
        raise UsageError(f"there is no example {name!r:.80}; {suggestion(name, examples)}")
    source = _home() / name
    files = sorted(
        path.relative_to(source)
        for path in source.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    )
    for file in files:
        if (folder / file).exists():
            raise ValuationError(f"{folder / file} exists, and is never replaced; name another folder")
    for file in files:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / file, folder / file)  # without the installation's read-only mode
    copied = f"Copied to {folder}: {', '.join(file.as_posix() for file in files)}"
    return "\n".join([copied, "", *examples[name]])
