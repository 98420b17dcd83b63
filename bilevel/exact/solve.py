"""Solves a formulation on the first solver that can take it."""

import math
from dataclasses import dataclass

from bilevel.backends import HIGHS, Solver
from bilevel.backends.protocol import UnavailableError
from bilevel.errors import UnsupportedError
from bilevel.exact.choice import encodings_for, obstacle, solvers_for
from bilevel.exact.formulation import Candidate, Formulation
from bilevel.exact.relaxation import Relaxation
from bilevel.exact.search import Search
from bilevel.monitor import Monitor
from bilevel.options import Options
from bilevel.result import Statistics


@dataclass(frozen=True)
class Found:
    """`bound` is in the model's sense and units: infinity if nothing is feasible, minus infinity if none is proven."""

    best: Candidate | None
    bound: float
    is_unbounded: bool
    solver: str
    statistics: Statistics


def solve_formulation(formulation: Formulation, options: Options, monitor: Monitor) -> Found:
    reasons: list[str] = []
    for solver in solvers_for(formulation.model, options):
        try:
            solver.load()
            if reasons:
                monitor.note(f"Using {solver.title}: {'; '.join(reasons)}.")
            return solve_on(solver, formulation, options, monitor)
        except UnavailableError as error:
            if options.solver != "auto":
                raise
            reasons.append(error.reason)
    raise UnsupportedError("; ".join([*reasons, obstacle(HIGHS, formulation.model, options) or "install highspy"]))


def solve_on(
    solver: Solver, formulation: Formulation, options: Options, monitor: Monitor, deadline: float = math.inf
) -> Found:
    """After `deadline`, in the monitor's seconds, the search opens no further node."""
    started, backend = monitor.seconds, solver.load()
    encodings = encodings_for(solver, options)
    linearise = "quadratic" not in solver.features or formulation.is_delicate
    relaxation = Relaxation(formulation, encodings, linearise, options, monitor)
    for start in formulation.starts:
        relaxation.offer(start)
    relaxation.start(with_tangents=options.uses("start"))
    search = Search(formulation, relaxation, backend, options, monitor)
    bound = search.run(deadline)
    if not formulation.is_exact:
        monitor.note("The constant big-M does not cover the proven bounds, so it may cut the optimum off.")
    statistics: Statistics = {
        **formulation.statistics,
        "complementarity": encodings[0].name,
        "pairs_encoded": int(relaxation.wanted.sum()),
        "variables": search.largest.width,
        "integers": int(search.largest.variables.integer.sum()),
        "rows": len(search.largest.rows) + len(search.largest.sos1) + len(search.largest.indicators),
        "tangents": len(relaxation.tangents or ()),
        "rounds": search.rounds,
        "branchings": search.branchings,
        "nodes": search.nodes,
        "build_seconds": started,
        "solve_seconds": monitor.seconds - started,
    }
    if formulation.separator:
        statistics["revenue_perspective"] = "used" if relaxation.floors else f"left out: {relaxation.without_floors}"
        statistics["perspective_cuts"] = len(relaxation.floors or ())
    best = relaxation.best or relaxation.spare
    return Found(best, bound if formulation.is_exact else -math.inf, search.is_unbounded, solver.name, statistics)
