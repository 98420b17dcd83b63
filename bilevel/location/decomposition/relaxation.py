"""Solves a subproblem's relaxation, at the root or on a branch.

Most routes are too long to be used, so the QP holds a working set of them and the others are priced. A branch does
not fix a side at zero but charges an exact penalty for it, so every QP has a solution, and with it a cut.
"""

from collections import OrderedDict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilevel.backends.active_set import ActiveSet
from bilevel.backends.qp import QP, Box, InteriorPoint, Iterate
from bilevel.location.decomposition.offers import Offers
from bilevel.location.decomposition.tune import P
from bilevel.location.decomposition.lagrangian import DualBound, Lagrangian
from bilevel.location.decomposition.program import Program
from bilevel.location.decomposition.subproblem import Opening, Point, Subproblem
from bilevel.location.market.game import Reaction
from reformulations.algebra import Indices, Mask, Vector, diagonal

# Newton from the parent's solution mostly needs two or three steps. When it needs many it tends to cycle.
_WARM_STEPS = 7
_FINISHING_STEPS = 12
# Routes whose reduced cost is within this share of the leader's best margin join the working set.
_NEAR, _NEAR_BEFORE_ENTRY = 0.05, 0.25
_FEW_ROUTES = 150
_PRICING_ROUNDS = 6
_CACHED = 8
_CANDIDATES = 8
_ESCALATION = 100.0  # of a penalty, each time that its side is branched on again
_MOST_ESCALATIONS = 2
_CLEARLY_VIOLATED = 1e-9  # in spite of its penalty
_RESOLVED = 1e-15  # A complementarity gap below this, in the QP's units, is rounding error.


@dataclass(frozen=True)
class Start:
    """A solution on its working set, in the QP's units, with the set that suits a nearby QP."""

    columns: Mask
    nearby: Mask
    iterate: Iterate | None

    def without_point(self) -> "Start":
        return Start(self.columns, self.nearby, None)


@dataclass(frozen=True)
class Violation:
    product: float
    sides: tuple[int, ...]  # to branch on: one of them is zero at every true point


@dataclass(frozen=True)
class Relaxed:
    bound: float  # for the opening that was asked for, if it is a plan's
    dual: DualBound
    point: Point
    rivals: Reaction  # not quite an equilibrium, unless there are no violations
    sales: Vector
    violation: float  # the complementarity gap
    violations: tuple[Violation, ...]  # the largest few; none if all is well
    start: Start


class _Restricted:
    """The QP on one working set, with the factorisation that its branches share."""

    def __init__(self, program: Program, columns: Mask, opening: Opening) -> None:
        self.columns, self.rows = np.flatnonzero(columns), np.flatnonzero(columns[program.first_defined :])
        whole, kept = program.qp, self.columns
        hessian = whole.objective.hessian[kept][:, kept] + diagonal(program.curvature(opening)[kept])
        right_side = whole.box.row_lower[self.rows]
        box = Box(whole.box.lower[kept], whole.box.upper[kept], right_side, right_side)
        self._qp = QP(replace(whole.objective, linear=box.lower, hessian=hessian), whole.matrix[self.rows][:, kept], box)

        self._solvers: dict[tuple[float, bytes], InteriorPoint] = {}

    def qp(self, costs: Vector, upper: Vector) -> QP:
        objective = replace(self._qp.objective, linear=costs[self.columns])
        return QP(objective, self._qp.matrix, replace(self._qp.box, upper=upper[self.columns]))

    def interior_point(self, qp: QP, tolerance: float) -> Iterate:
        if (key := (tolerance, np.isfinite(qp.box.upper).tobytes())) not in self._solvers:
            self._solvers[key] = InteriorPoint(qp, tolerance, is_scaled=True)
        return self._solvers[key].solve(qp)

    @cached_property
    def active_set(self) -> ActiveSet:
        return ActiveSet(self._qp)


