import math
from typing import Any

import click
import numpy as np

from bilevel.backends import GUROBI, SOLVERS, Solver
from bilevel.backends.protocol import Backend, Request, UnavailableError
from bilevel.cli.delivery import print_json
from bilevel.monitor import Monitor
from bilevel.reports.columns import captioned, paragraph
from bilevel.reports.terminal import terminal_width
from reformulations.algebra import Pairs, Quadratic, Rows, Variables
from reformulations.encodings import ENCODINGS
from reformulations.model import Model

_BEYOND_LIMITED_LICENCE = 2_001
_LICENCES = {
    True: "size-limited: 2,000 variables and rows, or 200 variables with a quadratic term",
    False: "no size limit",
}


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def command(as_json: bool) -> None:
    """List the solvers, each tried on a small model."""
    findings = {name: _examine(solver) for name, solver in SOLVERS.items()}
    if as_json:
        print_json(findings)
        return
    width = terminal_width()
    for name, found in findings.items():
        title = " ".join(filter(None, [SOLVERS[name].title, found["version"], f"(--solver {name})"]))
        items = {
            "  Status": "works" if found["works"] else f"not available: {found['reason']}",
            "  Objectives": "convex or not" if found["non_convex"] else "convex, linearised until the gap is proven",
            "  Complementarity": ", ".join(found["complementarity"]),
        }
        if found["size_limited"] is not None:
            items["  Licence"] = _LICENCES[found["size_limited"]]
        click.echo(f"{click.style(title, bold=True)}\n{captioned(items, width)}\n")
    click.echo(paragraph("For the combined model, --solver auto takes the first of these that suits it.", width))


def _examine(solver: Solver) -> dict[str, Any]:
    found: dict[str, Any] = {
        "version": None,
        "works": False,
        "reason": None,
        "size_limited": None,
        "non_convex": "quadratic" in solver.features,
        "complementarity": [name for name, each in ENCODINGS.items() if each.needs in (None, *solver.features)],
    }
    try:
        backend = solver.load()
        found["version"] = backend.version()
        found["works"] = _solves(backend, 2)
        if not found["works"]:
            found["reason"] = f"it failed on a small model; reinstall {solver.package}"
        elif solver is GUROBI:
            found["size_limited"] = _is_size_limited(backend)
    except UnavailableError as error:
        found["reason"] = str(error)
    return found


def _is_size_limited(backend: Backend) -> bool:
    """Gurobi tells only by refusing a model."""
    try:
        _solves(backend, _BEYOND_LIMITED_LICENCE)
    except UnavailableError as error:
        if "size-limited" not in error.reason:
            raise
        return True
    return False


def _solves(backend: Backend, size: int) -> bool:
    """Whether it finds that the least sum of integers that is at least 1.5 is 2."""
    variables = Variables.of([f"x{k}" for k in range(size)], upper=5.0, integer=True)
    rows = Rows.of(["sum"], np.ones((1, size)), lower=1.5)
    model = Model(variables, rows, Quadratic.of(np.ones(size), 0.0), Pairs.none(size))
    answer = backend.solve(model, Request(Monitor()))
    return answer.status == "solved" and math.isclose(answer.bound, 2.0, rel_tol=1e-6)
