"""The single-level model of a problem, for other software: as an LP or MPS file, or as a Pyomo model."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from bilevel.core.guard import guarding
from bilevel.errors import InputError
from bilevel.formats.files import check_writable
from bilevel.formats.problems import Problem
from bilevel.monitor import Monitor, Progress
from bilevel.options import Options


def export_model(
    problem: Problem, path: str | PathLike[str], *, progress: Callable[[Progress], None] | None = None, **options: Any
) -> str:
    """Write the combined model as `.lp` or `.mps`, and return the comment at its head. The keywords are `solve`'s."""
    from bilevel.export.files import write_model
    from bilevel.export.statement import state

    path, chosen = Path(path), Options(**options)
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError("a model is written as LP or MPS; end the name with .lp or .mps", source=str(path))
    check_writable(path)
    with guarding():
        statement = state(problem, chosen, Monitor(chosen.time_limit, progress))
    write_model(statement, path)
    return statement.comment


def to_pyomo(problem: Problem, **options: Any) -> Any:
    """The combined model as a ConcreteModel with `x[name]`, `rows[name]` and `objective`, and the same keywords."""
    from bilevel.export.pyomo_model import check_expressible, pyomo_model
    from bilevel.export.statement import state

    chosen = Options(**options)
    check_expressible(chosen)
    with guarding():
        return pyomo_model(state(problem, chosen, Monitor(chosen.time_limit)))
