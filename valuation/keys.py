"""Check one table of a TOML file against a msgspec struct, with messages in the file's own terms."""

import functools
import re
import typing
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

import msgspec

from portfolios.errors import ValuationError, suggestion

Section = TypeVar("Section", bound=msgspec.Struct)

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Factor = Annotated[float, msgspec.Meta(ge=0, le=1000)]
Money = Annotated[float, msgspec.Meta(ge=0, le=1e18)]

_TYPE_NAMES = {"float": "a number", "int": "a whole number", "str": "text", "bool": "true or false"}
_TYPE_NAMES |= {"object": "a table", "array": "a list"}


def key_path(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def read_section(kind: type[Section], data: object, where: str) -> Section:
    """`where` is the table's dotted name in the file, and empty at the top."""
    if not isinstance(data, Mapping):
        raise ValuationError(f"{where or 'the file'} must be a table of keys, not {data!r:.60}")
    types = _types_of(kind)
    values = dict(data)
    for key, value in data.items():
        if key not in types:
            raise ValuationError(f"unknown key '{key_path(where, key)}'; {suggestion(str(key), types)}")
        if words := _choices(types[key]):
            values[key] = str(value).strip().lower()
            if values[key] not in words:
                raise ValuationError(f"{key_path(where, key)}: '{value}' is not one of: {', '.join(words)}")
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        raise ValuationError(_reword(str(error), values, where)) from None


@functools.cache
def _types_of(kind: type[msgspec.Struct]) -> dict[str, object]:
    return {field.encode_name: field.type for field in msgspec.structs.fields(kind)}


def _choices(annotation: Any) -> tuple[str, ...]:
    options = (annotation, *typing.get_args(annotation))
    return next((typing.get_args(option) for option in options if typing.get_origin(option) is Literal), ())


def _reword(message: str, values: Mapping[str, object], where: str) -> str:
    if missing := re.search(r"missing required field `(\w+)`", message):
        return f"the key '{key_path(where, missing[1])}' is missing"
    problem, _, place = message.partition(" - at `$.")
    key = re.split(r"\W", place)[0]
    problem = problem.partition(", got")[0].replace(" | null", "").replace(" | ", "` or `")
    problem = re.sub(r"`(\w+)`", lambda name: _TYPE_NAMES.get(name[1], name[1]), problem)
    return f"{key_path(where, key)} = {values.get(key)!r:.60}: {problem[0].lower()}{problem[1:]}"
