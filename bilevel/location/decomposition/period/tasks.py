"""The QP work of the decomposition. An answer depends on its task alone, so it is the same in any process."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bilevel.location.decomposition.cuts import Cut, envelope
from bilevel.location.decomposition.period.benders import disjunctive_cut, fractional_cuts
from bilevel.location.decomposition.period.offers import Offers
from bilevel.location.decomposition.period.relaxation import Relaxation, Relaxed, Start
from bilevel.location.decomposition.period.subproblem import Opening, States, Subproblem
from bilevel.location.market.game import ROUNDING, Reaction
from bilevel.location.market.period import Period
from reformulations.algebra import Vector

if TYPE_CHECKING:
    from bilevel.location.decomposition.period.curved.relaxation import CurvedRelaxation
    from bilevel.location.decomposition.period.curved.subproblem import CurvedSubproblem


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
    """A negative decision -1 - k takes the k-th tier of the volume discounts. Until then every tier is solved."""

    def __init__(self, period: Period, states: States, weight: float) -> None:
        self._period, self._states = period, states
        self._weight, self._mild_weight = weight, min(weight, (1 + weight) / 2)

    @cached_property
    def _problem(self) -> "Subproblem | CurvedSubproblem":
        if not self._period.is_curved:
            return Subproblem(self._period)
        from bilevel.location.decomposition.period.curved.subproblem import CurvedSubproblem

        return CurvedSubproblem(self._period)

    @cached_property
    def _strongest(self) -> "Relaxation | CurvedRelaxation":
        return self._relaxation(self._weight)

    @cached_property
    def _mild(self) -> "Relaxation | CurvedRelaxation":
        return self._relaxation(self._mild_weight)

    def _relaxation(self, weight: float) -> "Relaxation | CurvedRelaxation":
        if isinstance(self._problem, Subproblem):
            return Relaxation(self._problem, weight)
        from bilevel.location.decomposition.period.curved.relaxation import CurvedRelaxation

        return CurvedRelaxation(self._problem, weight)

    def __call__(self, task: Task) -> Report:
        tiers = [-1 - each for each in task.zeros if each < 0] or range(len(self._period.tier_rates))
        reports = [self._in_tier(task, tier) for tier in tiers]
        if len(reports) == 1:
            return reports[0]
        shares = (
            task.shares
            if task.shares is not None
            else (alike := self._states.matching(task.opening)) / alike.sum(axis=1, keepdims=True)
        )
        cuts = tuple(envelope(each, shares) for each in zip(*(report.cuts for report in reports), strict=True))
        sale = max(filter(None, (report.sale for report in reports)), key=lambda each: each.profit, default=None)
        top = max(reports, key=lambda report: report.bound)
        return replace(top, split=tuple(-1 - tier for tier in tiers), cuts=cuts, sale=sale)

    def _in_tier(self, task: Task, tier: int) -> Report:
        rate, charge = self._period.tier_rates[tier], self._period.tier_charges[tier]
        opening = replace(task.opening, surcharges=task.opening.surcharges + rate)
        states = replace(self._states, surcharges=self._states.surcharges + rate)
        if task.shares is None:
            report = self._whole(task, opening, states, charge)
        else:
            report = self._fractional(task, opening, states, task.shares)
        cuts = tuple(replace(cut, constant=cut.constant - charge) for cut in report.cuts)
        return replace(report, bound=report.bound - charge, cuts=cuts)

    def _whole(self, task: Task, opening: Opening, states: States, charge: float) -> Report:
        problem, zeros = self._problem, np.array([each for each in task.zeros if each >= 0], dtype=int)
        relaxed = self._strongest.solve(opening, zeros, task.start)
        cuts: tuple[Cut, ...] = ()
        if task.wants_cut:
            offers = Offers(problem, relaxed.dual, relaxed.sales, problem.own_limits > 0)
            cuts = (offers.cut(states, opening, relaxed.site_duals),)
        if not problem.usable(opening).any():
            return Report(0.0, 0.0, (), relaxed.start, cuts, self._idle)
        is_nearly_true = relaxed.violation < 1e-6 * abs(relaxed.bound) or not relaxed.split
        wants_sale = relaxed.bound - charge > task.to_beat and (
            task.wants_sale or (bool(task.zeros) and is_nearly_true)
        )
        sale = self._best_sale(task, opening, relaxed, relaxed.bound - charge) if wants_sale else None
        return Report(relaxed.bound, relaxed.violation, relaxed.split, relaxed.start, cuts, sale)

    def _fractional(self, task: Task, opening: Opening, states: States, shares: Vector) -> Report:
        relaxation = self._mild if task.is_mild else self._strongest
        root = relaxation.solve(opening, np.zeros(0, dtype=int), task.start, is_rough=True)
        cuts = fractional_cuts(self._problem, root, states, shares)
        value = min(cut.at(shares) for cut in cuts)
        advantage = root.bound - value - (self._weight - self._mild_weight) * root.violation
        # A lane's toll would differ from branch to branch.
        if task.is_deep and not self._period.lanes and isinstance(relaxation, Relaxation):
            cuts += (disjunctive_cut(relaxation, root, states),)
            value = min(cut.at(shares) for cut in cuts)
        return Report(value, root.violation, (), root.start.without_point(), cuts, mild_advantage=advantage)

    @cached_property
    def _idle(self) -> Sale | None:
        before = self._problem.equilibrium.before_entry
        return Sale(0.0, np.zeros(self._period.leader.routes), before.shipments) if before.is_equilibrium else None

    def _best_sale(self, task: Task, opening: Opening, relaxed: Relaxed, bound: float) -> Sale | None:
        """Let the followers react to the relaxation's shipments, and then do the best that keeps their pattern."""
        sale, reaction = self._sale(task, relaxed.own, relaxed.rivals)
        sales = [self._idle, sale]
        if sale and bound > sale.profit + 1e-12 * abs(sale.profit):
            left_is_zero = np.r_[reaction.shipments <= 0, reaction.rents > 0]
            zeros = np.arange(len(left_is_zero)) + len(left_is_zero) * ~left_is_zero
            sales.append(self._sale(task, self._strongest.best_on_pattern(opening, zeros, relaxed), reaction)[0])
        best = max(filter(None, sales), key=lambda each: each.profit, default=None)
        period = self._period
        # A profit within the rounding of its own takings is none, and its shipments are noise.
        is_noise = best and best.profit <= ROUNDING * period.price_sizes(best.own, best.rivals) @ period.sales(
            period.leader, best.own
        )
        return (self._idle or best) if is_noise else best

    def _sale(self, task: Task, own: Vector, near: Reaction) -> tuple[Sale | None, Reaction]:
        own = self._period.leader.within(task.opening.capacities, own)
        reaction = self._problem.equilibrium.at(own, near)
        surcharge = float(task.opening.surcharges @ self._period.leader.output(own))
        sale = Sale(self._period.profit(own, reaction.shipments) - surcharge, own, reaction.shipments)
        return sale if reaction.is_equilibrium else None, reaction
