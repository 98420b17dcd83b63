"""Steps 2 to 7 in one period: linearise the reaction, optimise against the line, and repeat."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bilevel.errors import SolveError
from bilevel.location.enumeration.curved import CurvedSteps
from bilevel.location.enumeration.diagonalisation import agree
from bilevel.location.enumeration.straight import StraightSteps
from bilevel.location.market.firm import quantities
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
    """Serves every layout of one period. Each run starts with the leader shipping nothing."""

    def __init__(self, period: Period, monitor: Monitor) -> None:
        self._period, self._monitor = period, monitor
        self.steps = CurvedSteps(period) if period.is_curved else StraightSteps(period, monitor)
        self._start = self._point(np.zeros(period.leader.routes), np.zeros(period.rivals.routes))

    def run(self, capacities: Vector, surcharges: Vector) -> Run:
        """Once for each tier of the volume discounts."""
        runs = [self._run(capacities, surcharges, rate) for rate in self._period.tier_rates]
        return replace(max(runs, key=lambda run: run.profit), iterations=sum(run.iterations for run in runs))

    def _run(self, capacities: Vector, surcharges: Vector, rate: float) -> Run:
        if self._start is None:
            return Run(np.zeros(self._period.leader.routes), 0.0, "unfinished", 0)
        visited = [self._start]
        ending = self._iterate(visited, capacities, surcharges + rate)
        profits = [
            (point.profit - float(surcharges @ self._period.leader.output(point.own)), point) for point in visited
        ]
        profit, best = max(reversed(profits), key=lambda each: each[0])
        return Run(best.own, profit, ending, len(visited) - 1)

    def _iterate(self, visited: list[Point], capacities: Vector, surcharges: Vector) -> Ending:
        for _ in range(MOST_ITERATIONS):
            last = visited[-1]
            try:
                own, expected = self.steps.step(last.own, last.rivals, capacities, surcharges)
                point = None if self._monitor.should_stop else self._point(own, np.maximum(expected, 0.0))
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

    def _point(self, own: Vector, guess: Vector) -> Point | None:
        rivals = self.steps.equilibrium(own, guess)
        return None if rivals is None else Point(own, rivals, self._period.profit(own, rivals))

    def _same(self, new: Point, old: Point) -> bool:
        """Step 7's test on both sides. It goes by market and lane, as linear costs leave the routes undetermined."""
        period = self._period
        sides = ((period.leader, new.own, old.own), (period.rivals, new.rivals, old.rivals))
        return all(agree(quantities(period, side, a), quantities(period, side, b), TOLERANCE) for side, a, b in sides)
