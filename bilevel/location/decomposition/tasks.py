"""The QP work of the decomposition. An answer depends on its task alone, so it is the same in any process."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilevel.backends.qp import Iterate
from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.relaxation import PeriodRelaxation, Relaxed
from bilevel.location.decomposition.site_values import site_values
from bilevel.location.equilibrium import Equilibrium
from bilevel.location.period import Period
from reformulations.algebra import Vector


@dataclass(frozen=True)
class Task:
    period: int
    openness: Vector
    capacities: Vector
    zeros: tuple[int, ...] = ()
    start: Iterate | None = None
    wants_cut: bool = True
    wants_point: bool = False
    to_beat: float = -np.inf


@dataclass(frozen=True)
class Report:
    bound: float
    split: tuple[int, ...]  # the two sides of the most violated pair, if there is one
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
        relaxation = self._relaxation
        relaxed = relaxation.solve(task.openness, task.capacities, np.array(task.zeros, dtype=int), task.start)
        cut = None
        if task.wants_cut:
            table = site_values(self._period.leader, relaxation.limits.own, relaxed.margins, self._capacity_by_state)
            cut = Cut(relaxed.rest, table)
        violations, size = relaxed.violations, 1 + abs(relaxed.bound)
        split: tuple[int, ...] = ()
        if violations.max(initial=0) > 1e-12 * size or (not relaxed.iterate.converged and violations.any()):
            pair = int(abs(violations).argmax())
            split = (pair, pair + relaxation.pairs)
        profit, own = -np.inf, None
        if relaxed.bound > task.to_beat and (task.wants_point or violations.sum() < 1e-7 * size):
            profit, own = self._true_point(task, relaxed)
        start = relaxed.iterate if relaxed.iterate.converged else None
        return Report(relaxed.bound, split, start, cut, profit, own)

    def _true_point(self, task: Task, relaxed: Relaxed) -> tuple[float, Vector]:
        """Let the followers react to the relaxation's shipments, then do the best that keeps their pattern."""
        period = self._period
        own = period.leader.within(task.capacities, relaxed.own)
        reaction = self._equilibrium.at(own)
        best = period.profit(own, reaction.shipments), own
        if task.wants_point and relaxed.bound > best[0] + 1e-9 * abs(best[0]):
            left_is_zero = np.r_[reaction.shipments <= 0, reaction.rents > 0]
            zeros = np.arange(len(left_is_zero)) + len(left_is_zero) * ~left_is_zero
            piece = self._relaxation.solve(task.openness, task.capacities, zeros, relaxed.iterate)
            own = period.leader.within(task.capacities, piece.own)
            best = max(best, (period.profit(own, self._equilibrium.at(own).shipments), own), key=lambda each: each[0])
        return best
