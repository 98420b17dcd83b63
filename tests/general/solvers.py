"""The solvers and encodings that tests run on."""

import pytest

import bilevel
from bilevel.backends import SOLVERS
from reformulations.encodings import ENCODINGS
from tests.solvers import works

COMBINATIONS = [
    (solver.name, name)
    for solver in SOLVERS.values()
    for name in ("big-m", "sos1", "indicator", "branch")
    if ENCODINGS[name].needs in (None, *solver.features)
]


def solve(problem, solver="highs", **options):
    """Solve a document or a problem, or skip the test if the solver is not available."""
    if solver != "auto" and not works(solver):
        pytest.skip(f"{solver} is not available")
    if isinstance(problem, dict):
        problem = bilevel.GeneralProblem.from_dict(problem)
    return bilevel.solve(problem, solver=solver, threads=1, **options)
