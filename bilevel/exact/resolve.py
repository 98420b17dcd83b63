"""Checks an integer follower's answer by solving its problem again, as it is stated and with another solver."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilevel.backends import HIGHS, SCIP
from bilevel.backends.certified_milp import CertifiedMILP, is_wide
from bilevel.backends.protocol import Request, UnavailableError
from bilevel.errors import SolveError, VerificationError
from bilevel.exact.verify import TOLERANCE
from bilevel.monitor import Monitor
from reformulations.algebra import Matrix, Pairs, Quadratic, Rows, Variables, Vector, diagonal
from reformulations.coefficients import whole_multiples, with_tight_coefficients
from reformulations.model import Model
from reformulations.program import Follower
from reformulations.scaling import balanced

_TIE = 3e-11  # of the objective's terms: the search takes answers this close for equally good


def require_best_answer(follower: Follower, variables: Variables, x: Vector) -> None:
    """For a point that meets all rows."""
    own, rows, who = (
        follower.variables,
        with_tight_coefficients(follower.rows, variables),
        f'follower "{follower.name}"',
    )
    free = own[variables.lower[own] < variables.upper[own]]
    if follower.objective.hessian[free][:, free].count_nonzero():
        raise VerificationError(f"{who} has integer variables and a quadratic objective, which cannot be checked")
    costs, matrix, y = (
        follower.objective.gradient(x)[free] * (-1 if follower.maximise else 1),
        rows.matrix[:, free],
        x[free],
    )
    mine = Variables.of(
        [variables.names[k] for k in free], variables.lower[free], variables.upper[free], variables.integer[free]
    )
    # The point itself is feasible, if only within the tolerance.
    values = rows.matrix @ x
    room = Rows(rows.names, matrix, np.minimum(rows.lower - values, 0), np.maximum(rows.upper - values, 0))
    own_rows = Rows(rows.names, matrix, room.lower + matrix @ y, room.upper + matrix @ y)
    model, units = balanced(Model(mine, own_rows, Quadratic.of(costs), Pairs.none(len(free))))
    proposals = () if is_wide(costs, matrix) else (each * units.variables - y for each in _optima(model))
    step, gain = _best_step(costs, room, replace(mine, lower=mine.lower - y, upper=mine.upper - y), proposals)
    if gain == math.inf:
        raise VerificationError(f"{who} has no best answer that a solver could find")
    sizes = abs(costs) * np.where(mine.integer, 1e-4 * abs(step), abs(y + step) + 1e-2 * units.variables)
    ties = _TIE * (abs(costs) @ abs(y + step) + 1e-3 * abs(costs).max())
    if gain > 10 * TOLERANCE * sizes.sum() + ties:
        raise VerificationError(f"{who} could do better, by {gain:.6g}")


def _best_step(costs: Vector, room: Rows, steps: Variables, proposals: Iterable[Vector]) -> tuple[Vector, float]:
    """With the most that it gains. A solver only proposes the integers, as its point can gain from tolerances."""
    factors, _ = whole_multiples(room.matrix, steps.integer)
    [factor], _ = whole_multiples(Matrix(costs[None]), steps.integer)
    milp = CertifiedMILP(factor * costs, diagonal(factors) @ room.matrix, steps.integer, Monitor())
    ranges = np.r_[steps.lower, factors * room.lower], np.r_[steps.upper, factors * room.upper]
    for proposal in proposals:
        if (step := milp.completed(proposal, *ranges)) is not None:
            return step, -math.fsum(costs * step)
    found = milp.solve(*ranges)
    return np.zeros(len(costs)) if found.x is None else found.x, -found.bound / factor


def _optima(model: Model) -> Iterator[Vector]:
    """SCIP's first, since the search relies on HiGHS."""
    for solver in (SCIP, HIGHS):
        with suppress(UnavailableError, SolveError):
            answer = solver.load().solve(model, Request(Monitor(), gap=0.0, absolute_gap=0.0, threads=1))
            yield from answer.points[: answer.status == "solved"]
