"""A linear programme that stays in HiGHS between solves. Every bound and every infeasibility is certified."""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from bilevel.backends import highs
from bilevel.backends.certificate import Certifier
from bilevel.backends.highs import Status
from bilevel.monitor import Monitor
from reformulations.algebra import Indices, Matrix, Vector

Basis: TypeAlias = Any

_WORK_PER_SOLVE = 15  # simplex iterations that take as long as starting a solve
_DEVEX = 1  # Steepest-edge weights would be computed anew for each basis that is restored.
_CROSSING = 1e-12
_SLICE = 1.0  # seconds between looks at Ctrl-C


@dataclass(frozen=True)
class Vertex:
    """`bound` is proven whatever the status. `value` is only what the solver claims.

    `pruned` means infeasible, or no better than the cutoff. For `unbounded`, x is a point far along a ray, if any.
    """

    status: Literal["solved", "pruned", "unbounded", "failed"]
    bound: float = -math.inf
    value: float = -math.inf
    x: Vector | None = None
    slopes: Vector | None = None
    basis: Basis | None = None
    proven: float = -math.inf  # the bound to which the slopes belong


class WarmLP:
    """Minimises costs·x. Ranges are given for the columns and then for the rows."""

    def __init__(self, costs: Vector, matrix: Matrix, lower: Vector, upper: Vector, monitor: Monitor) -> None:
        self._costs, self._matrix, self._monitor = costs, matrix.copy(), monitor
        self._lower, self._upper, self._width = lower, upper, len(costs)
        self._rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        width = self._width
        self._empty = width + np.flatnonzero(np.diff(matrix.indptr) == 0)
        self._highs = highs.load(
            *(costs, lower[:width], upper[:width], matrix, lower[width:], upper[width:]),
            presolve="off",
            simplex_dual_edge_weight_strategy=_DEVEX,
        )
        self.certifier = Certifier(matrix)
        self._basis: Basis | None = None
        self.solves = self.work = 0

    def change_costs(self, costs: Vector) -> None:
        changed = np.flatnonzero(costs != self._costs)
        highs.checked(self._highs.changeColsCost(len(changed), changed, costs[changed]))
        self._costs = costs

    def change_entries(self, positions: Indices, values: Vector) -> None:
        """By their position among the matrix's stored entries."""
        matrix = self._matrix
        changed = matrix.data[positions] != values
        positions, values = positions[changed], values[changed]
        for entry in zip(
            self._rows[positions].tolist(), matrix.indices[positions].tolist(), values.tolist(), strict=True
        ):
            self._highs.changeCoeff(*entry)
        matrix.data[positions] = values
        self.certifier.change(positions, values)

    def solve(self, lower: Vector, upper: Vector, cutoff: float = math.inf, basis: Basis | None = None) -> Vertex:
        """From `basis`, or else from the last one. If that proves nothing, the basis is at fault, so start afresh."""
        if (crossed := lower > upper).any():
            if (lower[crossed] - upper[crossed] > _CROSSING * np.minimum(abs(lower), abs(upper))[crossed]).any():
                return Vertex("pruned", math.inf)
            lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
        # HiGHS gives no ray for an empty row.
        if len(self._empty) and (lower[self._empty].max() > 0 or upper[self._empty].min() < 0):
            return Vertex("pruned", math.inf)
        self._change_ranges(lower, upper)
        if basis is not None and basis is not self._basis:
            self._highs.setBasis(basis)
        vertex = self._run(cutoff)
        if vertex.status == "failed" and not self._monitor.should_stop:
            self._highs.clearSolver()
            vertex = self._run(math.inf)
        self._basis = vertex.basis
        return vertex

    def _change_ranges(self, lower: Vector, upper: Vector) -> None:
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0]
        split = changed.searchsorted(self._width)
        if len(columns := changed[:split]):
            self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        if len(rows := changed[split:]):
            self._highs.changeRowsBounds(len(rows), rows - self._width, lower[rows], upper[rows])
        self._lower, self._upper = lower, upper

    def _run(self, cutoff: float) -> Vertex:
        lp, status = self._highs, Status.kTimeLimit
        lp.setOptionValue("objective_bound", cutoff)
        self.solves, self.work = self.solves + 1, self.work + _WORK_PER_SOLVE
        while status == Status.kTimeLimit and (seconds := self._monitor.seconds_left) > 0:
            lp.setOptionValue("time_limit", lp.getRunTime() + min(seconds, _SLICE))
            lp.run()
            status = lp.getModelStatus()
            self.work += max(0, lp.getInfoValue("simplex_iteration_count")[1])
        if status == Status.kInfeasible:
            _, has_ray, ray = lp.getDualRay()
            is_proven = has_ray and self.certifier.refutes(ray, self._lower, self._upper)
            return Vertex("pruned", math.inf) if is_proven else Vertex("failed")
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            _, has_ray, ray = lp.getPrimalRay()
            x = np.array(lp.getSolution().col_value)
            return Vertex("unbounded", x=x + 1e3 * ray / abs(ray).max() if has_ray and ray.any() else None)
        if status not in (Status.kOptimal, Status.kObjectiveBound):
            return Vertex("failed")
        solution = lp.getSolution()
        x, y = np.array(solution.col_value), np.array(solution.row_dual)
        value = float(self._costs @ x)
        enough = value - 1e-11 * float(abs(self._costs) @ abs(x)) if status == Status.kOptimal else cutoff
        found = self.certifier.bound(self._costs, y, self._lower, self._upper, x, min(enough, cutoff))
        if found.bound >= cutoff:
            return Vertex("pruned", found.bound, found.bound)
        if status != Status.kOptimal:
            return Vertex("failed", found.bound)
        return Vertex("solved", found.bound, value, x, found.slopes, lp.getBasis(), found.bound)
