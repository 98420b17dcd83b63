"""JSON documents: read strictly, written with one record a line."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bilevel.core.records import describe, show
from bilevel.errors import InputError, Location, Mistake
from bilevel.formats.files import read_text, write_text

_LINE_WIDTH = 140


def read_json(path: Path) -> dict[str, Any]:
    """The object in a file. A key that stands twice is a mistake, since one of its values would be lost."""
    repeated: dict[int, list[str]] = {}
    kept_alive = []  # An overwritten object would otherwise pass its id on to another.

    def as_object(items: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(items)
        if len(record) < len(items):
            repeated[id(record)] = [key for key, count in Counter(key for key, _ in items).items() if count > 1]
            kept_alive.append(record)
        return record

    text = read_text(path)
    try:
        document = json.loads(text, object_pairs_hook=as_object)
    except json.JSONDecodeError as error:
        near = text[max(0, error.pos - 20) : error.pos + 20].strip()
        message = f"{error.msg} near {show(near)}; correct the JSON" if text.strip() else "the file is empty"
        raise InputError(Mistake(message, f"line {error.lineno}, column {error.colno}"), source=str(path)) from None
    except (RecursionError, ValueError):
        raise InputError("holds a number too long or lists nested too deeply to read", source=str(path)) from None
    if not isinstance(document, dict):
        raise InputError(f"holds {show(document)}; give a JSON object", source=str(path))
    if repeated:
        places = [(*location, key) for location, record in _objects(document) for key in repeated.get(id(record), [])]
        mistakes = [Mistake("duplicate key; keep only one", describe(document, place), place) for place in places]
        raise InputError(*mistakes, source=str(path))
    return document


def _objects(document: Any) -> Iterator[tuple[Location, dict[str, Any]]]:
    pending: list[tuple[Location, Any]] = [((), document)]
    while pending:
        location, value = pending.pop()
        if isinstance(value, dict):
            yield location, value
            pending += [((*location, key), item) for key, item in value.items()]
        elif isinstance(value, list):
            pending += [((*location, index), item) for index, item in enumerate(value)]


def json_text(value: Any, indent: str = "") -> str:
    flat = json.dumps(value, ensure_ascii=False, allow_nan=False)
    if len(flat) + len(indent) <= _LINE_WIDTH or not isinstance(value, dict | list):
        return flat
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f"{inner}{json_text(key)}: {json_text(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if not any(isinstance(item, dict | list) for item in value):
        return flat
    return "[\n" + ",\n".join(inner + json_text(item, inner) for item in value) + f"\n{indent}]"


def write_json(path: Path, document: dict[str, Any]) -> None:
    write_text(path, json_text(document) + "\n")
