"""The solvers and encodings that tests run on."""

from importlib.util import find_spec

import pytest

import bilevel
from bilevel.backends import SOLVERS
from reformulations.encodings import ENCODINGS

COMBINATIONS = [
    (solver.name, name)
    for solver in SOLVERS.values()
    for name in ("big-m", "sos1", "indicator", "branch")
    if ENCODINGS[name].needs in (None, *solver.features)
]


def solve(problem, solver="highs", **options):
    """Solve a document or a problem, or skip the test if the solver is not installed."""
    if solver != "auto" and find_spec(SOLVERS[solver].package) is None:
        pytest.skip(f"{solver} is not installed")
    if isinstance(problem, dict):
        problem = bilevel.GeneralProblem.from_dict(problem)
    return bilevel.solve(problem, solver=solver, threads=1, **options)
