"""Solves a subproblem's relaxation, at the root or on a branch.

A branch does not fix a side at zero but charges an exact penalty for it, so every QP has a solution, and with it a cut.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilevel.backends.qp import Iterate
from bilevel.location.decomposition.period.branching import RESOLVED, escalation, most_violated
from bilevel.location.decomposition.period.lagrangian import DualBound, Lagrangian
from bilevel.location.decomposition.period.offers import Offers
from bilevel.location.decomposition.period.program import Program
from bilevel.location.decomposition.period.subproblem import Opening, Sides, Subproblem
from bilevel.location.decomposition.period.working_set import FEW_ROUTES, WorkingSets
from bilevel.location.market.game import Reaction
from reformulations.algebra import Indices, Mask, Vector

# Newton from the parent's solution mostly needs two or three steps. When it needs many it tends to cycle.
_WARM_STEPS = 7
_FINISHING_STEPS = 12
_PRICING_ROUNDS = 6
# What the routes outside the working set may cost a bound: this share of its complementarity gap.
_PRICING_ERROR = 0.01
# Complementarity gaps, as shares of what a typical market is worth to the leader.
_ROUGH_GAP = 0.1
_NEARLY_TRUE = 1e-4


@dataclass
class Start:
    """A solve's working set and the one that suits a nearby QP, as packed bits, and its solution in the QP's units."""

    columns: bytes
    nearby: bytes
    iterate: Iterate | None

    def without_point(self) -> "Start":
        return Start(self.columns, self.nearby, None)

    def forget_point(self) -> None:
        self.iterate = None


@dataclass(frozen=True)
class Relaxed:
    bound: float  # for the opening that was asked for, if it is a plan's
    certify: Callable[[], DualBound]  # for any opening
    own: Vector
    site_duals: Vector
    rivals: Reaction  # not quite an equilibrium, unless there are no violations
    sales: Vector
    violation: float  # the complementarity gap
    split: tuple[int, ...]  # The sides to branch on, one of which is zero at every true point; none if all is well.
    start: Start

    @cached_property
    def dual(self) -> DualBound:
        return self.certify()


class Relaxation:
    def __init__(self, problem: Subproblem, weight: float) -> None:
        weight = weight if problem.period.rivals.routes else 1.0  # Without rivals it multiplies nothing.
        self.problem, self._program, self._lagrangian = problem, Program(problem, weight), Lagrangian(problem, weight)
        rivals = problem.period.rivals
        # With constant costs the QP is as degenerate as an LP, and on any but a small one Newton's method cycles.
        self._suits_newton = rivals.routes <= FEW_ROUTES or (rivals.route_quadratic > 0).mean() > 0.5
        self._sets = WorkingSets(problem, self._program)

    def solve(self, opening: Opening, zeros: Indices, start: Start | None, is_rough: bool = False) -> Relaxed:
        """With the sides `zeros` penalised. Errors end small beside the complementarity gap, unless it `is_rough`."""
        problem, program, sets = self.problem, self._program, self._sets
        times = np.bincount(zeros, minlength=2 * problem.pairs)
        penalties = Sides.of(self._penalties(opening) * escalation(times), problem.period.rivals.routes)
        costs, upper, usable = program.costs(opening, penalties), program.upper(opening), problem.usable(opening)
        wider = sets.unpacked(start.columns if len(zeros) else start.nearby) if start else sets.before_entry()
        whole = sets.expanded(sets.unpacked(start.columns), start.iterate) if start and start.iterate else None
        for _ in range(_PRICING_ROUNDS):
            columns = sets.for_opening(wider, opening)
            iterate = self._solve_on(columns, opening, costs, upper, whole, is_rough)
            whole = sets.expanded(columns, iterate)
            prices, violations = sets.prices(whole, costs, usable), self._violations(whole)
            tolerated = _PRICING_ERROR * (violations.sum() / program.scaling.objective + _ROUGH_GAP * is_rough)
            if (np.minimum(prices[~columns], 0) ** 2).sum() <= tolerated + RESOLVED**2:
                break
            wider = columns | sets.entering(prices)

        assert whole is not None
        point, before = program.point(whole), problem.before
        dual = self._lagrangian.bound(point, penalties)
        sales = problem.period.sales(problem.period.leader, np.maximum(point.own, 0))
        bound = self._bound(opening, dual, sales, point.site_duals)
        reduced_costs = whole.x[program.at.reduced_costs] * program.units.reduced_costs
        rivals = Reaction(before.shipments + point.shipments, reduced_costs, before.rents + point.rents)
        found = Start(sets.packed(columns), sets.packed(sets.nearby(prices)), iterate if self._suits_newton else None)
        split = most_violated(violations / program.scaling.objective, times)
        return Relaxed(
            bound, lambda: dual, point.own, point.site_duals, rivals, sales, float(violations.sum()), split, found
        )

    def best_on_pattern(self, opening: Opening, zeros: Indices, relaxed: Relaxed) -> Vector:
        """The leader's best shipments with these sides at zero."""
        return self.solve(opening, zeros, relaxed.start).own

    def _bound(self, opening: Opening, dual: DualBound, sales: Vector, site_duals: Vector) -> float:
        problem, period = self.problem, self.problem.period
        if opening.prices is None:
            bound = Offers(problem, dual, sales, problem.usable(opening)).bound(opening, site_duals)
        else:
            bought = dual.revenue.demand(opening.prices, period.sales(period.leader, problem.own_limits))
            bound = dual.constant + float(dual.revenue.surplus(bought, opening.prices).sum())
        return bound if math.isfinite(bound) else math.inf  # After an overflow it proves nothing.

    def _solve_on(
        self, columns: Mask, opening: Opening, costs: Vector, upper: Vector, near: Iterate | None, is_rough: bool
    ) -> Iterate:
        restricted = self._sets.restricted(columns, opening)
        qp = restricted.qp(costs, upper)
        if near is not None and self._suits_newton and not is_rough:
            warm = Iterate(near.x[restricted.columns], near.y[restricted.rows], converged=False)
            if (warm := restricted.active_set.finish(qp, warm, _WARM_STEPS)).converged:
                return warm
        cold = restricted.interior_point(qp, 1e-4 if is_rough else 1e-8)
        gap = self._violations(self._sets.expanded(columns, cold)).sum() / self._program.scaling.objective
        if cold.converged and (is_rough or gap > _NEARLY_TRUE):
            return cold
        fine = restricted.active_set.finish(qp, cold, _FINISHING_STEPS)
        return fine if fine.converged else cold

    def _penalties(self, opening: Opening) -> Vector:
        """By side. A rival's cost moves no price by more than itself, and its shipment no market's sales by more."""
        problem, units, money = self.problem, self._program.units, self._program.scaling.objective
        most = np.minimum(problem.period.leader.output(problem.own_limits), opening.capacities).sum()
        quantities = np.r_[units.shipments, units.outputs]
        return 2 * np.r_[np.maximum(problem.best_margin, money / quantities), np.maximum(most, quantities)]

    def _violations(self, whole: Iterate) -> Vector:
        before, at, x = self.problem.before, self._program.at, whole.x * self._program.scaling.columns
        routes = (before.shipments + x[at.shipments]) * x[at.reduced_costs]
        return abs(np.concatenate([routes, (before.spare - x[at.outputs]) * (before.rents + x[at.rents])]))
