"""The QP work of the decomposition. An answer depends on its task alone, so it is the same in any process."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bilevel.backends.qp import Iterate
from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.relaxation import PeriodRelaxation, Relaxed, Sources
from bilevel.location.market.equilibrium import Equilibrium
from bilevel.location.market.period import Period
from reformulations.algebra import Vector

# A complementarity gap below this share of the bound is not worth branching on for a cut.
_NOTICEABLE = 6e-4


@dataclass(frozen=True)
class Task:
    period: int
    sources: Sources
    zeros: tuple[int, ...] = ()
    start: Iterate | None = None
    wants_cut: bool = True
    point: Literal["none", "quick", "polished"] = "none"  # how hard to look for a true point
    to_beat: float = -np.inf
    depth: int = 0  # the number of branchings that may go into lowering the cut


@dataclass(frozen=True)
class Report:
    bound: float
    split: tuple[int, ...]
    start: Iterate | None
    cut: Cut | None
    profit: float  # at the true equilibrium for `own`
    own: Vector | None


class PeriodSolver:
    def __init__(self, period: Period, capacity_by_state: Vector, weight: float) -> None:
        self._period, self._capacity_by_state, self._weight = period, capacity_by_state, weight

    @cached_property
    def _relaxation(self) -> PeriodRelaxation:
        return PeriodRelaxation(self._period, self._weight)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self._period)

    def __call__(self, task: Task) -> Report:
        relaxation, zeros = self._relaxation, np.array(task.zeros, dtype=int)
        relaxed = relaxation.solve(task.sources, zeros, task.start, precise=bool(task.zeros))
        is_nearly_true = relaxed.violation < 1e-6 * (1 + abs(relaxed.bound))
        if is_nearly_true and task.point == "quick":
            relaxed = relaxation.solve(task.sources, zeros, relaxed.iterate, precise=True)
        cut = None
        if task.wants_cut:
            cut = Cut(self._lowered_rest(task, relaxed), relaxation.site_values(relaxed.worth, self._capacity_by_state))
        profit, own = -np.inf, None
        if relaxed.bound > task.to_beat and (task.point != "none" or (task.zeros and is_nearly_true)):
            profit, own = self._true_point(task, relaxed)
        start = relaxed.iterate if relaxed.iterate.converged and (task.zeros or task.point != "none") else None
        return Report(relaxed.bound, relaxed.split, start, cut, profit, own)

    def _lowered_rest(self, task: Task, relaxed: Relaxed) -> float:
        """`rest` is itself the relaxation of a bilevel problem: that of a leader who buys everything at its worth."""
        noticeable = _NOTICEABLE * abs(relaxed.bound)
        if not task.depth or relaxed.violation < noticeable:
            return relaxed.rest
        closed = np.zeros_like(task.sources.openness)
        market = Sources(closed, closed, relaxed.worth)
        root = self._relaxation.solve(market, np.zeros(0, dtype=int), None, precise=True)
        leaves: list[tuple[float, tuple[int, ...], Relaxed]] = [(-relaxed.rest, (), root)]
        for _ in range(task.depth):
            if not leaves[0][2].split or leaves[0][2].violation < noticeable:
                break
            priority, zeros, parent = heapq.heappop(leaves)
            for side in parent.split:
                child = self._relaxation.solve(market, np.array([*zeros, side]), parent.iterate, precise=True)
                heapq.heappush(leaves, (max(-child.bound, priority), (*zeros, side), child))
        return -leaves[0][0]

    def _true_point(self, task: Task, relaxed: Relaxed) -> tuple[float, Vector]:
        """Let the followers react to the relaxation's shipments; to polish, do the best that keeps their pattern."""
        period = self._period
        own = period.leader.within(task.sources.capacities, relaxed.own)
        reaction = self._equilibrium.at(own, near=relaxed.rivals)
        best = period.profit(own, reaction.shipments), own
        if task.point == "polished" and relaxed.bound > best[0] + 1e-9 * abs(best[0]):
            left_is_zero = np.r_[reaction.shipments <= 0, reaction.rents > 0]
            zeros = np.arange(len(left_is_zero)) + len(left_is_zero) * ~left_is_zero
            piece = self._relaxation.solve(task.sources, zeros, None, precise=True)
            own = period.leader.within(task.sources.capacities, piece.own)
            profit = period.profit(own, self._equilibrium.at(own, near=piece.rivals).shipments)
            best = max(best, (profit, own), key=lambda each: each[0])
        return best
