"""Checks an integer follower's answer by solving its problem again, as it is stated and with another solver."""

import math
from contextlib import suppress

import numpy as np

from bilevel.backends import HIGHS, SCIP
from bilevel.backends.milp import meets
from bilevel.backends.protocol import Request, UnavailableError
from bilevel.errors import VerificationError
from bilevel.exact.verify import TOLERANCE
from bilevel.monitor import Monitor
from reformulations.algebra import Pairs, Quadratic, Rows, Variables, Vector
from reformulations.model import Model
from reformulations.program import Follower
from reformulations.scaling import balanced


def require_best_answer(follower: Follower, variables: Variables, x: Vector) -> None:
    """For a point that meets all rows."""
    own, rows, others, who = follower.variables, follower.rows, x.copy(), f'follower "{follower.name}"'
    free = own[variables.lower[own] < variables.upper[own]]
    if follower.objective.hessian[free][:, free].count_nonzero():
        raise VerificationError(f"{who} has integer variables and a quadratic objective, which cannot be checked")
    others[free] = 0.0
    costs, used = follower.objective.gradient(x)[free] * (-1 if follower.maximise else 1), rows.matrix @ others
    mine = Variables.of(
        [variables.names[k] for k in free], variables.lower[free], variables.upper[free], variables.integer[free]
    )
    # The point itself is feasible, if only within the tolerance.
    matrix = rows.matrix[:, free]
    ends = np.minimum(rows.lower - used, matrix @ x[free]), np.maximum(rows.upper - used, matrix @ x[free])
    model, units = balanced(Model(mine, Rows(rows.names, matrix, *ends), Quadratic.of(costs), Pairs.none(len(free))))
    if (best := _optimum(model)) is None:
        raise VerificationError(f"{who} has no best answer that a solver could find")
    best = best * units.variables
    changes = costs * (x[free] - best)
    sizes = np.where(mine.integer, 1e-4 * abs(changes), abs(costs) * (abs(best) + 1e-2 * units.variables))
    if (gain := math.fsum(changes)) > 10 * TOLERANCE * sizes.sum():
        raise VerificationError(f"{who} could do better, by {gain:.6g}")


def _optimum(model: Model) -> Vector | None:
    """SCIP's, since the search relies on HiGHS. SCIP has been seen to return a point that breaks a row."""
    variables, rows = model.variables, model.rows
    for solver in (SCIP, HIGHS):
        with suppress(UnavailableError):
            answer = solver.load().solve(model, Request(Monitor(), gap=0.0, absolute_gap=0.0, threads=1))
            for point in answer.points[: answer.status == "solved"]:
                point = np.where(variables.integer, np.round(point), point)
                if meets(rows.matrix, point, np.r_[variables.lower, rows.lower], np.r_[variables.upper, rows.upper]):
                    return point
    return None
