"""The QP work of the decomposition. An answer depends on its task alone, so it is the same in any process."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bilevel.location.decomposition.benders import Offers
from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.relaxation import Relaxation, Relaxed, Start
from bilevel.location.decomposition.subproblem import Opening, Subproblem
from bilevel.location.market.game import Reaction
from bilevel.location.market.period import Period
from reformulations.algebra import Vector


@dataclass(frozen=True)
class Task:
    period: int
    opening: Opening
    zeros: tuple[int, ...] = ()
    start: Start | None = None
    wants_cut: bool = True
    point: Literal["none", "quick", "polished"] = "none"  # how hard to look for a true point
    to_beat: float = -np.inf


@dataclass(frozen=True)
class Sale:
    """The leader's shipments in one period, the followers' equilibrium, and the leader's profit there."""

    profit: float
    own: Vector
    rivals: Vector


@dataclass(frozen=True)
class Report:
    bound: float
    split: tuple[int, ...]
    start: Start
    cut: Cut | None
    sale: Sale | None


class PeriodSolver:
    def __init__(self, period: Period, capacity_by_state: Vector, weight: float) -> None:
        self._period, self._capacity_by_state, self._weight = period, capacity_by_state, weight

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(Subproblem(self._period, self._weight))

    def __call__(self, task: Task) -> Report:
        problem, period = self._relaxation.problem, self._period
        relaxed = self._relaxation.solve(task.opening, np.array(task.zeros, dtype=int), task.start)
        cut = None
        if task.wants_cut:
            sales = period.sales(period.leader, np.maximum(relaxed.point.own, 0))
            known = self._capacity_by_state == task.opening.capacities[:, None]
            offers = Offers(problem, relaxed.dual, sales, problem.own_limits > 0)
            cut = offers.cut(self._capacity_by_state, known, relaxed.point.site_duals)
        if not problem.usable(task.opening).any():
            return Report(0.0, (), relaxed.start, cut, self._idle)
        is_nearly_true = relaxed.violations.sum() < 1e-6 * abs(relaxed.bound) or not relaxed.split
        sale = None
        if relaxed.bound > task.to_beat and (task.point != "none" or (task.zeros and is_nearly_true)):
            sale = self._best_sale(task, relaxed)
        return Report(relaxed.bound, relaxed.split, relaxed.start, cut, sale)

    @cached_property
    def _idle(self) -> Sale | None:
        before = self._relaxation.problem.equilibrium.before_entry
        return Sale(0.0, np.zeros(self._period.leader.routes), before.shipments) if before.is_equilibrium else None

    def _best_sale(self, task: Task, relaxed: Relaxed) -> Sale | None:
        """Let the followers react to the relaxation's shipments; to polish, do the best that keeps their pattern."""
        sale, reaction = self._sale(task, relaxed)
        sales = [self._idle, sale]
        if task.point == "polished" and sale and relaxed.bound > sale.profit + 1e-12 * abs(sale.profit):
            left_is_zero = np.r_[reaction.shipments <= 0, reaction.rents > 0]
            zeros = np.arange(len(left_is_zero)) + len(left_is_zero) * ~left_is_zero
            sales.append(self._sale(task, self._relaxation.solve(task.opening, zeros, relaxed.start, precise=True))[0])
        return max(filter(None, sales), key=lambda each: each.profit, default=None)

    def _sale(self, task: Task, relaxed: Relaxed) -> tuple[Sale | None, Reaction]:
        own = self._period.leader.within(task.opening.capacities, relaxed.point.own)
        reaction = self._relaxation.problem.equilibrium.at(own, near=relaxed.rivals)
        sale = Sale(self._period.profit(own, reaction.shipments), own, reaction.shipments)
        return sale if reaction.is_equilibrium else None, reaction
