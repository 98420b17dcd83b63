"""Validated, frozen records, and the wording of their mistakes."""

import difflib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from bilevel.errors import InputError, Location, Mistake

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_EXPECTED = {
    "string_type": "text in quotes",
    "tuple_type": "a list",
    "list_type": "a list",
    "dict_type": "an object",
    "model_type": "an object",
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
}


class _PlainErrors(ModelMetaclass):
    """Makes a constructor raise InputError. Overriding __init__ would cut nested validation short."""

    def __call__(cls, *args: Any, **fields: Any) -> Any:
        try:
            return super().__call__(*args, **fields)
        except ValidationError as error:
            raise _explain(cls, fields, error) from None


class Record(BaseModel, metaclass=_PlainErrors):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def from_dict(cls, document: Any) -> Self:
        """Validate plain data, as read from JSON."""
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise _explain(cls, document, error) from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `from_dict` reads back. Defaults are left out, but never the format."""
        document = self.model_dump(mode="json", exclude_defaults=True)
        return {"format": self.__dict__["format"], **document} if "format" in self.__dict__ else document

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.from_dict({**dict(self), **changes})


def show(value: object) -> str:
    """A value as a user would type it, cut to fit in a message."""
    text = json.dumps(value, ensure_ascii=False, default=str, skipkeys=True)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest choice, or the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {show(by_folded[nearest[0]])}?"
    if not by_folded:
        return "there is none to choose from"
    listed = [show(choice) for choice in by_folded.values()]
    return f"choose from {', '.join(listed[:12])}{', ...' if len(listed) > 12 else ''}"


def describe(document: Any, location: Location) -> str:
    """A place such as `followers[0] (Firm 1).routes[3] (1 -> 4).linear_cost`."""
    place = ""
    for key in location:
        document = _child(document, key)
        if isinstance(key, int):
            place += f"[{key}]{_label(document)}"
        else:
            place += f".{key}" if place else key
    return place


def _child(parent: Any, key: str | int) -> Any:
    if isinstance(parent, Mapping):
        return parent.get(key)
    if isinstance(key, int):
        return parent[key] if isinstance(parent, Sequence) and key < len(parent) else None
    return getattr(parent, key, None) if isinstance(parent, BaseModel) else None


def _label(item: Any) -> str:
    for keys in (("name",), ("node",), ("origin", "destination")):
        parts = [_child(item, key) for key in keys]
        if all(isinstance(part, str) for part in parts):
            return f" ({' -> '.join(parts)})"
    return ""


def _explain(model: Any, document: Any, error: ValidationError) -> InputError:
    mistakes: list[Mistake] = []
    for detail in error.errors(include_url=False):
        location = detail["loc"]
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            found = [(each.message, location + each.location) for each in cause.mistakes]
        else:
            found = [(_message(model, detail), location)]
        mistakes += [Mistake(message, describe(document, where), where) for message, where in found]
    return InputError(*mistakes)


def _message(model: Any, detail: Any) -> str:
    kind, location = detail["type"], detail["loc"]
    if kind == "extra_forbidden":
        return f"unknown key; {suggest(str(location[-1]), _keys_at(model, location[:-1]))}"
    if kind == "missing":
        return "is missing; add it"
    if kind == "value_error":
        return str(detail["ctx"]["error"])
    if kind in _EXPECTED:
        return f"got {show(detail['input'])}; give {_EXPECTED[kind]}"
    return f"got {show(detail['input'])}; {detail['msg'].replace('Input should', 'it must')}"


def _keys_at(model: Any, location: Location) -> list[str]:
    for key in location:
        if key in model.model_fields:
            model = _record_in(model.model_fields[key].annotation) or model
    return list(model.model_fields)


def _record_in(annotation: Any) -> Any:
    if isinstance(annotation, _PlainErrors):
        return annotation
    return next(filter(None, map(_record_in, get_args(annotation))), None)
