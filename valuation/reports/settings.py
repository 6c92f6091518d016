"""A run's settings as lines of text, and those that differ between two runs."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

_RUN_KEYS = ("book", "valuation_date", "engine_version")
# An older manifest lacks these keys, and its run was valued as under their defaults.
_LATER_DEFAULTS: dict[str, object] = {
    "new_business": "excluded",
    "unreported_deaths": False,
    "maintenance": 0.0,
    "commission": [],
    "inflation_from": "issue",
    "timing": "anniversary",
    "events": 1.0,
}


class Change(NamedTuple):
    setting: str
    old: str | None
    new: str | None


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Change]:
    """Between two manifests. Values are compared whole, never as they are abbreviated for display."""
    before, after = _settings(old), _settings(new)
    changed = []
    for path in before | after:
        default = _LATER_DEFAULTS.get(path[-1])
        if before.get(path, default) != after.get(path, default):
            texts = (_text(side[path]) if path in side else None for side in (before, after))
            changed.append(Change(".".join(path), *texts))
    return changed


def _settings(manifest: Mapping[str, Any]) -> dict[tuple[str, ...], object]:
    basis = manifest["basis"]
    settings = {key: manifest[key] for key in _RUN_KEYS} | basis
    return dict(_leaves(settings | {"gross_floor": basis.get("gross_floor", basis.get("floor"))}, ()))


def basis_lines(basis: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A line for each plain setting, and one for each group of them, such as a table's."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for path, value in _leaves(basis, ()):
        text = _text(value)[:12] if path[-1] == "sha256" else _text(value)
        groups.setdefault(path[:-1] or path, []).append(f"{path[-1]} = {text}" if path[1:] else text)
    return [(".".join(path), ", ".join(texts)) for path, texts in groups.items()]


def _leaves(value: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, path if key == "then" else (*path, key))
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):  # cases or legs, whose order matters
            yield from _leaves(item, (*path[:-1], f"{path[-1]}[{number}]"))
    elif value is not None:
        yield path, value


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
