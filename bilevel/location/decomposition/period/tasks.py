"""The QP work of the decomposition. An answer depends on its task alone, so it is the same in any process."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bilevel.location.decomposition.cuts import Cut
from bilevel.location.decomposition.period.benders import disjunctive_cut, fractional_cuts
from bilevel.location.decomposition.period.offers import Offers
from bilevel.location.decomposition.period.relaxation import Relaxation, Relaxed, Start
from bilevel.location.decomposition.period.subproblem import Opening, Subproblem
from bilevel.location.market.game import ROUNDING, Reaction
from bilevel.location.market.period import Period
from reformulations.algebra import Vector


@dataclass(frozen=True)
class Task:
    period: int
    opening: Opening
    zeros: tuple[int, ...] = ()
    start: Start | None = None
    wants_cut: bool = True
    wants_sale: bool = False
    to_beat: float = -np.inf
    shares: Vector | None = None  # by site and state, if only cuts at this fractional layout are wanted
    is_deep: bool = False  # whether those cuts may branch on pairs
    is_mild: bool = False  # λ halfway from 1 to the strongest, which leaves curvature for the perspective


@dataclass(frozen=True)
class Sale:
    """The leader's shipments in one period, the followers' equilibrium, and the leader's profit there."""

    profit: float
    own: Vector
    rivals: Vector


@dataclass(frozen=True)
class Report:
    bound: float
    violation: float  # the complementarity gap
    split: tuple[int, ...]
    start: Start
    cuts: tuple[Cut, ...] = ()
    sale: Sale | None = None
    mild_advantage: float = 0.0  # about how much lower a mild cut is here than a strongest one


Job: TypeAlias = tuple[Task, Callable[[Report], None]]  # with what to do with its report


class PeriodSolver:
    def __init__(self, period: Period, capacity_by_state: Vector, weight: float) -> None:
        self._period, self._capacity_by_state = period, capacity_by_state
        self._weight, self._mild_weight = weight, min(weight, (1 + weight) / 2)

    @cached_property
    def _problem(self) -> Subproblem:
        return Subproblem(self._period)

    @cached_property
    def _strongest(self) -> Relaxation:
        return Relaxation(self._problem, self._weight)

    @cached_property
    def _mild(self) -> Relaxation:
        return Relaxation(self._problem, self._mild_weight)

    def __call__(self, task: Task) -> Report:
        if task.shares is not None:
            return self._fractional(task, task.shares)
        problem = self._problem
        relaxed = self._strongest.solve(task.opening, np.array(task.zeros, dtype=int), task.start)
        cuts = (self._cut(task, relaxed),) if task.wants_cut else ()
        if not problem.usable(task.opening).any():
            return Report(0.0, 0.0, (), relaxed.start, cuts, self._idle)
        is_nearly_true = relaxed.violation < 1e-6 * abs(relaxed.bound) or not relaxed.split
        wants_sale = relaxed.bound > task.to_beat and (task.wants_sale or (bool(task.zeros) and is_nearly_true))
        sale = self._best_sale(task, relaxed) if wants_sale else None
        return Report(relaxed.bound, relaxed.violation, relaxed.split, relaxed.start, cuts, sale)

    def _fractional(self, task: Task, shares: Vector) -> Report:
        relaxation = self._mild if task.is_mild else self._strongest
        root = relaxation.solve(task.opening, np.zeros(0, dtype=int), task.start, is_rough=True)
        cuts = fractional_cuts(self._problem, root, self._capacity_by_state, shares)
        value = min(cut.at(shares) for cut in cuts)
        advantage = root.bound - value - (self._weight - self._mild_weight) * root.violation
        if task.is_deep and not self._period.lanes:  # A lane's toll would differ from branch to branch.
            cuts += (disjunctive_cut(relaxation, root, self._capacity_by_state),)
            value = min(cut.at(shares) for cut in cuts)
        return Report(value, root.violation, (), root.start.without_point(), cuts, mild_advantage=advantage)

    def _cut(self, task: Task, relaxed: Relaxed) -> Cut:
        offers = Offers(self._problem, relaxed.dual, relaxed.sales, self._problem.own_limits > 0)
        known = self._capacity_by_state == task.opening.capacities[:, None]
        return offers.cut(self._capacity_by_state, known, relaxed.point.site_duals)

    @cached_property
    def _idle(self) -> Sale | None:
        before = self._problem.equilibrium.before_entry
        return Sale(0.0, np.zeros(self._period.leader.routes), before.shipments) if before.is_equilibrium else None

    def _best_sale(self, task: Task, relaxed: Relaxed) -> Sale | None:
        """Let the followers react to the relaxation's shipments, and then do the best that keeps their pattern."""
        sale, reaction = self._sale(task, relaxed)
        sales = [self._idle, sale]
        if sale and relaxed.bound > sale.profit + 1e-12 * abs(sale.profit):
            left_is_zero = np.r_[reaction.shipments <= 0, reaction.rents > 0]
            zeros = np.arange(len(left_is_zero)) + len(left_is_zero) * ~left_is_zero
            sales.append(self._sale(task, self._strongest.solve(task.opening, zeros, relaxed.start), reaction)[0])
        best = max(filter(None, sales), key=lambda each: each.profit, default=None)
        period = self._period
        # A profit within the rounding of its own takings is none, and its shipments are noise.
        is_noise = best and best.profit <= ROUNDING * abs(period.intercept) @ period.sales(period.leader, best.own)
        return (self._idle or best) if is_noise else best

    def _sale(self, task: Task, relaxed: Relaxed, near: Reaction | None = None) -> tuple[Sale | None, Reaction]:
        own = self._period.leader.within(task.opening.capacities, relaxed.point.own)
        reaction = self._problem.equilibrium.at(own, near=near or relaxed.rivals)
        sale = Sale(self._period.profit(own, reaction.shipments), own, reaction.shipments)
        return sale if reaction.is_equilibrium else None, reaction
