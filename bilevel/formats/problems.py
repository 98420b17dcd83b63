"""Chooses the reader or writer of a problem by its path."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

from bilevel.errors import InputError, Mistake
from bilevel.examples import example
from bilevel.formats.json_file import read_json, write_json
from bilevel.general.problem import GeneralProblem
from bilevel.location.problem import LocationProblem
from bilevel.records import show

Problem: TypeAlias = LocationProblem | GeneralProblem

_FORMATS: dict[str, type[Problem]] = {"snc-location/1": LocationProblem, "bilevel-qp/1": GeneralProblem}


def load(path: str | PathLike[str]) -> Problem:
    """Read a problem from a file. A bare name that is no file, such as `paper-model5`, is a shipped example."""
    path = Path(path)
    if not path.exists() and str(path) == path.stem:
        path = example(path.stem)
    try:
        if path.suffix.lower() == ".mps":
            from bilevel.formats.mps import read_mps

            return read_mps(path)
        return _load_json(path)
    except InputError as error:
        raise error.in_file(path) from None


def save_problem(problem: Problem, path: Path) -> None:
    write_json(path, problem.to_dict())


def _load_json(path: Path) -> Problem:
    document = read_json(path)
    name = document.get("format")
    if not isinstance(name, str) or name not in _FORMATS:
        found = "is missing" if name is None else f"got {show(name)}"
        raise InputError(Mistake(f"{found}; this version reads {' and '.join(map(show, _FORMATS))}", "format"))
    return _FORMATS[name].from_dict(document)
