"""Plain branch and bound on certified LP bounds, for a MILP whose numbers are too far apart for a solver's word."""

import heapq
import itertools
import math

import numpy as np

from bilevel.backends.milp import Optimum
from bilevel.backends.simplex import WarmLP
from bilevel.monitor import Monitor
from reformulations.algebra import Mask, Matrix, Vector, stack

# Between the entries of one row. Beyond these HiGHS was seen to err, sooner in rows with continuous variables.
_WIDEST, _WIDEST_MIXED = 1e7, 1e4
_TIE = 1e-12  # of the objective's terms
_ROUNDING = 1e-12  # of a row's terms. A solver's tolerance would admit points that a certificate rules out.
_MOST_UNBOUNDED_SPLITS = 2000


def is_wide(costs: Vector, matrix: Matrix) -> bool:
    """Whether a solver's optimum may be none."""
    return _spread(stack([Matrix(costs[None]), matrix])) > _WIDEST


def is_delicate(matrix: Matrix, integer: Mask) -> bool:
    """Whether a solver may miss the points that there are."""
    return _spread(matrix[np.flatnonzero(abs(matrix) @ ~integer)]) > _WIDEST_MIXED


def _spread(matrix: Matrix) -> float:
    sizes = abs(matrix)
    sizes.eliminate_zeros()
    starts = sizes.indptr[:-1][np.diff(sizes.indptr) > 0]
    return float((np.maximum.reduceat(sizes.data, starts) / np.minimum.reduceat(sizes.data, starts)).max(initial=1))


class CertifiedMILP:
    """Minimises costs·x. Ranges are given for the columns and then for the rows."""

    def __init__(self, costs: Vector, matrix: Matrix, integer: Mask, monitor: Monitor) -> None:
        self._costs, self._matrix, self._integer, self._monitor = costs, matrix, integer, monitor
        self._lp = WarmLP(costs, matrix, np.zeros(sum(matrix.shape)), np.ones(sum(matrix.shape)), monitor)
        self._sizes = abs(matrix)

    @property
    def work(self) -> int:
        return self._lp.work

    def solve(self, lower: Vector, upper: Vector) -> Optimum:
        columns, order, endless = np.flatnonzero(self._integer), itertools.count(0, -1), 0
        lower, upper = lower.copy(), upper.copy()
        lower[columns], upper[columns] = np.ceil(lower[columns]), np.floor(upper[columns])
        best, cutoff, unproven = None, math.inf, math.inf
        nodes = [(-math.inf, next(order), lower, upper)]
        while nodes and nodes[0][0] < cutoff:
            if self._monitor.should_stop or endless > _MOST_UNBOUNDED_SPLITS:
                return Optimum("unknown", best)
            bound, _, low, high = heapq.heappop(nodes)
            widths = (high - low)[columns]
            bound, x = self._bounded(low, high, cutoff, bound)
            is_whole = x is not None and abs(x - np.round(x))[columns].max(initial=0) <= 1e-6
            point = self.completed(x, low, high) if x is not None and is_whole else None
            if point is not None and self._costs @ point < cutoff:
                best, cutoff = point, float(self._costs @ point - _TIE * abs(self._costs) @ abs(point))
            if bound >= cutoff:
                continue
            if not widths.any():
                unproven = min(unproven, bound)
                continue
            k, split = _branching(low[columns], high[columns], None if x is None else x[columns])
            endless += bool(np.isinf(widths[k]))
            below, above = high.copy(), low.copy()
            below[columns[k]], above[columns[k]] = split, split + 1
            for child in ((low, below), (above, high)):
                heapq.heappush(nodes, (bound, next(order), *child))
        if unproven < cutoff:
            return Optimum("unknown", best, unproven)
        return Optimum("none", bound=math.inf) if best is None else Optimum("optimal", best, cutoff)

    def completed(self, x: Vector, lower: Vector, upper: Vector) -> Vector | None:
        """The best point with the integers of x, if it keeps the ranges up to rounding."""
        x, columns, width = np.where(self._integer, np.round(x) + 0.0, x), np.flatnonzero(self._integer), len(x)
        if len(columns) < width:
            low, high = lower.copy(), upper.copy()
            low[columns] = high[columns] = x[columns]
            if (vertex := self._lp.solve(low, high)).status != "solved" or vertex.x is None:
                return None
            x = vertex.x.clip(low[:width], high[:width])
        return x if self.keeps(x, lower[width:], upper[width:]) else None

    def keeps(self, x: Vector, lower: Vector, upper: Vector) -> bool:
        """The rows' ranges."""
        values, sizes = self._matrix @ x, self._sizes @ abs(x)
        return bool((np.maximum(lower - values, values - upper) <= _ROUNDING * (sizes + 1e-2)).all())

    def _bounded(self, low: Vector, high: Vector, cutoff: float, known: float) -> tuple[float, Vector | None]:
        """A node's bound, and its LP's point."""
        width = len(self._costs)
        if ((x := low[:width]) == high[:width]).all():
            return (float(self._costs @ x), x) if self.keeps(x, low[width:], high[width:]) else (math.inf, None)
        vertex = self._lp.solve(low, high, cutoff)
        return max(known, vertex.bound), vertex.x if vertex.status == "solved" else None


def _branching(lower: Vector, upper: Vector, x: Vector | None) -> tuple[int, float]:
    """The most fractional of the free integers, and the last value of its lower part."""
    x = np.clip(0.0, lower, upper) if x is None else x
    k = int(np.where(lower < upper, abs(x - np.round(x)), -1.0).argmax())
    return k, float(np.clip(np.floor(x[k]), lower[k], upper[k] - 1))
