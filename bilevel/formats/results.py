"""Saved results and plans."""

from os import PathLike
from pathlib import Path

from bilevel.errors import InputError
from bilevel.formats.json_file import read_json, write_json
from bilevel.options import NamedPlan, Options
from bilevel.result import Result


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result that was saved as JSON."""
    try:
        return Result.from_dict(read_json(Path(path)))
    except InputError as error:
        raise error.in_file(path) from None


def save_result(result: Result, path: Path) -> None:
    write_json(path, result.to_dict())


def load_plan(path: Path) -> NamedPlan:
    """Read a result's `plan` object, by itself or inside the whole result."""
    document = read_json(path)
    # A site's entry is a list, so a site named "plan" cannot be taken for the wrapper.
    is_wrapped = isinstance(document.get("plan"), dict) or isinstance(document.get("format"), str)
    try:
        plan = Options(fix=document.get("plan") if is_wrapped else document).fix
    except InputError as error:
        raise error.in_file(path) from None
    if plan is None:
        raise InputError("holds no plan; give a result that has one", source=str(path))
    return plan