class Relaxation:
    def __init__(self, problem: Subproblem, weight: float) -> None:
        weight = weight or 1.0  # Zero is concave only without rivals, where it multiplies nothing.
        self.problem, self._program, self._lagrangian = problem, Program(problem, weight), Lagrangian(problem, weight)
        rivals = problem.period.rivals
        # With constant costs the QP is as degenerate as an LP, and on any but a small one Newton's method cycles.
        self._suits_newton = rivals.routes <= _FEW_ROUTES or (rivals.route_quadratic > 0).mean() > 0.5
        self._transposed = self._program.qp.matrix.T.tocsr()
        self._restrictions: OrderedDict[bytes, _Restricted] = OrderedDict()
        self._margin = float(np.maximum(problem.own_margins, 0).max(initial=0))

    def solve(self, opening: Opening, zeros: Indices, start: Start | None, is_rough: bool = False) -> Relaxed:
        """With the sides `zeros` penalised. Errors end small beside the complementarity gap, unless it `is_rough`."""
        problem, program = self.problem, self._program
        times = np.bincount(zeros, minlength=2 * problem.pairs)
        penalties = problem.sides(self._penalties(opening) * np.where(times > 0, _ESCALATION ** (times - 1.0), 0.0))
        costs, upper, usable = program.costs(penalties), program.upper(opening), problem.usable(opening)
        columns = self._working_set(start, usable, is_branch=bool(len(zeros)))
        whole = self._expanded(start.columns, start.iterate) if start and start.iterate else None
        for _ in range(_PRICING_ROUNDS):
            restricted = self._restricted(columns, opening)
            qp, solved_on = restricted.qp(costs, upper), columns
            iterate = None
            if whole is not None and self._suits_newton and not is_rough:
                near = Iterate(whole.x[restricted.columns], whole.y[restricted.rows], converged=False)
                iterate = restricted.active_set.finish(qp, near, _WARM_STEPS)
            is_exact = iterate is not None and iterate.converged
            if iterate is None or not is_exact:
                iterate = restricted.interior_point(qp, P.get('rt',1e-4) if is_rough else 1e-8)
            whole = self._expanded(columns, iterate)
            gap = self._violations(whole).sum() / program.scaling.objective
            if not is_exact and ((gap < 1e-4 and not is_rough) or not iterate.converged):
                fine = restricted.active_set.finish(qp, iterate, _FINISHING_STEPS)
                iterate = fine if fine.converged else iterate
                whole = self._expanded(columns, iterate)
            prices = self._reduced_costs(whole, costs, usable)
            if (np.minimum(prices[~columns], 0) ** 2).sum() <= _RESOLVED**2 + P.get('price',0.01) * (gap + is_rough * P.get('rough',0.1)):
                break
            columns = columns | self._close_to_entering(prices, P['near'])
            columns[program.at.own] &= usable

        point, violations = program.point(whole), self._violations(whole)
        dual = self._lagrangian.bound(point, penalties)
        sales = problem.period.sales(problem.period.leader, np.maximum(point.own, 0))
        bound = Offers(problem, dual, sales, usable).bound(opening.capacities, point.site_duals)
        before = problem.before
        reduced_costs = whole.x[program.at.reduced_costs] * program.units.reduced_costs
        rivals = Reaction(before.shipments + point.shipments, reduced_costs, before.rents + point.rents)
        found = Start(solved_on, self._close_to_entering(prices, P['nearf']), iterate if self._suits_newton else None)
        largest = self._largest(violations, times)
        return Relaxed(bound, dual, point, rivals, sales, float(violations.sum()), largest, found)

    def _penalties(self, opening: Opening) -> Vector:
        """By side. A rival's cost moves no price by more than itself, and its shipment no market's sales by more."""
        problem, units, money = self.problem, self._program.units, self._program.scaling.objective
        most = np.minimum(problem.period.leader.output(problem.own_limits), opening.capacities).sum()
        quantities = np.r_[units.shipments, units.outputs]
        return 2 * np.r_[np.maximum(self._margin, money / quantities), np.maximum(most, quantities)]

    def _largest(self, violations: Vector, times: Indices) -> tuple[Violation, ...]:
        """If one of a pair's sides is penalised already, it is branched on again, with that side alone."""
        left, right = times.reshape(2, -1)
        is_clear = violations > _CLEARLY_VIOLATED * self._program.scaling.objective
        violations = violations * (np.maximum(left, right) <= _MOST_ESCALATIONS * is_clear)
        largest = []
        for pair in np.argsort(-violations, kind="stable")[:_CANDIDATES].tolist():
            if violations[pair] > _RESOLVED * self._program.scaling.objective:
                sides = (pair, pair + self.problem.pairs)
                largest.append(Violation(float(violations[pair]), tuple(s for s in sides if times[s]) or sides))
        return tuple(largest)

    def _violations(self, whole: Iterate) -> Vector:
        before, at, x = self.problem.before, self._program.at, whole.x * self._program.scaling.columns
        routes = (before.shipments + x[at.shipments]) * x[at.reduced_costs]
        return abs(np.concatenate([routes, (before.spare - x[at.outputs]) * (before.rents + x[at.rents])]))

    def _working_set(self, start: Start | None, usable: Mask, is_branch: bool) -> Mask:
        program, before = self._program, self.problem.before
        if start is None:
            prices = np.zeros(len(program.scaling.columns))
            prices[program.at.shipments] = before.reduced_costs / program.units.reduced_costs
            columns = self._close_to_entering(prices, _NEAR_BEFORE_ENTRY)
        else:
            columns = (start.columns if is_branch else start.nearby).copy()
        columns[program.at.own] &= usable
        return columns

    def _reduced_costs(self, whole: Iterate, costs: Vector, usable: Mask) -> Vector:
        """By column, how far it is from entering: for a rival's route, by its w or by its dual."""
        program, at = self._program, self._program.at
        slopes, prices = costs + self._transposed @ whole.y, np.zeros(len(costs))
        rows = at.reduced_costs - program.first_defined
        reduced_costs = (program.qp.matrix @ whole.x - program.qp.box.row_lower)[rows] + whole.x[at.reduced_costs]
        is_used = whole.x[at.shipments] > 1e-6
        prices[at.shipments] = np.where(is_used, 0.0, np.minimum(reduced_costs, slopes[at.shipments]))
        prices[at.own] = np.where(usable, slopes[at.own], np.maximum(slopes[at.own], 0))
        return prices

    def _close_to_entering(self, prices: Vector, share: float) -> Mask:
        """The working set of all routes whose price, in the QP's units, is small."""
        problem, program, at = self.problem, self._program, self._program.at
        is_small = len(at.shipments) + len(at.own) <= _FEW_ROUTES
        reach = (2.0 if is_small else share) * self._margin * program.scaling.columns / program.scaling.objective
        columns = prices <= reach
        columns[at.shipments] |= problem.before.shipments > 0
        columns[at.reduced_costs] = columns[at.shipments]
        columns[at.rents] = problem.rent_limits > 1e-10 * program.units.rents
        return columns

    def _restricted(self, columns: Mask, opening: Opening) -> _Restricted:
        key = columns.tobytes() + opening.openness.tobytes()
        if key not in self._restrictions:
            self._restrictions[key] = _Restricted(self._program, columns, opening)
            if len(self._restrictions) > _CACHED:
                self._restrictions.popitem(last=False)
        self._restrictions.move_to_end(key)
        return self._restrictions[key]

    def _expanded(self, columns: Mask, iterate: Iterate) -> Iterate:
        rows = columns[self._program.first_defined :]
        x, y = np.zeros(len(columns)), np.zeros(len(rows))
        x[columns], y[rows] = iterate.x, iterate.y
        return Iterate(x, y, iterate.converged)
