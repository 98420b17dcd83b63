"""Steps 2 to 7 in one period: linearise the reaction, optimise against the line, and repeat."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import sparse

from bilevel.errors import SolveError
from bilevel.location.enumeration.diagonalisation import Diagonalisation, agree
from bilevel.location.enumeration.sensitivity import Derivatives, Piece, Sensitivity
from bilevel.location.market.firm import Decision, Firm, margins, quantities, slopes
from bilevel.location.market.period import Period
from bilevel.monitor import Monitor
from reformulations.algebra import Vector

TOLERANCE = 1e-7
MOST_ITERATIONS = 100

Ending = Literal["converged", "cycled", "unfinished"]


@dataclass(frozen=True)
class Point:
    """The leader's shipments and profit, with the followers in equilibrium."""

    own: Vector
    rivals: Vector
    profit: float


@dataclass(frozen=True)
class Run:
    """The best point that was visited, which at a kink need not be the last."""

    own: Vector
    profit: float
    ending: Ending
    iterations: int


class Iteration:
    """Serves every choice of capacities in one period. Each run starts with the leader shipping nothing."""

    def __init__(self, period: Period, monitor: Monitor) -> None:
        self._period, self._leader = period, Firm(period, period.leader)
        self.diagonalisation, self._sensitivity = Diagonalisation(period, monitor), Sensitivity(period)
        self._linearised = lru_cache(maxsize=16)(self._linearise)
        self._start = self._point(np.zeros(period.leader.routes), np.zeros(period.rivals.routes))

    def run(self, capacities: Vector) -> Run:
        if self._start is None:
            return Run(np.zeros(self._period.leader.routes), 0.0, "unfinished", 0)
        visited = [self._start]
        ending = self._iterate(visited, capacities)
        best = max(reversed(visited), key=lambda point: point.profit)
        return Run(best.own, best.profit, ending, len(visited) - 1)

    def _iterate(self, visited: list[Point], capacities: Vector) -> Ending:
        for _ in range(MOST_ITERATIONS):
            last = visited[-1]
            try:
                point = self._step(last, capacities)
            except SolveError:
                point = None  # One QP that fails costs this subproblem its convergence, not the whole search.
            if point is None:
                break
            visited.append(point)
            if self._same(point, last):
                return "converged"
            # A step depends only on the point that it starts from, so a point seen before starts a cycle.
            if any(self._same(point, earlier) for earlier in visited[:-2]):
                return "cycled"
        return "unfinished"

    def _step(self, point: Point, capacities: Vector) -> Point | None:
        """Steps 5 to 7, then 3 and 4. With the line D = D₀ + J(X - X₀), the takings are (α - B(X + D))·X."""
        period = self._period
        derivatives, decision = self._linearised(self._sensitivity.piece(point.own, point.rivals))
        placed = quantities(period, period.leader, point.own)
        without_leader = quantities(period, period.rivals, point.rivals) - derivatives.totals @ placed
        own = decision.best(margins(period, without_leader), capacities)
        expected = point.rivals + derivatives.shipments @ (quantities(period, period.leader, own) - placed)
        return self._point(own, np.maximum(expected, 0.0))

    def _linearise(self, piece: Piece) -> tuple[Derivatives, Decision]:
        """B(1 + J) is symmetric and positive semidefinite, as the followers never give up more than the leader adds."""
        derivatives = self._sensitivity.derivatives(piece)
        curvature = slopes(self._period)[:, None] * (np.eye(len(derivatives.totals)) + derivatives.totals)
        return derivatives, Decision(self._leader, sparse.csr_array((curvature + curvature.T) / 2))

    def _point(self, own: Vector, guess: Vector) -> Point | None:
        rivals = self.diagonalisation.equilibrium(own, guess)
        return None if rivals is None else Point(own, rivals, self._period.profit(own, rivals))

    def _same(self, new: Point, old: Point) -> bool:
        """Step 7's test on both sides. It goes by market and lane, as linear costs leave the routes undetermined."""
        period = self._period
        sides = ((period.leader, new.own, old.own), (period.rivals, new.rivals, old.rivals))
        return all(agree(quantities(period, side, a), quantities(period, side, b), TOLERANCE) for side, a, b in sides)
