"""Convex QPs on PIQP, with a bound that holds however well or badly it converged."""

from dataclasses import dataclass, replace

import numpy as np
import piqp
from scipy import sparse

from bilevel.backends import highs
from reformulations.algebra import Matrix, Quadratic, Vector


@dataclass(frozen=True)
class Box:
    """Bounds on a QP's variables and rows."""

    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector


@dataclass(frozen=True)
class QP:
    """Minimise a convex objective with x and matrix·x inside a box."""

    objective: Quadratic
    matrix: Matrix
    box: Box


@dataclass(frozen=True)
class Iterate:
    """A point with row multipliers y. The Lagrangian is f(x) + y·(matrix·x - bound): y > 0 at an upper bound."""

    x: Vector
    y: Vector
    converged: bool


class InteriorPoint:
    """Solves QPs that share one matrix and one hessian. Reuse rescales the data, which moves its last bits."""

    def __init__(self, qp: QP, tolerance: float = 1e-9) -> None:
        box = qp.box
        self._equal = box.row_lower == box.row_upper
        self._other = ~self._equal & (np.isfinite(box.row_lower) | np.isfinite(box.row_upper))
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 100
        settings.max_iter = 60
        self._solver.setup(
            P=_for_piqp(qp.objective.hessian),
            A=_for_piqp(qp.matrix[self._equal]),
            G=_for_piqp(qp.matrix[self._other]),
            **self._vectors(qp),
        )

    def solve(self, qp: QP) -> Iterate:
        """The last iterate. PIQP calls some feasible problems infeasible, so a failure proves nothing."""
        self._solver.update(**self._vectors(qp))
        converged = self._solver.solve() == piqp.PIQP_SOLVED
        result = self._solver.result
        y = np.zeros(len(self._equal))
        y[self._equal], y[self._other] = result.y, result.z_u - result.z_l
        if not (np.isfinite(result.x).all() and np.isfinite(y).all()):
            return Iterate(np.zeros_like(result.x), np.zeros_like(y), converged=False)
        return Iterate(result.x.copy(), y, converged)

    def _vectors(self, qp: QP) -> dict[str, Vector]:
        box = qp.box
        return {
            "c": qp.objective.linear,
            "b": box.row_lower[self._equal],
            "h_l": box.row_lower[self._other],
            "h_u": box.row_upper[self._other],
            "x_l": box.lower,
            "x_u": box.upper,
        }


def _for_piqp(matrix: Matrix) -> sparse.csc_matrix:
    # With unsorted indices PIQP reads another matrix, and says nothing.
    return sparse.csc_matrix(matrix).sorted_indices()


def lower_bound(qp: QP, iterate: Iterate, lower: Vector, upper: Vector) -> float:
    """A bound on the QP's minimum over the finite box [lower, upper], from any point and any multipliers.

    A convex Lagrangian lies above its tangent at x, and the tangent's minimum over a box is explicit.
    """
    x, box = iterate.x, qp.box
    side = np.where(iterate.y > 0, box.row_upper, box.row_lower)
    y = np.where(np.isfinite(side), iterate.y, 0.0)
    slope = qp.objective.gradient(x) + y @ qp.matrix
    lagrangian = qp.objective(x) + y @ (qp.matrix @ x - np.where(y != 0, side, 0.0))
    return float(lagrangian + slope @ (np.where(slope > 0, lower, upper) - x))


def is_infeasible(qp: QP, iterate: Iterate, lower: Vector, upper: Vector) -> bool:
    """Whether the QP has no point in a finite box: by the iterate's multipliers if they show it, else by an LP."""
    nothing, box = np.zeros(len(lower)), qp.box
    if lower_bound(replace(qp, objective=Quadratic.of(nothing)), iterate, lower, upper) > 1e-6 * abs(iterate.y).max(
        initial=0
    ):
        return True
    # The loose tolerance errs towards "feasible".
    lp = highs.load(
        nothing,
        box.lower,
        box.upper,
        qp.matrix,
        box.row_lower,
        box.row_upper,
        presolve="off",
        primal_feasibility_tolerance=1e-7,
    )
    lp.run()
    return bool(lp.getModelStatus() == highs.Status.kInfeasible)
